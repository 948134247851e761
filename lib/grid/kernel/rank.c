/*
 * Checked ranks for a batch of keys. No position's offset depends on another's, so once the keys
 * are transposed, one lookup serves a position of every key in the vector.
 *
 * The quickest lookup gives a word with AVX-512, and a byte with AVX2. So the offsets are cut into
 * digits of that size, and each digit is looked up and summed by itself.
 */
#include "lib/grid/kernel/simd.h"

#if LANES > 2

enum { KEYS = 16, AT_ONCE = 8 /* the columns in sixteen bytes */ };

/* A vk has an item for each key. A column is the low 16 bits of one, and the rest is ignored. */
enum { ITEM_SIZE = sizeof(vi) / KEYS };

#ifdef KERNEL_AVX512

typedef uint32_t item;
typedef item vk __attribute__((vector_size(sizeof(vi))));

#define DIGITS words
#define mix_low _mm512_unpacklo_epi32
#define mix_high _mm512_unpackhi_epi32
enum { DIGIT_BITS = INDEX_WORD_BITS, DIGIT_SIZE = 4, FEW_DIGITS = 1, MOST_DIGITS = 2 };
enum { LARGEST_TOP_DIGIT = INT32_MAX };

/* Sixteen bytes from every second key. */
INLINE vk load_keys(const uint16_t *keys, size_t depth)
{
    vi x = _mm512_castsi128_si512(_mm_loadu_si128((const void *)keys));

    x = _mm512_inserti32x4(x, _mm_loadu_si128((const void *)(keys + 2 * depth)), 1);
    x = _mm512_inserti32x4(x, _mm_loadu_si128((const void *)(keys + 4 * depth)), 2);
    return (vk)_mm512_inserti32x4(x, _mm_loadu_si128((const void *)(keys + 6 * depth)), 3);
}

/* A permute wraps a column that is out of range, but a gather would read outside the table. */
INLINE vk add_digit(vk sum, const void *row, vk column, size_t reach, size_t columns)
{
    const vi *table = row, at = (vi)column;

    if (reach <= 16)
        return sum + (vk)_mm512_permutexvar_epi32(at, table[0]);
    if (reach > 64) {
        const vi safe =
            _mm512_min_epu32((vi)(column & UINT16_MAX), _mm512_set1_epi32((int)columns - 1));

        return sum + (vk)_mm512_i32gather_epi32(safe, (const uint32_t *)row, 4);
    }
    const vi low = _mm512_permutex2var_epi32(table[0], at, table[1]);
    if (reach <= 32)
        return sum + (vk)low;
    return sum + (vk)_mm512_mask_blend_epi32(_mm512_test_epi32_mask(at, _mm512_set1_epi32(32)), low,
                                             _mm512_permutex2var_epi32(table[2], at, table[3]));
}

#else

typedef uint16_t item;
typedef item vk __attribute__((vector_size(sizeof(vi))));

#define DIGITS bytes
#define mix_low _mm256_unpacklo_epi16
#define mix_high _mm256_unpackhi_epi16
enum { DIGIT_BITS = 8, DIGIT_SIZE = 1, FEW_DIGITS = 4, MOST_DIGITS = 6 };
enum { LARGEST_TOP_DIGIT = UINT8_MAX - 1 };

INLINE vk load_keys(const uint16_t *keys, size_t depth)
{
    return (vk)_mm256_loadu2_m128i((const void *)(keys + 2 * depth), (const void *)keys);
}

/*
 * A shuffle picks from sixteen bytes, or gives 0 for an index that has its top bit set. The
 * addition sets that bit where the column is not among the sixteen, and in each upper byte.
 */
INLINE vk add_digit(vk sum, const void *row, vk column, size_t reach, size_t columns)
{
    vk digit = {0};

    (void)columns;
    for (size_t half = 0; half < reach / 16; half++)
        digit |= (vk)_mm256_shuffle_epi8(
            _mm256_broadcastsi128_si256(_mm_load_si128((const __m128i *)row + half)),
            _mm256_add_epi8((vi)column, _mm256_set1_epi16((short)(half ? 0x80f0 : 0x8070))));
    sum += digit;
    __asm__("" : "+x"(sum)); /* or the compiler adds in a tree, which spills */
    return sum;
}

#endif

