#include "lib/table/known_error.h"

#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/number.h"
#include "lib/table/recorded_layout.h"

double known_error_in(const struct store *store)
{
    AUTO_RECORDED_GRID struct recorded_grid recorded = {0};
    AUTO_FREE char *text = store ? store_read_text(store, STORE_ERROR) : NULL;
    double error;

    if (store && store->pack)
        return recorded_layout_read(&recorded, store, NULL) ? NAN : recorded.error;
    return text && number_parse(text, strchr(text, '\0'), &error) ? error : NAN;
}

/* The line has one length, so a single write replaces it. */
void known_error_raise(struct rankfs_table *table, double error)
{
    const struct store *store = table->store;
    char line[NUMBER_SIZE + 1];

    pthread_mutex_lock(&table->lock);
    if (!isnan(error) && !(error <= table->known_error)) {
        table->known_error = fmax(error, known_error_in(store));
        AUTO_CLOSE int fd =
            store && !store->unwritable
                ? openat(store->directory, STORE_ERROR,
                         O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK, 0666)
                : -1;

        snprintf(line, sizeof line, "%-*s\n", NUMBER_SIZE - 1,
                 number_text(table->known_error).text);
        if (fd >= 0)
            file_write_at(fd, line, NUMBER_SIZE, 0);
    }
    pthread_mutex_unlock(&table->lock);
}

double rankfs_known_error(const struct rankfs_table *table)
{
    return fmax(table->known_error, known_error_in(table->store));
}
