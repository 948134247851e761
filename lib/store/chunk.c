/* Encoding and decoding one chunk of a pack. */
#include "lib/store/chunk.h"

#include <math.h>
#include <string.h>

#include "lib/base/type.h"
#include "lib/base/util.h"

#define ALWAYS_INLINE static inline __attribute__((always_inline))

enum {
    HAS_PLANES = 1, /* all the words' first bytes come first, then their second bytes, and so on */
    HAS_PRESENCE = 2, /* a byte for each entry follows the words */
    HAS_STEPS = 4,    /* a word is a whole number of steps, each 2^`exponent` */
    SHORT_DISTANCE = 8,
    TRIAL_LEVEL = 3, /* zstd's level while the encodings are compared */
};

struct chunk_head {
    uint16_t flags;
    int16_t exponent;
    uint32_t distance; /* each word is its difference from the one this far back; 0 for itself */
};

static size_t words_in(const struct chunk_shape *shape)
{
    return shape->entries * shape->outputs;
}

static size_t values_size(const struct chunk_shape *shape)
{
    return words_in(shape) * type_size(shape->type);
}

/* Before compression. */
static size_t body_size(const struct chunk_shape *shape, unsigned flags)
{
    return values_size(shape) + (flags & HAS_PRESENCE ? shape->entries : 0);
}

size_t chunk_bound(const struct chunk_shape *shape)
{
    return sizeof(struct chunk_head) + ZSTD_compressBound(body_size(shape, HAS_PRESENCE));
}

size_t chunk_scratch_size(const struct chunk_shape *shape)
{
    return body_size(shape, HAS_PRESENCE);
}

/* With a constant `width`, each of these is one move. */
ALWAYS_INLINE uint64_t load_word(const uint8_t *words, size_t i, size_t width)
{
    uint64_t word = 0;

    memcpy(&word, words + i * width, width);
    return word;
}

ALWAYS_INLINE void store_word(uint8_t *words, size_t i, size_t width, uint64_t word)
{
    memcpy(words + i * width, &word, width);
}

/* Differences of 0, -1, 1, -2... become 0, 1, 2, 3..., so that small ones have high bytes of 0. */
ALWAYS_INLINE uint64_t zigzag(uint64_t difference, size_t width)
{
    return difference << 1 ^ -(difference >> (8 * width - 1) & 1);
}

ALWAYS_INLINE uint64_t unzigzag(uint64_t word)
{
    return word >> 1 ^ -(word & 1);
}

ALWAYS_INLINE void to_planes(const uint8_t *restrict words, size_t count, size_t width,
                             size_t distance, uint8_t *restrict planes)
{
    for (size_t i = 0; i < count; i++) {
        uint64_t word = load_word(words, i, width);

        if (distance && i >= distance)
            word = zigzag(word - load_word(words, i - distance, width), width);
        for (size_t byte = 0; byte < width; byte++)
            planes[byte * count + i] = (uint8_t)(word >> 8 * byte);
    }
}

ALWAYS_INLINE void from_planes(const uint8_t *restrict planes, size_t count, size_t width,
                               size_t distance, uint8_t *restrict words)
{
    for (size_t i = 0; i < count; i++)
        for (size_t byte = 0; byte < width; byte++)
            words[i * width + byte] = planes[byte * count + i];

    /* Loading a word that was only just stored is slow, so a short distance uses running sums. */
    for (size_t first = 0; distance <= SHORT_DISTANCE && first < MIN(distance, count); first++) {
        uint64_t sum = load_word(words, first, width);

        for (size_t i = first + distance; i < count; i += distance) {
            sum += unzigzag(load_word(words, i, width));
            store_word(words, i, width, sum);
        }
    }
    for (size_t i = distance; distance > SHORT_DISTANCE && i < count; i++)
        store_word(words, i, width,
                   load_word(words, i - distance, width) + unzigzag(load_word(words, i, width)));
}

/* Calls `to_planes` or `from_planes` with a constant width. */
#define BY_WIDTH(function, from, count, width, distance, to) \
    do {                                                     \
        if ((width) == 1)                                    \
            function(from, count, 1, distance, to);          \
        else if ((width) == 2)                               \
            function(from, count, 2, distance, to);          \
        else if ((width) == 4)                               \
            function(from, count, 4, distance, to);          \
        else                                                 \
            function(from, count, 8, distance, to);          \
    } while (0)

static double float_at(const struct chunk_shape *shape, const void *values, size_t i)
{
    return shape->type == RANKFS_FLOAT32 ? ((const float *)values)[i] : ((const double *)values)[i];
}

static void set_float(const struct chunk_shape *shape, void *values, size_t i, double value)
{
    if (shape->type == RANKFS_FLOAT32)
        ((float *)values)[i] = (float)value;
    else
        ((double *)values)[i] = value;
}

/*
 * Rounds each finite value to a multiple of 2^exponent. Being a power of two, that step makes the
 * arithmetic exact. If every value is then a small number of steps, it leaves those numbers in
 * their place, and returns true.
 */