/* What is constant for a batch. The last four are known at compile time, as far as can be. */
struct plan {
    const char *digits;
    const struct position *positions;
    vk *seen; /* room for the columns, by position */
    size_t depth, columns;
    size_t reach, pitch, digit_count;
    enum checks checks;
};

/* What has been gathered of KEYS keys so far. */
struct sums {
    vk digits[2 * sizeof(uint64_t) / ITEM_SIZE];
    vk previous;
    vk disorder; /* not 0 for a key that has a column out of order or out of range */
    vk tops;     /* every bit that the top digit has had */
};

/* Transposes `count` rows of items. Each sixteen bytes of a vector have rows of their own. */
INLINE void transpose(vk *rows, size_t count)
{
    UNROLLED
    for (int round = 0; round < __builtin_ctzll(count); round++) {
        vk mixed[AT_ONCE];

        UNROLLED
        for (size_t r = 0; r < count / 2; r++) {
            mixed[2 * r] = (vk)mix_low((vi)rows[r], (vi)rows[r + count / 2]);
            mixed[2 * r + 1] = (vk)mix_high((vi)rows[r], (vi)rows[r + count / 2]);
        }
        UNROLLED
        for (size_t r = 0; r < count; r++)
            rows[r] = mixed[r];
    }
}

/* By how much the column `a` is above `b`, or 0. */
INLINE vk excess(vk a, vk b)
{
    return (vk)X86(subs_epu16)((vi)a, (vi)b);
}

/* A sorted run is in range if its last column is. */
INLINE void end_run(struct sums *sums, struct plan plan)
{
    sums->disorder |= excess(sums->previous, (vk){0} + (item)(plan.columns - 1));
    sums->previous = (vk){0};
}

INLINE void add_position(struct sums *sums, struct plan plan, size_t position, vk column)
{
    const struct position *at = &plan.positions[position];
    const size_t row_size = plan.pitch * DIGIT_SIZE;
    const char *row = plan.digits + position * plan.digit_count * row_size;

    if (plan.checks >= CHECK_RUNS && !at->follows)
        end_run(sums, plan);
    if (plan.checks >= CHECK_RUNS && at->rise)
        sums->previous = (vk)X86(adds_epu16)((vi)sums->previous, X86(set1_epi16)(1));
    if (plan.checks >= CHECK_REPEATS) {
        if (at->repeats) /* the difference must be at least 1 */
            sums->disorder |= excess((vk){0} + 1, column - plan.seen[position - at->repeats]);
        plan.seen[position] = column;
    }
    sums->disorder |= excess(sums->previous, column);
    if (LANES == 4)
        __asm__("" : "+x"(sums->disorder)); /* as in add_digit() */
    sums->previous = column;
    UNROLLED
    for (size_t d = 0; d < plan.digit_count; d++, row += row_size)
        sums->digits[d] = add_digit(sums->digits[d], row, column, plan.reach, plan.columns);
    /* The marks of two columns that are not kept would cancel in a word. */
    if (LANES == 8 && plan.checks >= CHECK_HALVED)
        sums->tops |= sums->digits[plan.digit_count - 1];
}

/* Adds `count` positions. The keys are dealt out so that store_ranks() puts them back in order. */
INLINE void add_positions(struct sums *sums, struct plan plan, const uint16_t *keys, size_t first,
                          size_t count)
{
    enum { ROWS = 16 / ITEM_SIZE, PER_ITEM = AT_ONCE / ROWS };
    vk rows[ROWS];

    UNROLLED
    for (size_t r = 0; r < ROWS; r++)
        rows[r] = load_keys(keys + (r / 2 * LANES + r % 2) * plan.depth + first, plan.depth);
    transpose(rows, ROWS);
    UNROLLED
    for (size_t i = 0; i < AT_ONCE; i++) {
        if (i == count)
            break;
        add_position(sums, plan, first + i, rows[i / PER_ITEM] >> i % PER_ITEM * 16);
    }
}

/* Two digits make one item of a rank, and a carry for the next. */
INLINE void store_ranks(const struct sums *sums, uint64_t *ranks)
{
    vk items[KEYS / LANES], carry = {0};

    UNROLLED
    for (size_t k = 0; k < COUNT_OF(items); k++) {
        const vk low = sums->digits[2 * k] + carry, high = sums->digits[2 * k + 1];

        items[k] = low + (high << DIGIT_BITS);
        carry = (high + (low >> DIGIT_BITS)) >> (8 * ITEM_SIZE - DIGIT_BITS);
    }
    transpose(items, COUNT_OF(items));
    UNROLLED
    for (size_t k = 0; k < COUNT_OF(items); k++)
        memcpy(ranks + k * LANES, &items[k], sizeof *items);
}

