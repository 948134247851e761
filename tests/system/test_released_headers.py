"""Programs and plugins that were compiled against a release's headers run with today's library."""

import re
import subprocess

import pytest

import harness

HEADERS = {
    "156f833": ["lib/rankfs.h", "lib/rankfs_plugin.h", "mountopts/rankfs_config.h",
                "lib/rankfs_taper.h"],
    "8971e40": [f"lib/include/rankfs{part}.h" for part in ("", "_plugin", "_config", "_taper")],
    "05a0d7c": [f"lib/include/rankfs{part}.h"
                for part in ("", "_plugin", "_config", "_taper", "_view")],
}

# Each description ends where a page with no access begins, so that reading past it is a crash.
COMMON = r"""
    #include <assert.h>
    #include <errno.h>
    #include <math.h>
    #include <string.h>
    #include <sys/mman.h>
    #include <unistd.h>
    #include <rankfs_config.h>

    static struct rankfs_error error;

    static void *fenced(const void *thing, size_t size) {
        const size_t page = sysconf(_SC_PAGESIZE);
        char *pages = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
                           -1, 0);
        assert(pages != MAP_FAILED && !mprotect(pages + page, page, PROT_NONE));
        return memcpy(pages + page - size, thing, size);
    }
    static int digits(const struct rankfs_batch *b) {
        for (size_t r = 0; r < b->count; r++) {
            b->values[r] = 0;
            for (size_t i = 0; i < b->depth; i++)
                b->values[r] = 10 * b->values[r] + b->arguments[r * b->depth + i];
            b->values[r] += *(double *)b->context;
        }
        return 0;
    }
    static double offset = 0.5;
"""

PLAIN = COMMON + r"""
    int main(void) {
        struct rankfs_grid grid = {.size = sizeof grid, .name = "plain", .callback = digits,
            .context = &offset, .revision = "1", .columns = 5, .depth = 3, .range = {0, 4},
            .type = RANKFS_FLOAT64, .store = "store", .block = 4, .workers = 1, .timeout = 5};
        struct rankfs_table *t = rankfs_open(fenced(&grid, sizeof grid), RANKFS_PRELOAD, &error);
        struct rankfs_view *view = fenced(&(struct rankfs_view){0}, sizeof *view);
        assert(t && !rankfs_view_of(t, view, 3, 1, RANKFS_FLOAT64, &error));

        const struct rankfs_shape *shape = rankfs_shape_of(t);
        assert(!strcmp(shape->name, "plain") && shape->entries == 35 && shape->columns == 5);
        assert(shape->depth == 3 && shape->outputs == 1 && shape->points[4] == 4);
        assert(shape->lead == RANKFS_LEAD_FREE && shape->tail == RANKFS_TAIL_STRICT);
        assert(shape->method == RANKFS_LINEAR && shape->type == RANKFS_FLOAT64);

        uint64_t next = 0, rank;
        for (int n = 0; n < 216; n++) {
            const uint16_t key[] = {n / 36, n / 6 % 6, n % 6};
            const double truth = 100 * key[0] + 10 * key[1] + key[2] + offset;
            uint16_t back[3];
            double value;
            if (key[0] > key[1] || key[1] > key[2] || key[2] > 4) {
                assert(rankfs_view_rank(view, key, 3) == -1);
                continue;
            }
            assert(!rankfs_rank(t, 1, key, 3, &rank, &error) && rank == next++);
            assert(rank == shape->offsets[key[0]] + shape->offsets[5 + key[1]]
                           + shape->offsets[10 + key[2]]);
            assert(rankfs_view_rank(view, key, 3) == (int64_t)rank);
            assert(((const double *)view->values)[rank] == truth);
            assert(!rankfs_unrank(t, 1, &rank, back, 3, &error) && !memcmp(back, key, sizeof key));
            assert(!rankfs_get(t, 1, key, 3, &value, 1, RANKFS_FLOAT64, &error) && value == truth);
            assert(!rankfs_read(t, rank, 1, &value, 1, RANKFS_FLOAT64, &error) && value == truth);
        }
        double rows[] = {3, 0.5, 2, 1, 1, 9}, values[2];
        assert(!rankfs_eval(t, 1, rows, 3, values, 1, RANKFS_LINEAR, &error));
        assert(fabs(values[0] - 73.5) < 1e-9);
        struct rankfs_error *failure = fenced(&error, sizeof error);
        assert(rankfs_eval(t, 2, rows, 3, values, 1, RANKFS_DEFAULT, failure) == -EDOM);
        assert(failure->code == -EDOM && failure->row == 1 && failure->message[0]);
        rankfs_close(t);

        assert((t = rankfs_open_config("grids.ini", "g", 0, &error)));
        assert(!rankfs_build(t, 2, &error));
        assert(!rankfs_eval(t, 1, (double[]){3, 1}, 2, values, 1, RANKFS_ONGRID, &error));
        assert(values[0] == 13);
        rankfs_close(t);
    }
"""

