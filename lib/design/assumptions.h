/*
 * Tests three things that a grid takes on trust:
 *
 * - The function ignores the order of the arguments within a group.
 * - Under `tail = pad`, it ignores an argument at FAR.
 * - It ignores the shift or scale that `lead` makes, or follows that as `restore` assumes.
 *
 * A comparison with `exact` shows none of these, since `exact` sorts, pads and shifts a row too.
 * A function may rightly count on getting only such rows. So a changed answer is only worth a
 * notice, and a failure on an odd row is not reported at all.
 */
#ifndef LIB_DESIGN_ASSUMPTIONS_H
#define LIB_DESIGN_ASSUMPTIONS_H

#include "lib/function/call.h"
#include "lib/grid/layout.h"

enum { ASSUMPTIONS_MOST_CALLS = 17 };

struct broken_assumptions {
    char notices[3][512];
    size_t count;
    size_t calls;
};

/*
 * Calls the function on rows made of the layout's points. No other call of the function may be
 * running. Call function_settle() first, so that a script which these rows upset casts no doubt on
 * stored values. A built-in is known to keep these promises, so it is not tested, and nor is a
 * recursive function.
 */
void check_assumptions(struct function *function, const struct layout *layout,
                       struct broken_assumptions *found);

#endif
