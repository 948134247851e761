/* A list of inputs, which can also be searched by kind and name. It is for one thread at a time. */
#ifndef LIB_RECORD_H
#define LIB_RECORD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Each comment says what `value` is a hash of. Something that is absent has the value 0. */
enum input_kind {
    /* These are named by a path. */
    INPUT_FILE,     /* its bytes */
    INPUT_PRESENCE, /* what stat() tells: whether it is there, where a link leads, and edits */
    INPUT_LISTING,  /* the names in a directory that match the path's last part */
    INPUT_WORDS,    /* the names of the set variables that the file mentions */
    INPUT_LOG,      /* that `logs` names it, though the function reads it */
    INPUT_OUTPUT,   /* nothing: the function makes it, so its presence is no input */

    INPUT_VARIABLE, /* its value */
    INPUT_SEARCH,   /* for "PATH/awk": the directory on PATH that has awk */
    INPUT_SETTING,  /* see measure.h */
    INPUT_HIDDEN,   /* the bytes of a file whose path a pack left out; its name is a hash of that */
    INPUT_PACKAGE,  /* its version, which only a host can tell */
};

struct input {
    enum input_kind kind;
    char *name;
    uint64_t value;
    uint64_t stamp; /* of a file, when it had that value */
    bool young;     /* so that the file could still change and keep that stamp */
    bool declared;  /* by the configuration, so a store that lacks it is another function's */
    bool is_whole;  /* a host's callback gave its whole path, so it may stay if the project moves */
    bool dropped;   /* it has proved to be no input */
    unsigned use;   /* how a process has used it: see scratch.c and commit.c */

    /*
     * For a path outside the project, as a store has it: its first `shared` bytes name the
     * directory `up` levels above the project, and its first `home` bytes the home directory.
     */
    unsigned up, shared, home;
};

/* It starts as all zeros. */
struct record {
    struct input *items; /* in the order of their coming */
    size_t count;
    uint32_t *slots; /* a hash table of 1 + places in `items` */
    size_t slot_count;
    bool out_of_memory; /* so something is missing */
};

#define AUTO_RECORD __attribute__((cleanup(record_free)))

// NOLINTBEGIN(bugprone-macro-parentheses): `each` is a name
#define FOR_EACH_INPUT(each, record)           \
    for (struct input *each = (record)->items; \
         (record)->count && each < (record)->items + (record)->count; each++)
// NOLINTEND(bugprone-macro-parentheses)

static inline bool is_named_by_path(enum input_kind kind)
{
    return kind <= INPUT_OUTPUT;
}

struct input *record_find(const struct record *record, enum input_kind kind, const char *name);

/*
 * Adds a copy, unless the record has one of that kind and name. Returns the record's own, which
 * lasts until the next addition, or NULL when out of memory.
 */
struct input *record_add(struct record *record, const struct input *input);
void record_free(struct record *record);

#endif
