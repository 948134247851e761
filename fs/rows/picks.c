#include "fs/rows/picks.h"

#include <string.h>

#include "lib/base/names.h"
#include "lib/base/number.h"
#include "mountopts/text.h"

static int parse_pick(struct pick *pick, char *word, struct rankfs_error *error)
{
    uint64_t first = 1, last = RANKFS_MAX_LENGTH;
    char *dash = strchr(word, '-');

    if (word[strspn(word, "0123456789-")]) {
        pick->name = word;
        return 0;
    }
    if (dash)
        *dash++ = '\0';
    if (((*word || !dash) && !number_parse_count(word, 1, RANKFS_MAX_LENGTH, &first)) ||
        (dash && *dash && !number_parse_count(dash, first, RANKFS_MAX_LENGTH, &last)))
        return fail(error, EINVAL,
                    "--columns takes names, numbers from 1, and ranges such as 2-5 or 3-");
    *pick = (struct pick){NULL, first - 1, dash ? last : first};
    return 0;
}

int picks_parse(struct picks *picks, const char *text, struct rankfs_error *error)
{
    *picks = (struct picks){0};
    if (!text)
        return 0;
    if (!(picks->text = strdup(text)) ||
        !(picks->list = calloc(strlen(text) + 1, sizeof *picks->list)))
        return fail_memory(error);
    for (char *rest = picks->text, *word; (word = strsep(&rest, ",")); picks->count++) {
        int status = parse_pick(&picks->list[picks->count], text_trim(word), error);

        if (status)
            return status;
        if (!picks->unmatched)
            picks->unmatched = picks->list[picks->count].name;
    }
    picks->has_names = picks->unmatched;
    return 0;
}

void picks_free(struct picks *picks)
{
    free(picks->list);
    free(picks->text);
    *picks = (struct picks){0};
}

/* Returns how many columns have this name. One in the same letter case comes before the others. */
static size_t find_name(struct pick *pick, const struct cells *header, bool any_case)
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

int picks_match(struct picks *picks, const struct cells *header, struct rankfs_error *error)
{
    for (struct pick *pick = picks->list; pick < picks->list + picks->count; pick++) {
        size_t found = pick->name ? find_name(pick, header, false) : 1;

        if (found > 1)
            return fail(error, EINVAL, "two columns are named `%s`: pick one by number",
                        pick->name);
        if (!found) {
            picks->unmatched = pick->name;
            return 0;
        }
    }
    picks->unmatched = NULL;
    return 0;
}

size_t picks_widest(const struct picks *picks)
{
    size_t widest = 0;

    for (size_t i = 0; i < picks->count; i++) {
        const struct pick *pick = &picks->list[i];

        widest = MAX(widest, pick->end == RANKFS_MAX_LENGTH ? pick->first + 1 : pick->end);
    }
    return widest;
}

bool picks_next(const struct picks *picks, struct pick_walk *walk, size_t width, size_t *column)
{
    if (!picks->list)
        return (*column = walk->column++) < width;
    for (; walk->pick < picks->count; walk->pick++, walk->column = 0) {
        const struct pick *pick = &picks->list[walk->pick];
        const size_t end = pick->end == RANKFS_MAX_LENGTH ? MAX(width, pick->first + 1) : pick->end;

        *column = pick->first + walk->column++;
        if (*column < end)
            return true;
    }
    return false;
}
