// rankfs beside hash tables that hold the same values: the paper's head-to-head, and its sweep.
// Every contender starts from the same 16-bit keys. The peers are compiled for this very processor,
// live on huge pages, are told the depth at compile time, and prefetch where they have a way to.
#include <absl/container/flat_hash_map.h>
#include <bit>
#include <boost/unordered/unordered_flat_map.hpp>
#include <cstring>
#include <string>
#include <type_traits>
#include <unordered_map>
#include <vector>

#ifdef __BMI2__
#include <immintrin.h>
#endif

#include "bench/bench.h"

namespace
{

constexpr size_t AHEAD = 32;
constexpr int FIRST_CACHE = 3, SECOND_CACHE = 2; // how far a prefetch brings its line

// Hands out huge pages, never takes them back, and so knows what a container needs.
struct Arena {
    static constexpr size_t SIZE = size_t{4} << 30;
    char *start = static_cast<char *>(huge_memory(is_small() ? SIZE / 16 : SIZE));
    size_t used = 0;

    ~Arena()
    {
        munmap(start, is_small() ? SIZE / 16 : SIZE);
    }
};

template <class T> struct Allocator {
    using value_type = T;
    Arena *arena;

    explicit Allocator(Arena *from) : arena(from)
    {
    }
    template <class U> Allocator(const Allocator<U> &other) : arena(other.arena)
    {
    }
    T *allocate(size_t count)
    {
        const size_t size = count * sizeof(T), alignment = size < 64 ? 8 : 64;

        arena->used = (arena->used + alignment - 1) / alignment * alignment + size;
        return reinterpret_cast<T *>(arena->start + arena->used - size);
    }
    void deallocate(T *, size_t)
    {
    }
    bool operator==(const Allocator &) const = default;
};

using Pairs = Allocator<std::pair<const uint64_t, float>>;
using Same = std::equal_to<uint64_t>;
using Boost = boost::unordered_flat_map<uint64_t, float, boost::hash<uint64_t>, Same, Pairs>;
using Abseil = absl::flat_hash_map<uint64_t, float, absl::Hash<uint64_t>, Same, Pairs>;
using Standard = std::unordered_map<uint64_t, float, std::hash<uint64_t>, Same, Pairs>;

// The paper's strongest peer: inline keys, linear probing, a load of 7/8 at most.
class Flat
{
  public:
    explicit Flat(const Pairs &from) : allocator(from)
    {
    }
    void reserve(size_t count)
    {
        mask = std::bit_ceil(count + count / 7) - 1;
        slots = allocator.allocate(mask + 1);
    }
    void emplace(uint64_t key, float value)
    {
        *find(key) = {~key, value};
    }
    // GCC drops a call that does nothing but prefetch, unless it is inlined first.
    template <int CACHE = FIRST_CACHE>
    __attribute__((always_inline)) void prefetch(uint64_t key) const
    {
        __builtin_prefetch(slots + (mix(key) & mask), 0, CACHE);
        // A probe often crosses into the next line.
        __builtin_prefetch(slots + ((mix(key) + 2) & mask), 0, CACHE);
    }
    std::pair<uint64_t, float> *find(uint64_t key) const
    {
        size_t at = mix(key) & mask;

        while (slots[at].first != ~key && slots[at].first)
            at = (at + 1) & mask;
        return slots + at;
    }

