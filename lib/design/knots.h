/* From a candidate's knots to the points of its axes. design.h says what a knot is. */
#ifndef LIB_DESIGN_KNOTS_H
#define LIB_DESIGN_KNOTS_H

#include "lib/design/design.h"

/* Whether the points of group `g` come from knots, and not from the section or the sample. */
bool has_knots(const struct design *design, const struct candidate *candidate, size_t g);

/* A short axis has a knot for each cell, and a long one has KNOTS. */
size_t knot_count(const struct candidate *candidate, size_t g);

/* The logarithm of the width of one cell, if the axis kept its spacing but had `cells` cells. */
double knots_log_width(const struct candidate *candidate, size_t g, size_t cell, size_t cells);

/* layout_free() is safe after a failure. */
int candidate_layout(const struct design *design, const struct candidate *candidate,
                     struct layout *layout, struct rankfs_error *error);

#endif
