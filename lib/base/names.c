/* The names of enumerators, and looking a word up among names. */
#include "lib/base/names.h"

#include <string.h>
#include <sys/param.h>

const char *const method_names[] = {"",      "nearest", "linear",    "quadratic", "ongrid",
                                    "exact", "cubic",   "chebyshev", NULL};
const char *const type_names[] = {"float32", "float64", "uint8", "uint16", "uint32",
                                  "int32",   "int8",    "int16", "int64",  NULL};
const char *const lead_names[] = {"", "free", "pinned", "subtract", "divide", NULL};
const char *const tail_names[] = {"", "strict", "pad", NULL};

/* Not tolower(), which in a Turkish locale does not take "I" for "i". */
static int lower(char letter)
{
    return letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter;
}

bool names_match(const char *name, const char *word)
{
    for (; *name; name++, word++)
        if (lower(*name) != lower(*word))
            return false;
    return !*word;
}

int names_find(const char *const *names, const char *word)
{
    for (int i = 0; *word && names[i]; i++)
        if (names_match(names[i], word))
            return i;
    return -1;
}

/* Levenshtein's distance, over no more than the start of each word. */
static size_t distance(const char *a, const char *b)
{
    enum { LONGEST = 32 };
    const size_t length = strnlen(b, LONGEST);
    size_t row[LONGEST + 1];

    for (size_t j = 0; j <= length; j++)
        row[j] = j;
    for (size_t i = 0; a[i] && i < LONGEST; i++) {
        size_t diagonal = row[0]++;

        for (size_t j = 0; j < length; j++) {
            size_t change = diagonal + (lower(a[i]) != b[j]);

            diagonal = row[j + 1];
            row[j + 1] = MIN(change, MIN(row[j], diagonal) + 1);
        }
    }
    return row[length];
}

const char *names_nearest(const char *word, const char *const *names, size_t count, size_t stride)
{
    const char *best = *names;

    for (size_t i = 1; i < count; i++) {
        const char *name = *(const char *const *)((const char *)names + i * stride);

        if (distance(word, name) < distance(word, best))
            best = name;
    }
    return best;
}