  private:
    Allocator<std::pair<uint64_t, float>> allocator;
    std::pair<uint64_t, float> *slots = nullptr;
    size_t mask = 0;
};

template <size_t DEPTH> uint64_t pack(const uint16_t *key)
{
    constexpr size_t BITS = 64 / DEPTH;
    uint64_t packed = 0;
    size_t i = 0;

#ifdef __BMI2__
    for (; i + 4 <= DEPTH; i += 4) {
        uint64_t four;

        memcpy(&four, key + i, sizeof four);
        packed |= _pext_u64(four, 0x0001000100010001 * ((1 << BITS) - 1)) << i * BITS;
    }
#endif
    for (; i < DEPTH; i++)
        packed |= uint64_t{key[i]} << i * BITS;
    return packed;
}

template <size_t DEPTH> class Contest
{
  public:
    Contest(const char *name, size_t columns) : title(name), count(is_small() ? 5000 : 3000000)
    {
        rankfs_grid grid{};
        const double started = now();

        grid.callback = compute_trivial;
        grid.columns = columns;
        grid.depth = DEPTH;
        grid.workers = 1;
        table = must_open(grid, RANKFS_PRELOAD);
        build_seconds = now() - started;
        entries = rankfs_shape_of(table)->entries;
        must(rankfs_view_of(table, &view, DEPTH, 1, RANKFS_FLOAT32, &bench_error));
        values = static_cast<const float *>(view.values);
        ranks = Allocator<uint64_t>(&inputs).allocate(count);
        keys = Allocator<uint16_t>(&inputs).allocate((count + 4 * AHEAD) * DEPTH);
        answers = Allocator<float>(&inputs).allocate(count);
        draw_keys(table, count, 1, ranks, keys);
    }
    ~Contest()
    {
        rankfs_close(table);
    }

    // Returns the time of the rival's single lookups, which take turns with those of the view.
    double enter_rankfs(const Flat &rival)
    {
        const double bytes = 4.0 * static_cast<double>(entries);
        const auto get = [&] {
            must(rankfs_get(table, count, keys, DEPTH, answers, 1, RANKFS_FLOAT32, &bench_error));
        };
        double floor = 1e9, batch = 1e9, single = 1e9, rival_single = 1e9;

        // Those that are close take turns, so that a busy moment of the machine falls on both.
        for (int turn = 0; turn < 4; turn++) {
            floor =
                std::min({floor, time([&] { read_ranks(0); }), time([&] { read_ranks(4 * AHEAD); }),
                          time([&] { read_ranks<SECOND_CACHE>(4 * AHEAD); })});
            batch = std::min(batch, time(get));
            single = std::min(single, time([&] { look_through_view(); }));
            rival_single = std::min(rival_single, time([&] { look_up(rival); }));
        }
        report("known ranks", floor, time([&] { read_ranks(0); }), bytes, build_seconds);
        report("rankfs", batch, single, bytes, build_seconds);
        return rival_single;
    }

    template <class Map> void enter(const char *name)
    {
        Arena arena;
        const double started = now();
        Map map{Pairs(&arena)};

        fill(map);
        const double seconds = now() - started;
        double single;
        if constexpr (std::is_same_v<Map, Flat>)
            single = enter_rankfs(map);
        else
            single = time([&] { look_up(map); });
        double batch = single;
        if constexpr (requires { map.prefetch(0); })
            for (size_t ahead : {AHEAD / 2, AHEAD, 2 * AHEAD})
                batch = std::min(batch, time([&] { look_ahead(map, ahead); }));
        if constexpr (std::is_same_v<Map, Flat>)
            for (size_t ahead : {AHEAD, 2 * AHEAD, 4 * AHEAD})
                batch = std::min(batch, time([&] { look_ahead<SECOND_CACHE>(map, ahead); }));
        report(name, batch, single, static_cast<double>(arena.used), seconds);
    }

  private:
    template <class Work> double time(Work work)
    {
        double seconds;

        memset(answers, 0xff, count * sizeof *answers);
        LEAST_TIME(seconds, 5, work());
        for (size_t i = 0; i < count; i++)
            if (answers[i] != values[ranks[i]])
                errx(1, "a contender gave a wrong answer");
        return seconds / static_cast<double>(count) * 1e9;
    }

    void report(const char *name, double batch, double single, double bytes, double seconds) const
    {
        emit(title,
             "'entries': %zu, 'contender': '%s', 'batch ns': %g, 'single ns': %g, 'MB': %g, 'build "
             "s': %g",
             static_cast<size_t>(entries), name, batch, single, bytes / 1e6, seconds);
    }

    template <int CACHE = FIRST_CACHE> void read_ranks(size_t ahead)
    {
        for (size_t i = 0; i < count; i++) {
            if (ahead && i + ahead < count)
                __builtin_prefetch(values + ranks[i + ahead], 0, CACHE);
            answers[i] = values[ranks[i]];
        }
    }

    void look_through_view()
    {
        const rankfs_view local = view;

        for (size_t i = 0; i < count; i++) {
            const int64_t rank = rankfs_view_rank(&local, keys + i * DEPTH, DEPTH);

            if (rank < 0)
                errx(1, "a key was refused");
            answers[i] = static_cast<const float *>(local.values)[rank];
        }
    }

    template <class Map> void fill(Map &map)
    {
        constexpr size_t RUN = 4096;
        std::vector<uint16_t> run(RUN * DEPTH);

        map.reserve(entries);
        for (uint64_t first = 0; first < entries; first += RUN) {
            const size_t size = std::min<uint64_t>(RUN, entries - first);

            must(rankfs_sweep(table, first, size, run.data(), DEPTH, &bench_error));
            for (size_t i = 0; i < size; i++) {
                if constexpr (requires { map.prefetch(0); })
                    map.prefetch(pack<DEPTH>(&run[std::min(i + AHEAD, size - 1) * DEPTH]));
                map.emplace(pack<DEPTH>(&run[i * DEPTH]), values[first + i]);
            }
        }
    }

    template <class Map> void look_up(const Map &map)
    {
        for (size_t i = 0; i < count; i++)
            answers[i] = map.find(pack<DEPTH>(keys + i * DEPTH))->second;
    }

    template <int CACHE = FIRST_CACHE, class Map> void look_ahead(const Map &map, size_t ahead)
    {
        uint64_t ring[4 * AHEAD];

        for (size_t i = 0; i < count + ahead; i++) {
            uint64_t &packed = ring[i & (ahead - 1)];

            if (i >= ahead)
                answers[i - ahead] = map.find(packed)->second;
            packed = pack<DEPTH>(keys + i * DEPTH);
            if constexpr (CACHE == FIRST_CACHE)
                map.prefetch(packed);
            else
                map.template prefetch<CACHE>(packed);
        }
    }

    const char *title;
    size_t count;
    Arena inputs;
    rankfs_table *table;
    rankfs_view view{};
    uint64_t entries;
    double build_seconds;
    const float *values;
    uint64_t *ranks;
    uint16_t *keys;
    float *answers;
};

template <size_t DEPTH> void run(const char *title, size_t columns)
{
    Contest<DEPTH> contest(title, columns);

    contest.template enter<Flat>("flat table"); // and rankfs beside it
    contest.template enter<Boost>("boost::unordered_flat_map");
    contest.template enter<Abseil>("absl::flat_hash_map");
    contest.template enter<Standard>("std::unordered_map");
}

} // namespace

// The argument is "sweep", or nothing for the head-to-head.
int main(int argc, char **argv)
{
    if (argc < 2 || strcmp(argv[1], "sweep") != 0)
        run<13>("head-to-head", is_small() ? 7 : 16);
    else
        for (size_t columns : {10, 14, 18, 22})
            run<10>("sweep", is_small() ? columns / 3 : columns);
}
