/* Compares rankfs_view_rank() with brute force. It is both C and C++, and test_view.py builds it.
 */
#include <assert.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include <rankfs.h>

enum { DEEPEST = 20, MOST_KEYS = 70000 };

struct part {
    size_t columns, depth, ordered, repeats, halve_at;
    bool pinned;
};

static const struct part *parts[DEEPEST]; /* for each position, its group and its place in that */
static size_t places[DEEPEST], depth, count;
static uint16_t keys[MOST_KEYS][DEEPEST];

static bool may_stand_at(const uint16_t *key, size_t i)
{
    const struct part *part = parts[i];
    const bool halved = part->halve_at && places[i] + 1 >= part->halve_at;

    if (key[i] >= part->columns || (halved && key[i] % 2 && key[i] != part->columns - 1))
        return false;
    if (!places[i])
        return !part->pinned || !key[i];
    return part->ordered || key[i] >= key[i - 1] + (part->repeats == 1);
}

static void list_keys(uint16_t *key, size_t length)
{
    if (length == depth) {
        assert(count < MOST_KEYS);
        memcpy(keys[count++], key, sizeof *keys);
        return;
    }
    for (key[length] = 0; key[length] < parts[length]->columns; key[length]++)
        if (may_stand_at(key, length))
            list_keys(key, length + 1);
}

static int compare(const void *left, const void *right)
{
    const uint16_t *a = (const uint16_t *)left, *b = (const uint16_t *)right;

    for (size_t i = 0; i < depth; i++)
        if (a[i] != b[i])
            return a[i] - b[i];
    return 0;
}

static int64_t true_rank(const uint16_t *key)
{
    const char *found = (const char *)bsearch(key, keys, count, sizeof *keys, compare);

    for (size_t i = 0; i < depth; i++)
        if (parts[i]->repeats && places[i] >= parts[i]->repeats &&
            key[i] == key[i - parts[i]->repeats])
            return -1;
    return found ? (found - (const char *)keys) / (int64_t)sizeof *keys : -1;
}

static void check_key(const struct rankfs_view *view, const uint16_t *key)
{
    const int64_t rank = true_rank(key);

    assert(rankfs_view_rank(view, key, depth) == rank);
    /* A constant depth is compiled to other code, and any but the view's own is refused. */
    assert(rankfs_view_rank(view, key, 4) == (depth == 4 ? rank : -1));
    assert(rankfs_view_rank(view, key, 6) == (depth == 6 ? rank : -1));
    assert(rankfs_view_rank(view, key, 13) == (depth == 13 ? rank : -1));
}

/* Each key, and then the same with one column spoiled: a near miss, or any one bit flipped. */
static void check_keys(const struct rankfs_view *view, uint16_t *key)
{
    for (size_t rank = 0; rank < count; rank++) {
        memcpy(key, keys[rank], depth * sizeof *key);
        check_key(view, key);
        for (size_t i = 0; i < depth; i++) {
            key[i] = (uint16_t)(rand() % (parts[i]->columns + 2));
            check_key(view, key);
            key[i] = (uint16_t)(keys[rank][i] ^ 1 << rand() % 16);
            check_key(view, key);
            key[i] = keys[rank][i];
        }
    }
}

static int zeros(const struct rankfs_batch *batch)
{
    memset(batch->values, 0, batch->count * sizeof *batch->values);
    return 0;
}

/* Keys are tried at both ends of `page`, which has no readable neighbour. */
static void check_grid(const struct part *given, uint16_t *page, size_t room)
{
    static struct rankfs_group groups[2];
    static struct rankfs_grid grid;
    uint16_t key[DEEPEST] = {0};
    struct rankfs_view view;

    grid.size = sizeof grid;
    grid.callback = zeros;
    grid.workers = 1;
    grid.groups = groups;
    grid.group_count = given[1].depth ? 2 : 1;
    depth = count = 0;
    for (size_t g = 0; g < grid.group_count; g++) {
        groups[g].size = sizeof *groups;
        groups[g].name = g ? "b" : "a";
        groups[g].columns = given[g].columns;
        groups[g].depth = given[g].depth;
        groups[g].range[1] = 1;
        groups[g].ordered = given[g].ordered;
        groups[g].repeats = given[g].repeats;
        groups[g].halvings = given[g].halve_at > 0;
        groups[g].halve_at = given[g].halve_at ? &given[g].halve_at : NULL;
        groups[g].lead = given[g].pinned ? RANKFS_LEAD_PINNED : RANKFS_LEAD_FREE;
        for (size_t i = 0; i < given[g].depth; i++) {
            parts[depth] = &given[g];
            places[depth++] = i;
        }
    }
    list_keys(key, 0);

    struct rankfs_table *table = rankfs_open(&grid, RANKFS_PRELOAD, NULL);
    assert(table && rankfs_shape_of(table)->entries == count);
    assert(!rankfs_view_of(table, &view, depth, 1, RANKFS_FLOAT32, NULL));
    check_keys(&view, page);
    check_keys(&view, page + room - depth);
    rankfs_close(table);
}

int main(void)
{
    static const struct part grids[][2] = {
        {{16, 4, 0, 0, 0, false}},
        {{17, 4, 0, 0, 0, false}},
        {{16, 5, 0, 0, 0, true}},
        {{16, 6, 0, 0, 2, false}},
        {{16, 13, 0, 1, 0, false}},
        {{18, 4, 0, 1, 0, false}},
        {{6, 6, 0, 2, 0, false}},
        {{4, 9, 0, 4, 0, false}},
        {{4, 6, 1, 0, 0, false}},
        {{300, 1, 0, 0, 0, false}},
        {{16, 2, 0, 1, 0, false}, {3, 3, 1, 0, 0, false}},
        {{4, 3, 0, 0, 0, false}, {5, 3, 0, 0, 0, true}},
        {{3, 4, 0, 0, 0, false}, {16, 2, 0, 0, 0, false}},
        {{3, 4, 0, 0, 0, false}, {40, 1, 0, 0, 0, false}},
    };
    const size_t size = (size_t)sysconf(_SC_PAGESIZE);
    char *pages = (char *)mmap(NULL, 3 * size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

    assert(pages != MAP_FAILED && !mprotect(pages + size, size, PROT_READ | PROT_WRITE));
    uint16_t *page = (uint16_t *)(pages + size);

    for (size_t i = 0; i < sizeof grids / sizeof *grids; i++)
        check_grid(grids[i], page, size / sizeof *page);
    for (size_t length = 1; length <= DEEPEST; length++) {
        const struct part sorted[2] = {{4, length, 0, 0, 0, false}};

        check_grid(sorted, page, size / sizeof *page);
    }
}