static bool round_to_steps(const struct chunk_shape *shape, void *values, int exponent)
{
    const size_t width = type_size(shape->type);
    const double most_steps = width == sizeof(float) ? 0x1p30 : 0x1p62;
    bool all_small = true;

    for (size_t i = 0; i < words_in(shape); i++) {
        const double steps = nearbyint(ldexp(float_at(shape, values, i), -exponent));
        const double rounded = ldexp(steps, exponent);
        const bool fits = width == sizeof(float) ? isfinite((float)rounded) : isfinite(rounded);

        if (fits)
            set_float(shape, values, i, rounded);
        all_small &= fits && fabs(steps) <= most_steps;
    }
    for (size_t i = 0; all_small && i < words_in(shape); i++)
        store_word(values, i, width, (int64_t)ldexp(float_at(shape, values, i), -exponent));
    return all_small;
}

static void from_steps(const struct chunk_shape *shape, void *values, int exponent)
{
    const double step = ldexp(1, exponent);

    for (size_t i = 0; shape->type == RANKFS_FLOAT32 && i < words_in(shape); i++)
        set_float(shape, values, i, step * (int32_t)load_word(values, i, sizeof(float)));
    for (size_t i = 0; shape->type == RANKFS_FLOAT64 && i < words_in(shape); i++)
        set_float(shape, values, i, step * (double)(int64_t)load_word(values, i, sizeof(double)));
}

/* Returns the size of the chunk, or SIZE_MAX if zstd failed. */
static size_t compress(ZSTD_CCtx *context, const struct chunk_shape *shape, struct chunk_head head,
                       int level, const void *values, uint8_t *body, char *packed)
{
    if (head.flags & HAS_PLANES)
        BY_WIDTH(to_planes, values, words_in(shape), type_size(shape->type), head.distance, body);
    else
        memcpy(body, values, values_size(shape));
    memcpy(packed, &head, sizeof head);

    const size_t size =
        ZSTD_compressCCtx(context, packed + sizeof head, chunk_bound(shape) - sizeof head, body,
                          body_size(shape, head.flags), level);
    return ZSTD_isError(size) ? SIZE_MAX : sizeof head + size;
}

size_t chunk_encode(ZSTD_CCtx *context, const struct chunk_shape *shape,
                    const struct chunk_options *options, void *values, const uint8_t *present,
                    void *scratch, void *packed)
{
    const size_t distances[] = {0, 1, shape->outputs, options->row_entries * shape->outputs};
    struct chunk_head plain = {0};

    if (memchr(present, 0, shape->entries)) {
        plain.flags |= HAS_PRESENCE;
        memcpy((char *)scratch + values_size(shape), present, shape->entries);
    }
    /* The largest power of two whose half is within the error. */
    const int exponent = options->error ? ilogb(options->error) + 1 : 0;
    if (options->error && round_to_steps(shape, values, exponent)) {
        plain.flags |= HAS_STEPS;
        plain.exponent = (int16_t)exponent;
    }

    struct chunk_head best = plain;
    size_t best_size = compress(context, shape, plain, TRIAL_LEVEL, values, scratch, packed);
    for (size_t i = 0; i < COUNT_OF(distances); i++) {
        const bool is_new = i == 0 || distances[i] > distances[i - 1];
        const struct chunk_head head = {plain.flags | HAS_PLANES, plain.exponent, distances[i]};

        if (!is_new || distances[i] >= words_in(shape))
            continue;
        const size_t size = compress(context, shape, head, TRIAL_LEVEL, values, scratch, packed);
        if (size < best_size) {
            best = head;
            best_size = size;
        }
    }
    const size_t size = compress(context, shape, best, options->level, values, scratch, packed);
    return size == SIZE_MAX ? 0 : size;
}

bool chunk_decode(ZSTD_DCtx *context, const struct chunk_shape *shape, const void *packed,
                  size_t size, void *scratch, void *values, uint8_t *present)
{
    const uint8_t *body = scratch;
    struct chunk_head head;

    if (size < sizeof head)
        return false;
    memcpy(&head, packed, sizeof head);
    const size_t expected = body_size(shape, head.flags);
    const bool has_unknown_flags = head.flags >= 2 * HAS_STEPS;
    const bool has_stray_distance = head.distance && !(head.flags & HAS_PLANES);
    const bool has_rounded_integers = (head.flags & HAS_STEPS) && type_is_integer(shape->type);
    if (has_unknown_flags || has_stray_distance || has_rounded_integers)
        return false;
    if (ZSTD_decompressDCtx(context, scratch, expected, (const char *)packed + sizeof head,
                            size - sizeof head) != expected)
        return false;

    if (head.flags & HAS_PLANES)
        BY_WIDTH(from_planes, body, words_in(shape), type_size(shape->type), head.distance, values);
    else
        memcpy(values, body, values_size(shape));
    if (head.flags & HAS_STEPS)
        from_steps(shape, values, head.exponent);
    if (head.flags & HAS_PRESENCE)
        memcpy(present, body + values_size(shape), shape->entries);
    else
        memset(present, 1, shape->entries);
    return true;
}
