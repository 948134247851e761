/* Adding a checksum to a JSON object, and checking it. */
#include "lib/base/json.h"

#include <inttypes.h>

#include "lib/base/hash.h"
#include "lib/base/util.h"

struct hex to_hex(uint64_t number)
{
    struct hex hex;

    snprintf(hex.text, sizeof hex.text, "%016" PRIx64, number);
    return hex;
}

/* Hashes the object in a canonical form, so that blanks and the order of members do not count. */
static struct hex checksum_of(const json_t *object)
{
    AUTO_FREE char *text = json_dumps(object, JSON_COMPACT | JSON_SORT_KEYS);

    return to_hex(text ? hash_text(0, text) : 0);
}

char *json_seal(json_t *object)
{
    if (!object || json_object_set_new(object, "checksum", json_string(checksum_of(object).text)))
        return NULL;
    AUTO_FREE char *text = json_dumps(object, JSON_INDENT(2));
    return text ? format_string("%s\n", text) : NULL;
}

json_t *json_unseal(const char *text, size_t size)
{
    json_auto_t *object = json_loadb(text, size, JSON_REJECT_DUPLICATES, NULL);
    json_auto_t *claimed = json_incref(json_object_get(object, "checksum"));

    if (!json_is_string(claimed) || json_object_del(object, "checksum") ||
        strcmp(json_string_value(claimed), checksum_of(object).text) != 0)
        return NULL;
    return json_incref(object);
}