GROUPS = COMMON + r"""
    int main(void) {
        const struct rankfs_group groups[] = {
            {sizeof *groups, "hand", .columns = 4, .depth = 2, .range = {1, 4}, .repeats = 1},
            {sizeof *groups, "board", .columns = 2, .depth = 2, .points = (double[]){5, 6},
             .ordered = 1}};
        struct rankfs_grid grid = {.size = sizeof grid, .callback = digits, .context = &offset,
            .groups = fenced(groups, sizeof groups), .group_count = 2, .bounds = {0, 9999}};
        struct rankfs_table *t = rankfs_open(fenced(&grid, sizeof grid), RANKFS_PRELOAD, &error);
        struct rankfs_view *view = fenced(&(struct rankfs_view){0}, sizeof *view);
        const void *all;
        assert(t && !rankfs_view_of(t, view, 4, 1, RANKFS_FLOAT32, &error));
        assert(!rankfs_fill(t, 1, &all, &error));

        const struct rankfs_shape *shape = rankfs_shape_of(t);
        assert(shape->entries == 24 && shape->group_count == 2 && shape->bounds[1] == 9999);
        assert(shape->longest == 4 && !shape->each && !shape->recursive);
        const struct rankfs_group *hand = rankfs_group_of(t, 0), *board = rankfs_group_of(t, 1);
        assert(!strcmp(hand->name, "hand") && hand->repeats == 1 && hand->points[3] == 4);
        assert(!strcmp(board->name, "board") && board->ordered && !rankfs_group_of(t, 2));

        int64_t next = 0;
        for (int n = 0; n < 64; n++) {
            const uint16_t key[] = {n / 16, n / 4 % 4, n / 2 % 2, n % 2};
            const double row[] = {key[1] + 1, key[0] + 1, key[2] + 5, key[3] + 5};
            const double truth = 1000 * row[1] + 100 * row[0] + 10 * row[2] + row[3] + offset;
            double value;
            assert(rankfs_view_rank(view, key, 4) == (key[0] < key[1] ? next : -1));
            if (key[0] >= key[1])
                continue;
            assert(((const float *)view->values)[next] == truth);
            assert(((const float *)all)[next++] == truth);
            assert(!rankfs_peek(t, 1, row, 4, &value, 1, RANKFS_DEFAULT, &error) && value == truth);
        }
        rankfs_close(t);

        const struct rankfs_setting settings[] = {
            {NULL, "store", "none"}, {"a", "points", "1 2"}, {"b", "points", "7 8"}};
        struct rankfs_grid base = {.size = sizeof base, .callback = digits, .context = &offset};
        double value;
        assert((t = rankfs_open_settings(fenced(&base, sizeof base),
                                         fenced(settings, sizeof settings), 3, 0, &error)));
        assert(!rankfs_eval(t, 1, (double[]){2, 7}, 2, &value, 1, RANKFS_DEFAULT, &error));
        assert(value == 27.5);
        rankfs_close(t);
    }
"""

FIBONACCI = """
    #include <rankfs_plugin.h>
    static int compute(const struct rankfs_batch *b) {
        double n = b->arguments[0], earlier[2] = {n, 0};
        if (n > 1 && b->ask(b, 2, (double[]){n - 1, n - 2}, 1, earlier))
            return 1;
        b->values[0] = earlier[0] + earlier[1];
        return b->done(b, 1);
    }
    RANKFS_PLUGIN(rankfs_plugin, compute, RANKFS_PLUGIN_SERIAL);
"""


def fetch_headers(box, release):
    for path in HEADERS[release]:
        shown = subprocess.run(["git", "-C", harness.SOURCE, "show", f"{release}:{path}"],
                               capture_output=True)
        if shown.returncode:
            pytest.skip(f"commit {release} is not in git here")
        box.write(path.rpartition("/")[2], shown.stdout)


def compile_plugin(box, source):
    box.shell("cc", "-shared", "-fPIC", "-I.", box.write("plugin.c", source), "-o", "plugin.so")


def run_program(box, source):
    sanitizers = ["-fsanitize=address,undefined"] if harness.SANITIZED else []
    box.shell("cc", *sanitizers, "-I.", box.write("main.c", source), f"-L{harness.BUILD}",
              f"-Wl,-rpath,{harness.BUILD}", "-lrankfs", "-lm", "-o", "main")
    box.shell("./main")


@pytest.mark.parametrize("release", HEADERS)
def test_every_function_of_a_release_is_still_exported(box, release):
    fetch_headers(box, release)
    text = "".join(path.read_text() for path in box.path.glob("*.h"))
    declared = set(re.findall(r"^RANKFS_API [^(;]*?(rankfs_\w+)\(", text, re.MULTILINE))
    exported = box.shell("nm", "-Dj", "--defined-only", harness.BUILD / "librankfs.so.1").stdout
    assert len(declared) > 15 and declared <= set(exported.split())


@pytest.mark.parametrize("release", HEADERS)
def test_a_program_and_a_plugin_of_a_release(box, release):
    fetch_headers(box, release)
    compile_plugin(box, harness.DIGITS.replace("SPIN", "0").replace("OFFSET", "0"))
    box.grid(plugin="plugin.so", columns=5, range="0 4", depth=2)
    run_program(box, PLAIN)


def test_a_program_of_05a0d7c_with_groups(box):
    fetch_headers(box, "05a0d7c")
    run_program(box, GROUPS)


def test_a_recursive_plugin_of_8971e40(box):
    fetch_headers(box, "8971e40")
    compile_plugin(box, FIBONACCI)
    config = box.grid(plugin="plugin.so", columns=41, range="0 40", depth=1, recursive="yes",
                      type="uint32")
    assert box.run("query", config, "g", input="40").stdout == "102334155\n"
