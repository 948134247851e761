/*
 * A list of a function's files, with their bytes and what a command has been seen to do with each.
 * One record describes the files as they are. A store holds another, of the files that its values
 * came from. docs/store.md gives the rules, and docs/store-format.md the text.
 */
#ifndef LIB_RECORD_H
#define LIB_RECORD_H

#include <stddef.h>

#include "lib/function/sources/content.h"

/*
 * What a command does with a file. Of two uses that have been seen, the later in this list holds.
 */
enum use {
    /* Inputs, which must keep their bytes. */
    USE_UNTRIED, /* no call has ended well yet */
    USE_NAMED,   /* no call has touched it */
    USE_OPENED,  /* a call opened it for writing, and may have read it through a mapping */
    USE_READ,    /* a call has read it, or it is code */
    USE_RESAVED, /* the command saves it again with the same bytes */
    /* Logs, which may change. */
    USE_WRITTEN, /* the command writes it, and no call has read it */
    USE_UPDATED, /* the command reads it as well, so only the command may change it */
    USE_IGNORED, /* the configuration says so, or what runs is a private copy of it */
};

struct source_file {
    char *name; /* unique in its record, and the same wherever the project is copied */
    char *path; /* NULL in a store's record */
    char *link; /* the name by which a command reaches a script, if that is another */
    enum use use;
    bool is_no_log; /* whatever a store's record says */
    bool known;     /* whether `content` has been filled in */
    struct content content;
};

struct record {
    struct source_file *files;
    size_t count;
};

static inline bool is_input(const struct source_file *file)
{
    return file->use < USE_WRITTEN;
}

#define AUTO_RECORD __attribute__((cleanup(record_free)))

/* Adds a path, which need not exist, or raises its use. NULL when out of memory. */
struct source_file *record_add(struct record *record, const char *path, enum use use);
struct source_file *record_find_path(const struct record *record, const char *path);
void record_free(struct record *record);

/* Fills in the content of every input. Returns a hash of them, or 0 if all are empty. */
uint64_t record_hash(struct record *record);

/*
 * record_format() returns NULL when out of memory. record_parse() returns false for that, and for
 * damaged text.
 */
char *record_format(struct record *record);
bool record_parse(struct record *record, const char *text);

/* Whether an input that has only grown can have had no part in any answer so far. */
bool may_grow_unread(const struct source_file *file);

struct difference {
    const char *changed;  /* the name of a file that is not as the store has it, or NULL */
    const char *doubtful; /* of one that is untried, and has changed only as a log would */
};

/* With `command_runs`, another process is running the command, and may be writing its logs. */
struct difference record_compare(struct record *ours, struct record *stored, bool command_runs);

/* From here on, `ours` is held to the contents that the store has. */
void record_accept(struct record *ours, const struct record *stored);

/* Merges what the two records know of each file's use and content, into both. */
void record_share(struct record *ours, struct record *stored);

#endif
