/*
 * Ctrl-C during a call of the library. Python's handler for SIGINT only sets a flag for the
 * interpreter, which does not run while the library waits for a command or for another process. So
 * during a call on the main thread, our handler wraps Python's and interrupts the table too.
 * On any other thread, catching and aiming do nothing.
 */
#ifndef PYTHON_INTERRUPTS_H
#define PYTHON_INTERRUPTS_H

#include <stdbool.h>

#include "rankfs.h"

/* Returns whether it installed our handler. If so, call interrupts_release() afterwards. */
bool interrupts_catch(void);
void interrupts_release(void);

/* Says which table SIGINT interrupts, or NULL for none. The previous table may then work again. */
void interrupts_aim(struct rankfs_table *table);

/* For the child, whose only thread is its main one. */
void interrupts_after_fork(void);

#endif