/* Ranks KEYS keys, and returns whether all are valid. */
INLINE bool rank_vector(struct plan plan, const uint16_t *keys, uint64_t *ranks)
{
    struct sums sums = {0};
    size_t first = 0;

    for (; first + AT_ONCE <= plan.depth; first += AT_ONCE)
        add_positions(&sums, plan, keys, first, AT_ONCE);
    if (first < plan.depth)
        add_positions(&sums, plan, keys, first, plan.depth % AT_ONCE);
    store_ranks(&sums, ranks);
    end_run(&sums, plan);

    const vk top = sums.tops | sums.digits[plan.digit_count - 1];
    return !vf_any((sums.disorder & UINT16_MAX) | (vk)(top > LARGEST_TOP_DIGIT));
}

/* Returns how many keys it ranked. It stops before a vector that has an invalid key. */
INLINE size_t rank_vectors(struct plan plan, enum checks checks, size_t count, const uint16_t *keys,
                           uint64_t *ranks)
{
    size_t done = 0;

    plan.checks = checks;
    while (done < count) {
        /* The last vector steps back so that it ends with the keys, and ranks a few again. */
        const size_t first = MIN(done, count - KEYS);

        if (!rank_vector(plan, keys + first * plan.depth, ranks + first))
            break;
        done = first + KEYS;
    }
    return done;
}

/* The next three turn what they test into constants, so that each case has a loop of its own. */
INLINE size_t rank_by_checks(struct plan plan, size_t digit_count, size_t count,
                             const uint16_t *keys, uint64_t *ranks)
{
    plan.digit_count = digit_count;
    if (plan.checks == CHECK_REPEATS)
        return rank_vectors(plan, CHECK_REPEATS, count, keys, ranks);
    if (plan.checks == CHECK_RUNS)
        return rank_vectors(plan, CHECK_RUNS, count, keys, ranks);
    if (plan.checks == CHECK_HALVED && LANES == 8)
        return rank_vectors(plan, CHECK_HALVED, count, keys, ranks);
    return rank_vectors(plan, CHECK_SORTED, count, keys, ranks);
}

INLINE size_t rank_by_digits(struct plan plan, size_t reach, size_t count, const uint16_t *keys,
                             uint64_t *ranks)
{
    plan.reach = plan.pitch = reach;
    return plan.digit_count == FEW_DIGITS ? rank_by_checks(plan, FEW_DIGITS, count, keys, ranks)
                                          : rank_by_checks(plan, MOST_DIGITS, count, keys, ranks);
}

static size_t rank_by_reach(const struct index *index, size_t count, const uint16_t *keys,
                            uint64_t *ranks)
{
    const struct digits *digits = &index->DIGITS;
    vk seen[RANKFS_MAX_DEPTH];
    const struct plan plan = {digits->rows,  index->positions, seen,
                              index->depth,  index->columns,   ANY_REACH,
                              digits->pitch, digits->count,    index->checks};

    if (plan.columns <= 16)
        return rank_by_digits(plan, 16, count, keys, ranks);
    if (plan.columns <= 32 || LANES == 4)
        return rank_by_digits(plan, 32, count, keys, ranks);
    if (plan.columns <= 64)
        return rank_by_digits(plan, 64, count, keys, ranks);
    return rank_by_checks(plan, FEW_DIGITS, count, keys, ranks);
}

#endif

size_t KERNEL(rank)(const struct index *index, size_t count, size_t readable, const uint16_t *keys,
                    uint64_t *ranks)
{
    size_t done = 0;

    if (!index->is_plain)
        done = KERNEL(rank_with_rules)(index, count, readable, keys, ranks);
#if LANES > 2
    /* Loading a key's last columns also reads into later keys, so the last few are left over. */
    const size_t spare = index->depth < AT_ONCE / 2 ? AT_ONCE : 1;
    const size_t safe = MIN(count, readable - MIN(readable, spare));

    if (safe >= KEYS && index->DIGITS.rows)
        done = rank_by_reach(index, safe, keys, ranks);
#endif
    if (done == count)
        return count;
    return done + index_rank_keys(index, count - done, keys + done * index->depth, ranks + done);
}
