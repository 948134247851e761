/* What is in a store's directory. docs/store-format.md specifies each. */
#ifndef LIB_FILES_H
#define LIB_FILES_H

#define STORE_VALUES "values.npy"
#define STORE_CHECKSUMS "checksums"
#define STORE_DESCRIPTION "description.json"
#define STORE_DESCRIPTION_COPY "description.copy"
#define STORE_LAYOUT "layout.json"
#define STORE_INPUTS "inputs"
#define STORE_SOURCES "sources" /* in place of that, in the stores of releases up to 0.1.0 */
#define STORE_COMPLETE "complete"
#define STORE_DAMAGED "damaged"
#define STORE_ERRORS "errors"
#define STORE_NAMED "named"
#define STORE_CALLS "calls"
#define STORE_JOURNAL "journal"
#define STORE_LOCK "lock"
#define STORE_SHARDS "shards"
#define STORE_USERS "users"
#define STORE_STAGED_VALUES "values.npy.new"
#define STORE_STAGED_CHECKSUMS "checksums.new"

#define STORE_HEADER_SIZE 4096
#define STORE_LONGEST_TEXT (32 << 20) /* of the layout, and of a pack's inputs */
#define INPUTS_FIRST_LINE "inputs\n"

/* The bytes of the lock file. */
enum {
    LOCK_SETUP = 0,       /* exclusive while the files are made or mended */
    LOCK_IN_USE = 1,      /* shared while open; exclusive to replace or remove the store */
    LOCK_FIRST_BLOCK = 2, /* from here on, one for each block: exclusive while it is computed */
};

#endif
