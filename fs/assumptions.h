/*
 * Tries what a grid takes on trust: that its function ignores the order within a group, under
 * `tail = pad` an argument at FAR, and what `lead` does, unless `restore` undoes that. A comparison
 * with `exact` shows none of these, since that changes a row in the same ways. A function may rely
 * on such rows, so a change is only worth a notice, and a failure on another row is worth none.
 */
#ifndef FS_ASSUMPTIONS_H
#define FS_ASSUMPTIONS_H

#include "lib/function/call.h"
#include "lib/grid/layout.h"

enum { ASSUMPTIONS_MOST_CALLS = 17 };

struct broken_assumptions {
    char notices[3][512];
    size_t count;
    size_t calls;
};

/*
 * Its rows are made of the layout's points. No other call of the function may be running, and
 * function_settle() should come first, so that an upset script casts no doubt on stored values. It
 * does nothing for a built-in, which is known to keep these promises, or for a recursive function.
 */
void check_assumptions(struct function *function, const struct layout *layout,
                       struct broken_assumptions *found);

#endif
