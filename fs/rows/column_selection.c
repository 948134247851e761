/* Parsing --columns, matching its names to a header, and walking the columns that it picks. */
#include "fs/rows/column_selection.h"

#include <string.h>

#include "lib/base/names.h"
#include "lib/base/number.h"
#include "mountopts/text.h"

static int parse_pick(struct selected_columns *pick, char *word, struct rankfs_error *error)
{
    uint64_t first = 1, last = RANKFS_MAX_LENGTH;
    char *dash = strchr(word, '-');

    if (word[strspn(word, "0123456789-")]) {
        pick->name = word;
        return 0;
    }
    if (dash)
        *dash++ = '\0';
    const bool has_first = *word || !dash, has_last = dash && *dash;
    if ((has_first && !number_parse_count(word, 1, RANKFS_MAX_LENGTH, &first)) ||
        (has_last && !number_parse_count(dash, first, RANKFS_MAX_LENGTH, &last)))
        return fail(error, EINVAL,
                    "--columns takes names, numbers from 1, and ranges such as 2-5 or 3-");
    *pick = (struct selected_columns){NULL, first - 1, dash ? last : first};
    return 0;
}

int selection_parse(struct column_selection *selection, const char *text,
                    struct rankfs_error *error)
{
    *selection = (struct column_selection){0};
    if (!text)
        return 0;
    selection->text = strdup(text);
    selection->list = calloc(strlen(text) + 1, sizeof *selection->list);
    if (!selection->text || !selection->list)
        return fail_memory(error);
    for (char *rest = selection->text, *word; (word = strsep(&rest, ",")); selection->count++) {
        int status = parse_pick(&selection->list[selection->count], text_trim(word), error);

        if (status)
            return status;
        if (!selection->unmatched)
            selection->unmatched = selection->list[selection->count].name;
    }
    selection->has_names = selection->unmatched;
    return 0;
}

void selection_free(struct column_selection *selection)
{
    free(selection->list);
    free(selection->text);
    *selection = (struct column_selection){0};
}

/* Returns how many columns have this name. One in the same letter case comes before the others. */
static size_t find_name(struct selected_columns *pick, const struct cells *header, bool any_case)
{
    size_t found = 0;

    for (size_t i = 0; i < header->count; i++)
        if (any_case ? names_match(pick->name, header->at[i])
                     : !strcmp(pick->name, header->at[i])) {
            pick->first = i;
            pick->end = i + 1;
            found++;
        }
    return found || any_case ? found : find_name(pick, header, true);
}

int selection_match(struct column_selection *selection, const struct cells *header,
                    struct rankfs_error *error)
{
    for (struct selected_columns *pick = selection->list; pick < selection->list + selection->count;
         pick++) {
        size_t found = pick->name ? find_name(pick, header, false) : 1;

        if (found > 1)
            return fail(error, EINVAL, "two columns are named `%s`: pick one by number",
                        pick->name);
        if (!found) {
            selection->unmatched = pick->name;
            return 0;
        }
    }
    selection->unmatched = NULL;
    selection->width = header->count;
    return 0;
}

bool selection_next(const struct column_selection *selection, struct selection_walk *walk,
                    size_t width, size_t *column)
{
    if (!selection->list) {
        *column = walk->column++;
        return *column < width;
    }
    for (; walk->pick < selection->count; walk->pick++, walk->column = 0) {
        const struct selected_columns *pick = &selection->list[walk->pick];
        const size_t end = pick->end == RANKFS_MAX_LENGTH ? MAX(width, pick->first + 1) : pick->end;

        *column = pick->first + walk->column++;
        if (*column < end)
            return true;
    }
    return false;
}
