/* Reading, writing and comparing the descriptions of stores. */
#include "lib/store/description.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/json.h"
#include "lib/base/names.h"
#include "lib/base/type.h"
#include "lib/base/util.h"
#include "lib/store/files.h"

void description_set_text(char *member, size_t size, const char *text)
{
    snprintf(member, size, "%s", text ? text : "");
    if (!is_utf8(member))
        for (char *c = member; *c; c++)
            *c = *c & 0x80 ? '?' : *c;
}

static bool unpack(struct description *description, json_t *object)
{
    const char *layout, *type, *grid, *function_text, *revision, *recipe = "", *groups = "";
    const char *former = "";
    json_int_t entries, outputs, block, columns, depth;
    json_t *function;

    if (json_unpack(object, "{ss so sI sI ss sI sI sI ss ss ss s?s s?s s?s}", "layout", &layout,
                    "function", &function, "entries", &entries, "outputs", &outputs, "type", &type,
                    "block", &block, "columns", &columns, "depth", &depth, "grid", &grid,
                    "function_text", &function_text, "revision", &revision, "recipe", &recipe,
                    "groups", &groups, "former_function", &former) ||
        names_find(type_names, type) < 0)
        return false;
    *description = (struct description){
        .layout = strtoull(layout, NULL, 16),
        .recipe = strtoull(recipe, NULL, 16),
        .former_function = strtoull(former, NULL, 16),
        .has_function = json_is_string(function),
        .function = json_is_string(function) ? strtoull(json_string_value(function), NULL, 16) : 0,
        .entries = entries,
        .outputs = outputs,
        .type = names_find(type_names, type),
        .block = block,
        .columns = columns,
        .depth = depth,
    };
    description_set_text(description->groups, sizeof description->groups, groups);
    description_set_text(description->grid, sizeof description->grid, grid);
    description_set_text(description->function_text, sizeof description->function_text,
                         function_text);
    description_set_text(description->revision, sizeof description->revision, revision);
    make_printable(description->groups);
    make_printable(description->function_text);
    if (entries < 1 || description->entries > RANKFS_MAX_ENTRIES || outputs < 1 ||
        outputs > RANKFS_MAX_OUTPUTS)
        return false;
    size_t entry_size = outputs * type_size(description->type);
    return block >= 1 && description->block <= RANKFS_MAX_BLOCK_BYTES / entry_size &&
           description->entries <= RANKFS_MAX_BYTES / entry_size;
}

int description_parse(struct description *description, const char *text, size_t size,
                      struct rankfs_error *error)
{
    json_auto_t *object = json_unseal(text, size);
    const json_int_t format = json_integer_value(json_object_get(object, "format"));

    if (format > STORE_FORMAT)
        return fail(error, ENOTSUP, "it has format %lld, and needs a later release of rankfs",
                    (long long)format);
    if (format != STORE_FORMAT || !unpack(description, object))
        return fail(error, EIO,
                    "its " STORE_DESCRIPTION " is damaged, and so is the copy. Restore one from a "
                    "backup, or remove the store to start again");
    return 0;
}

int description_read(struct description *description, int directory, bool *whole,
                     struct rankfs_error *error)
{
    static const char *const names[] = {STORE_DESCRIPTION, STORE_DESCRIPTION_COPY};
    char texts[2][DESCRIPTION_MAX_SIZE];
    ssize_t sizes[2];
    int status = -ENOENT;

    for (size_t i = 0; i < 2; i++) {
        AUTO_CLOSE int fd = openat(directory, names[i], O_RDONLY | O_CLOEXEC | O_NONBLOCK);

        if (fd < 0 && errno != ENOENT)
            return fail_errno(error, "cannot read its %s", names[i]);
        sizes[i] = fd < 0 ? -1 : file_read_at(fd, texts[i], sizeof texts[i], 0);
        if (fd >= 0 && status && status != -ENOTSUP)
            status = description_parse(description, texts[i], MAX(sizes[i], 0), error);
    }
    *whole = sizes[0] > 0 && sizes[0] == sizes[1] && memcmp(texts[0], texts[1], sizes[0]) == 0;
    return status == -ENOENT ? fail(error, ENOENT, "it has no " STORE_DESCRIPTION) : status;
}

