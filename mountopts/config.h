/* A configuration file, read into one struct rankfs_grid for each grid. */
#ifndef MOUNTOPTS_CONFIG_H
#define MOUNTOPTS_CONFIG_H

#include <stdbool.h>

#include "rankfs.h"

#define CONFIG_MAX_SIZE (8 << 20)
#define CONFIG_MAX_GRIDS 1000

struct setting {
    const char *key; /* in lower case */
    char *value;     /* as written, less its quotes and comment */
    size_t line;
    void *parsed; /* what the grid points to, other than `value` */
};

struct section {
    /* As written: no default is filled in, and `depth` may be missing. */
    struct rankfs_grid grid;
    struct rankfs_group group; /* the section's own axis */
    size_t line;
    struct setting *settings;
    size_t count;
    struct section *groups; /* the sections [GRID/GROUP], each named GROUP */
    size_t group_count;     /* 0 if the grid's one group is described in its own section */
};

struct config {
    char *path; /* as given, for messages */
    char *real_path;
    char *directory; /* absolute */
    bool is_table;   /* the path is a store or a pack, and its one section has only a name */
    struct section *sections;
    size_t count; /* at least 1 */
};

/* Checks the syntax and each value alone. Whether they make a grid is for config_open() to say. */
struct config *config_read(const char *path, struct rankfs_error *error);
void config_free(struct config *config);

#define AUTO_CONFIG __attribute__((cleanup(config_cleanup)))

static inline void config_cleanup(struct config **config)
{
    config_free(*config);
}

/* The middle of config_read(), for a `config` that has its paths and no sections. */
int config_parse(struct config *config, int fd, struct rankfs_error *error);

/* For a list of grids or of groups. The first two may return NULL. `line` is 0 outside a file. */
struct section *sections_find(struct section *sections, size_t count, const char *name);
struct section *sections_add(struct section **sections, size_t *count, const char *name,
                             const char *directory, size_t line);
void sections_free(struct section *sections, size_t count);

/* Adds a setting with a copy of `value`. `key` is the name that key_find() gives. */
int section_set(struct section *section, const char *key, const char *value, size_t line,
                struct rankfs_error *error);

/* Fills in section->grid from its settings and its groups'. It lays blame as resolve.h says. */
int section_apply(struct section *section, const char **culprit, struct rankfs_error *error);

/* The quote, or "", that must enclose a setting's value for it to read back the same. */
const char *setting_quote(const struct setting *setting);

/* NULL if the section does not give this key. */
const struct setting *section_find(const struct section *section, const char *key);

/* `name` may be NULL if there is one section. Failing, it lists the names that exist. */
struct section *config_find(const struct config *config, const char *name,
                            struct rankfs_error *error);

/*
 * Puts "FILE:LINE: [GRID] " before the message: the line of key `culprit`, or of the section. If
 * error->row names a group, as lib/grid/resolve.h has it, the section is that group's.
 */
void config_blame(const struct config *config, const struct section *section, const char *culprit,
                  struct rankfs_error *error);

/* As config_read(), but the path may also be a store or a pack. */
struct config *config_read_or_table(const char *path, struct rankfs_error *error);

/*
 * table_open(), then config_blame(). The table outlives the configuration. Under `is_table`, a
 * `store` that the caller has put in the section takes the place of the path's own values.
 */
struct rankfs_table *config_open(const struct config *config, const struct section *section,
                                 unsigned flags, struct rankfs_error *error);

#endif
