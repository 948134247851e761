/* The dictionary in a .npy header. */
#include "fs/rows/array.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    AUTO_FREE char *header = strndup((const char *)data, size);
    struct array array = {0};
    struct rankfs_error error;
    const int status = array_parse_header(&array, header, &error);

    if (status) {
        REQUIRE(is_explained(status, &error));
        return 0;
    }
    REQUIRE(array.kind && strchr("fiub", array.kind) && array.size >= 1 && array.size <= 8);
    REQUIRE(array.shape.dimensions >= 1 && array.shape.dimensions <= ARRAY_MAX_DIMENSIONS);
    REQUIRE(array.shape.width >= 1 && array.shape.width <= RANKFS_MAX_LENGTH);
    REQUIRE(array.shape.rows <= UINT64_MAX / array.shape.width / array.size);

    uint64_t elements = 1;
    for (size_t i = 0; i < array.shape.dimensions; i++)
        elements *= array.shape.sizes[i];
    REQUIRE(elements == array.shape.rows * array.shape.width);
    return 0;
}
