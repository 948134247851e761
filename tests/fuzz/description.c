/*
 * A store's description: as it comes, and with a true checksum, which chance would never find. Also
 * its records of its grid and of its inputs.
 */
#include <inttypes.h>
#include <jansson.h>

#include "lib/base/hash.h"
#include "lib/grid/layout_text.h"
#include "lib/store/store.h"
#include "lib/table/inputs/text.h"
#include "tests/fuzz/fuzz.h"

static void try_text(const char *text, size_t size)
{
    struct description description;
    struct rankfs_error error;
    const int status = description_parse(&description, text, size, &error);

    if (status) {
        REQUIRE(is_explained(status, &error));
        return;
    }
    const struct blocking blocking = blocking_of(&description, description.block);
    REQUIRE(blocking.blocks >= 1 && blocking_stride(&blocking) <= RANKFS_MAX_BLOCK_BYTES);
    REQUIRE(blocking_entries(&blocking, 0, blocking.blocks) == description.entries);
    REQUIRE(description_match(&description, &description, &error) == 0);
}

static void try_layout(const char *text, size_t size)
{
    AUTO_FREE char *string = strndup(text, size);
    AUTO_RECORDED_GRID struct recorded_grid recorded = {0};
    struct rankfs_error error;
    const int status = layout_parse(&recorded, string, &error);
    struct rankfs_grid *grid = &recorded.grid;

    if (status) {
        REQUIRE(is_explained(status, &error));
        return;
    }
    REQUIRE(!grid->command && !grid->plugin && !grid->function && !grid->store);
    REQUIRE(*grid->name && *grid->name != '.' && !strpbrk(grid->name, "/\n\033"));
    grid->store = "/dev/null/store";
    struct rankfs_table *table = rankfs_open(grid, RANKFS_READ_ONLY, &error);
    REQUIRE(table || is_explained(error.code, &error));
    rankfs_close(table);
}

static bool keep_input(void *record, struct input *input)
{
    const struct project project = {.directory = "/a/b"};
    AUTO_RECORD struct record located = {0};

    input_from_store(&project, input, &located);
    return record_add(record, input);
}

/* The text is taken for the lines of one section. */
static void try_record(const char *text, size_t size)
{
    AUTO_FREE char *lines = format_string(INPUTS_FIRST_LINE "%.*s", (int)size, text);
    AUTO_FREE char *section = format_string("%send %016" PRIx64 "\n", lines, hash_text(0, lines));
    AUTO_RECORD struct record record = {0};
    AUTO_RECORD struct record again = {0};

    if (!inputs_parse(section, keep_input, &record))
        return;
    AUTO_FREE char *written = inputs_format(&record, NULL);
    REQUIRE(inputs_parse(written, keep_input, &again) && again.count == record.count);
    FOR_EACH_INPUT (input, &record)
        REQUIRE(record_find(&again, input->kind, input->name)->value == input->value);
}

static char *with_checksum(json_t *object)
{
    json_object_del(object, "checksum");
    AUTO_FREE char *bare = json_dumps(object, JSON_COMPACT | JSON_SORT_KEYS);

    json_object_set_new(object, "checksum", json_sprintf("%016" PRIx64, hash_text(0, bare)));
    return json_dumps(object, 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    json_auto_t *object = json_loadb((const char *)data, size, 0, NULL);
    AUTO_FREE char *text = json_is_object(object) ? with_checksum(object) : NULL;

    try_text((const char *)data, size);
    try_record((const char *)data, size);
    try_layout((const char *)data, size);
    if (text) {
        try_text(text, strlen(text));
        try_layout(text, strlen(text));
    }
    return 0;
}
