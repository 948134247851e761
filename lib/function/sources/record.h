/*
 * A command's files beyond its fingerprint, with their hashes and what it has been seen to do with
 * each. One record describes the files as they are, and a store keeps another, of the files that
 * its values came from. docs/store.md gives the rule and the text.
 */
#ifndef LIB_RECORD_H
#define LIB_RECORD_H

#include <stdbool.h>

#include "rankfs.h"

/* What is known only grows, so of two the later holds. */
enum use {
    USE_UNTRIED, /* it may yet prove to be a log */
    USE_NAMED,   /* a call has left it alone */
    USE_READ,    /* a call has read it and left it alone, or it is code */
    USE_WRITTEN, /* it is no part of the function */
};

/* A file that is missing is like an empty one: `size` and `hash` are 0. */
struct content {
    uint64_t size, hash;
    uint64_t stamp; /* a file_stamp() at which it had these bytes */
};

struct named_file {
    char *name; /* unique in its record, and the same wherever the project is copied */
    char *path; /* NULL in a store's record */
    enum use use;
    bool known; /* whether `content` has been filled in */
    struct content content;
};

struct record {
    struct named_file *files;
    size_t count;
};

#define AUTO_RECORD __attribute__((cleanup(record_free)))

/* Adds a path, which need not exist, or raises its use. False when out of memory. */
bool record_add(struct record *record, const char *path, enum use use);
void record_free(struct record *record);

/* Fills in every content that counts. Returns a hash of them, or 0 if all are empty. */
uint64_t record_hash(struct record *record);

/* Whether a file no longer has its content. */
bool named_file_changed(struct named_file *file);

/* Whether a file that had this content has at most grown. */
bool file_starts_with(const char *path, struct content content);

/* The first is NULL when out of memory. The second is false for that, or for damaged text. */
char *record_format(struct record *record);
bool record_parse(struct record *record, const char *text);

struct difference {
    const char *changed;  /* the name of a file that is not as the store has it, or NULL */
    const char *doubtful; /* of one that is untried, and has changed only as a log would */
};

/* `in_any_way` lets an untried file be rewritten, and not only grow or be emptied. */
struct difference record_compare(struct record *ours, const struct record *recorded,
                                 bool in_any_way);

/* From here on, `ours` is held to the contents that the store has. */
void record_accept(struct record *ours, const struct record *recorded);

/* Gives each what the other knows of uses. Returns whether `recorded` has gained anything. */
bool record_share(struct record *ours, struct record *recorded);

#endif
