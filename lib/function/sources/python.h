/*
 * Finds a Python script's own modules by reading its text, since running it could take any time.
 * An import counts wherever it stands, even under an `if` that is never true. Installed packages
 * are the system's, and do not.
 */
#ifndef LIB_PYTHON_H
#define LIB_PYTHON_H

#include "lib/function/sources/record.h"

struct python {
    /* Called for each file found, maybe more than once. */
    void (*found)(void *context, const char *path, enum use use);
    void *context;
    const char *directory; /* where the command runs */
    struct record roots;   /* where modules may be */
    struct record sources; /* the files to look for imports in */
    bool out_of_memory;
};

void python_free(struct python *python);

/* Directories with colons between, as in PYTHONPATH. */
void python_search(struct python *python, const char *list);

/* As `python FILE`, `python -m NAME` and `python -c CODE`. */
void python_run_file(struct python *python, const char *path);
void python_run_module(struct python *python, const char *name);
void python_run_code(struct python *python, const char *code);

/* Finds what all those import, and what that imports. */
void python_follow_imports(struct python *python);

/* By its name or its first line. */
bool python_is_script(const char *path);

/*
 * Python knows a module's bytecode by its size and the second of its last edit, so it would miss
 * a quick change of one digit. This removes bytecode that is older than its source.
 */
void python_drop_stale_bytecode(const char *path);

#endif