char *description_format(const struct description *description)
{
    json_auto_t *object =
        json_pack("{si ss ss ss ss? ss sI sI sI sI ss sI ss* ss* ss*}", "format", STORE_FORMAT,
                  "grid", description->grid, "function_text", description->function_text,
                  "revision", description->revision, "function",
                  description->has_function ? to_hex(description->function).text : NULL, "layout",
                  to_hex(description->layout).text, "columns", (json_int_t)description->columns,
                  "depth", (json_int_t)description->depth, "entries",
                  (json_int_t)description->entries, "outputs", (json_int_t)description->outputs,
                  "type", type_names[description->type], "block", (json_int_t)description->block,
                  "recipe", description->recipe ? to_hex(description->recipe).text : NULL, "groups",
                  *description->groups ? description->groups : NULL, "former_function",
                  description->former_function ? to_hex(description->former_function).text : NULL);

    errno = ENOMEM;
    return json_seal(object);
}

int description_create(const struct description *description, int directory)
{
    AUTO_FREE char *text = description_format(description);

    return text ? file_create(directory, STORE_DESCRIPTION, text, strlen(text)) : -1;
}

int description_copy(const struct description *description, int directory)
{
    AUTO_FREE char *text = description_format(description);

    return text ? file_replace(directory, STORE_DESCRIPTION_COPY, text, strlen(text)) : -1;
}

int description_write(const struct description *description, int directory)
{
    AUTO_FREE char *text = description_format(description);

    if (!text || file_replace(directory, STORE_DESCRIPTION, text, strlen(text)))
        return -1;
    return description_copy(description, directory);
}

struct keys_text {
    char text[sizeof((struct description){0}).groups];
};

static struct keys_text keys_of(const struct description *description)
{
    struct keys_text keys;

    if (*description->groups)
        memcpy(keys.text, description->groups, sizeof keys.text);
    else
        snprintf(keys.text, sizeof keys.text, "%zu columns at depth %zu", description->columns,
                 description->depth);
    return keys;
}

static bool same_layout(const struct description *found, const struct description *wanted)
{
    const bool same_elsewhere = wanted->foreign_layout && found->layout == wanted->foreign_layout;
    const bool same_recipe = wanted->recipe && found->recipe == wanted->recipe;
    return (found->layout == wanted->layout || same_elsewhere || same_recipe) &&
           found->entries == wanted->entries && found->type == wanted->type &&
           found->outputs == wanted->outputs;
}

static int layout_differs(const struct description *found, const struct description *wanted,
                          struct rankfs_error *error)
{
    if (strcmp(keys_of(found).text, keys_of(wanted).text) != 0)
        return fail(error, ESTALE, "it has %.140s, not %.140s", keys_of(found).text,
                    keys_of(wanted).text);
    if (found->type != wanted->type || found->outputs != wanted->outputs)
        return fail(error, ESTALE, "its type and outputs are %s and %zu, not %s and %zu",
                    type_names[found->type], found->outputs, type_names[wanted->type],
                    wanted->outputs);
    if (found->entries != wanted->entries)
        return fail(error, ESTALE, "it has another `lead` or `halve_at`");
    return fail(error, ESTALE, "%s axis has other points (`range`, `spacing` or `points`)",
                *wanted->groups ? "an" : "its");
}

int description_match(const struct description *found, const struct description *wanted,
                      struct rankfs_error *error)
{
    if (!same_layout(found, wanted)) {
        int status = layout_differs(found, wanted, error);

        error_prefix(error, "its layout differs: ");
        return status;
    }
    if (!wanted->has_function || (found->has_function && found->function == wanted->function))
        return 0;
    if (!found->has_function)
        return fail(error, ESTALE, "its values were imported, for a grid with no function");
    if (strcmp(found->revision, wanted->revision) != 0)
        return fail(error, ESTALE, "its function has revision `%.40s`, not `%.40s`",
                    found->revision, wanted->revision);
    if (strcmp(found->function_text, wanted->function_text) != 0)
        return fail(error, ESTALE, "its function is `%.60s`, not `%.60s`", found->function_text,
                    wanted->function_text);
    return fail(error, ESTALE,
                "the function has changed since it was made (`%.60s`), in its code or in "
                "`depends`, `revision`, `converge`, `start` or `sweeps`",
                found->function_text);
}
