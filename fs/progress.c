#include "fs/progress.h"

#include <math.h>
#include <stdio.h>
#include <sys/ioctl.h>

#include "fs/human.h"
#include "lib/base/util.h"

enum { BAR = 20, USUAL_WIDTH = 80 };

void progress_start(struct progress *progress, const char *label, const char *unit, uint64_t total)
{
    double now = seconds_now();

    *progress =
        (struct progress){label, unit, total, 0, now, now, isatty(STDERR_FILENO), .block = 1};
}

/* A line that wrapped could not be drawn over. */
static void draw(const char *line)
{
    struct winsize window = {0};

    ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
    fprintf(stderr, "\r%.*s\033[K", (window.ws_col ? window.ws_col : USUAL_WIDTH) - 1, line);
}

void progress_update(struct progress *progress, uint64_t done)
{
    const double now = progress->visible ? seconds_now() : 0;
    char line[256];

    if (now - progress->drawn < 0.09)
        return;
    progress->drawn = now;

    const double spent = now - progress->started;
    const double rate = (double)(done - MIN(progress->skipped, done)) / spent;
    if (!progress->total) {
        snprintf(line, sizeof line, "%s  %s %s  %s/s  %s", progress->label, count_text(done).text,
                 progress->unit, amount_text(rate).text, progress->note);
        draw(line);
        return;
    }
    done = MIN(done, progress->total);
    double part = (double)done / (double)progress->total;
    double left = rate ? (double)(progress->total - done) / rate : INFINITY;
    if (progress->deadline && progress->deadline - now < left) {
        left = fmax(progress->deadline - now, 0);
        part = fmax(part, spent / (spent + left));
    }
    const int bar = *progress->note ? BAR / 2 : BAR;
    snprintf(line, sizeof line, "%s [%-*.*s] %3d%%  %s %s/s  %s left  %s", progress->label, bar,
             (int)(part * bar), "####################", (int)(part * 100), amount_text(rate).text,
             progress->unit, isfinite(left) ? duration_text(fmax(ceil(left), 1)).text : "?",
             progress->note);
    draw(line);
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
