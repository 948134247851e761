#include "fs/rows/header.h"

#include <string.h>

#include "lib/base/number.h"

/* ",0,1,2", which pandas writes above columns that have no names. */
static bool is_numbering(const struct cells *cells)
{
    uint64_t number;

    for (size_t i = 1; i < cells->count; i++)
        if (strchr(cells->at[i], '.') || !number_parse_count(cells->at[i], i - 1, i - 1, &number))
            return false;
    return cells->count > 2 && !*cells->at[0];
}

/*
 * A title or a header has words where numbers should be. One that has numbers as well could be a
 * first row with a slip in it, so only a sentence that starts with a word is let through.
 */
bool is_heading(const struct cells *cells, const struct picks *wanted, char delimiter)
{
    const struct picks *picks = wanted->unmatched ? &(struct picks){0} : wanted;
    size_t counts[CELL_TEXT + 1] = {0};
    struct pick_walk walk = {0};

    if (is_numbering(cells))
        return true;
    for (size_t column; picks_next(picks, &walk, cells->count, &column);)
        if (column < cells->count)
            counts[cell_kind_of(cells->at[column])]++;
    const size_t numeric = counts[CELL_NUMBER] + counts[CELL_MALFORMED];

    /* Below the names there can only be a line of units, and a sentence starts with a word. */
    if (picks_matched(wanted) || cell_kind_of(cells->at[0]) != CELL_TEXT)
        return counts[CELL_TEXT] && !numeric;
    return !numeric || (delimiter == ' ' && counts[CELL_TEXT] >= numeric && cells->count > 2) ||
           (!counts[CELL_NUMBER] && counts[CELL_TEXT]);
}

/* Data frames are saved with their row numbers first, which must not be taken for arguments. */
int header_check_first_row(const struct header *header, const struct picks *picks,
                           const struct cells *cells, char delimiter, struct rankfs_error *error)
{
    /* R counts them from 1, and a frame that pandas has printed counts from 0. */
    const bool numbered =
        header->width > 1 && cells->count == header->width + 1 && delimiter == header->delimiter &&
        (cells->first_quoted || strcmp(cells->at[0], header->indented ? "0" : "1") == 0);

    if (picks->unmatched)
        return fail(error, EINVAL, "no header above this line has `%s`, which --columns names",
                    picks->unmatched);
    if (!picks->list && *cells->at[0] && (header->starts_empty || numbered))
        return fail(error, EINVAL,
                    "the first column has no name, so it may be row numbers: give "
                    "--columns 2- to leave it out, or --columns 1- to keep it");
    return 0;
}

/* A label with a stray delimiter in it, or a first column with no name, would shift every name. */
int header_check_width(const struct header *header, const struct picks *picks, size_t width,
                       struct rankfs_error *error)
{
    if (picks->has_names && width > header->width)
        return fail(error, EINVAL,
                    "the header has fewer cells than this row: pick columns by number");
    return 0;
}
