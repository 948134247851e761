#include "fs/progress.h"

#include <stdio.h>

#include "fs/human.h"
#include "lib/base/util.h"

enum { BAR = 20 };

void progress_start(struct progress *progress, const char *label, const char *unit, uint64_t total)
{
    double now = seconds_now();

    *progress = (struct progress){label, unit, total, 0, now, now, isatty(STDERR_FILENO), 1};
}

void progress_update(struct progress *progress, uint64_t done)
{
    const double now = progress->visible ? seconds_now() : 0;

    if (now - progress->drawn < 0.09)
        return;
    progress->drawn = now;

    const double rate = (double)(done - MIN(progress->skipped, done)) / (now - progress->started);
    if (!progress->total) {
        fprintf(stderr, "\r%s  %s %s  %s/s\033[K", progress->label, count_text(done).text,
                progress->unit, amount_text(rate).text);
        return;
    }
    done = MIN(done, progress->total);
    const double part = (double)done / (double)progress->total;
    fprintf(stderr, "\r%s [%-*.*s] %3d%%  %s %s/s  %s left\033[K", progress->label, BAR,
            (int)(part * BAR), "####################", (int)(part * 100), amount_text(rate).text,
            progress->unit,
            rate ? duration_text((double)(progress->total - done) / rate).text : "?");
}

void progress_tick(void *context, uint64_t blocks)
{
    struct progress *progress = context;

    progress_update(progress, blocks * progress->block);
}

void progress_end(struct progress *progress)
{
    if (progress->visible && progress->drawn > progress->started)
        fputs("\r\033[K", stderr);
    progress->visible = false;
}
