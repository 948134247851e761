/*
 * A reader of any filesystem. It prints the seconds taken, and a sum of what it read.
 *
 *   client paths DIRECTORY < NAMES    opens, reads and closes each
 *   client cold FILE < OFFSETS        reads the float at each, with no readahead
 *   client stream FILE                reads it through, having dropped its cached pages
 *   client random FILE                reads floats at random from a warm mapping of small pages
 */
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "bench/bench.h"

static double read_paths(int directory, double *sum)
{
    const double started = now();
    char name[1024], text[256];

    while (scanf("%1023s", name) == 1) {
        const int fd = openat(directory, name, O_RDONLY);
        const ssize_t got = read(fd, text, sizeof text - 1);

        if (got <= 0 || close(fd))
            err(1, "%s", name);
        text[got] = '\0';
        *sum += atof(text);
    }
    return now() - started;
}

static double read_offsets(int fd, double *sum)
{
    posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM);
    const double started = now();
    for (char offset[32]; scanf("%31s", offset) == 1;) {
        float value;

        if (pread(fd, &value, sizeof value, atoll(offset)) != sizeof value)
            err(1, "offset %s", offset);
        *sum += value;
    }
    return now() - started;
}

static double stream(int fd, double *sum)
{
    static float buffer[32 << 10];

    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    const double started = now();
    for (ssize_t got; (got = read(fd, buffer, sizeof buffer)); *sum += buffer[0])
        if (got < 0)
            err(1, "read");
    return now() - started;
}

static double read_at_random(int fd, double *sum)
{
    const size_t count = lseek(fd, 0, SEEK_END) / sizeof(float),
                 reads = is_small() ? 10000 : 10000000;
    const float *values = mmap(NULL, count * sizeof *values, PROT_READ, MAP_SHARED, fd, 0);
    double seconds;

    if (values == MAP_FAILED)
        err(1, "mmap");
    /* A plain file may get huge pages, which FUSE cannot have. */
    madvise((void *)values, count * sizeof *values, MADV_NOHUGEPAGE);
    for (size_t i = 0; i < count; i += 1024)
        *sum += values[i];
    LEAST_TIME(seconds, 3,
               for (size_t i = 0; i < reads; i++) *sum += values[(mix(i) >> 32) * count >> 32]);
    return seconds / (double)reads;
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        double (*seconds)(int fd, double *sum);
    } modes[] = {
        {"paths", read_paths},
        {"cold", read_offsets},
        {"stream", stream},
        {"random", read_at_random},
    };
    const int fd = argc == 3 ? open(argv[2], O_RDONLY) : -1;
    double sum = 0;

    for (size_t i = 0; fd >= 0 && i < sizeof modes / sizeof *modes; i++)
        if (strcmp(argv[1], modes[i].name) == 0) {
            const double seconds = modes[i].seconds(fd, &sum);

            printf("%g %.17g\n", seconds, sum);
            return 0;
        }
    err(2, "usage: client paths|cold|stream|random PATH");
}
