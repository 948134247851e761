/* How several groups share a grid's columns. */
#ifndef LIB_SHARES_H
#define LIB_SHARES_H

#include "lib/design/tried.h"

/*
 * An axis of n cells costs about w / n^p, and makes a table of depth k about n^k times as large. So
 * the best n is in proportion to (w / k)^(1 / p).
 */
void share_by_profile(struct search *search);

/*
 * Moves columns between groups. The profile measured only one method and few columns, so its shares
 * are only a start. Use a size near the final one: what suits a tiny table may not suit a large
 * one.
 */
void trade_columns(struct search *search, double bytes);

#endif
