/* Taking the size, hash and stamp of a file. */
#include "lib/function/sources/content.h"

#include <sys/stat.h>

#include "lib/base/file.h"
#include "lib/base/util.h"

/* A file's time of change may be this coarse, so a younger file can change and keep its stamp. */
#define TIMESTAMP_SECONDS 0.011

enum { MOST_WAITS = 5 };

struct content content_read(const char *path)
{
    struct content content = {0};
    struct stat status;

    for (int waits = 0;; waits++) {
        content.stamp = file_stamp(path);
        if (!content.stamp || stat(path, &status))
            return content;
        const double age = seconds_by(CLOCK_REALTIME) - seconds_of(status.st_ctim);
        if (age < 0 || age >= TIMESTAMP_SECONDS || waits == MOST_WAITS)
            break;
        usleep((useconds_t)((TIMESTAMP_SECONDS - age) * 1e6));
    }
    content.size = status.st_size;
    if (content.size)
        hash_file(path, content.size, &content.hash, &content.stamp, NULL);
    return content;
}

bool file_starts_with(const char *path, struct content content)
{
    uint64_t hash, stamp;

    if (!content.size)
        return true;
    return path && hash_file(path, content.size, &hash, &stamp, NULL) == 0 && hash == content.hash;
}
