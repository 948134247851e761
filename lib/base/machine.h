/* How much of the machine this process may use, within its affinity and its cgroups' limits. */
#ifndef LIB_MACHINE_H
#define LIB_MACHINE_H

#include <stddef.h>
#include <stdint.h>

size_t core_count(void);
uint64_t memory_size(void); /* in bytes */

#endif
