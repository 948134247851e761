#include "lib/names.h"

#include <stddef.h>

const char *const method_names[] = {"", "nearest", "linear", "quadratic", "ongrid", "exact", NULL};
const char *const type_names[] = {"float32", "float64", "uint8", "uint16", "uint32", "int32", NULL};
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
