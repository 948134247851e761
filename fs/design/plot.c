/* The trade-off as SVG: every grid tried, error against size, on logarithmic axes. */
#include <math.h>

#include "fs/design/design.h"
#include "fs/human.h"

enum { WIDTH = 640, HEIGHT = 420, LEFT = 70, RIGHT = 610, TOP = 40, BOTTOM = 365, MOST_STEPS = 64 };

#define LEAST_ERROR 1e-12 /* where an error of 0 is drawn */

/* In powers of ten. */
struct scale {
    int low, high;
};

static double place(struct scale scale, double value, int from, int to)
{
    return from +
           (to - from) * (log10(fmax(value, LEAST_ERROR)) - scale.low) / (scale.high - scale.low);
}

static void widen(struct scale *scale, double value)
{
    if (!isfinite(value))
        return;
    scale->low = MIN(scale->low, (int)floor(log10(fmax(value, LEAST_ERROR))));
    scale->high = MAX(scale->high, (int)floor(log10(fmax(value, LEAST_ERROR))) + 1);
}

static void draw_axes(FILE *out, struct scale x, struct scale y)
{
    for (int power = x.low; power <= x.high; power++) {
        const double at = place(x, pow(10, power), LEFT, RIGHT);

        fprintf(out, "<path d='M%.1f %dV%d' stroke='#ddd'/><text x='%.1f' y='%d'>%s</text>\n", at,
                TOP, BOTTOM, at, BOTTOM + 18, size_text(pow(10, power)).text);
    }
    for (int power = y.low; power <= y.high; power++) {
        const double at = place(y, pow(10, power), BOTTOM, TOP);

        fprintf(out, "<path d='M%d %.1fH%d' stroke='#ddd'/><text x='%d' y='%.1f'>1e%d</text>\n",
                LEFT, at, RIGHT, LEFT - 22, at + 4, power);
    }
    fprintf(out,
            "<text x='%d' y='22' font-size='14'>Mean absolute error against size, for each grid "
            "tried</text>\n"
            "<text x='%d' y='%d'>size of the table</text>\n",
            WIDTH / 2, WIDTH / 2, HEIGHT - 12);
}

static void draw_candidates(const struct design *design, FILE *out, struct scale x, struct scale y)
{
    struct candidate *frontier[MOST_STEPS + 1];
    const size_t steps = search_frontier(design, frontier, MOST_STEPS);

    fputs("<polyline fill='none' stroke='#1f5fa8' stroke-width='2' points='", out);
    for (size_t i = 0; i < steps; i++)
        if (isfinite(frontier[i]->error))
            fprintf(out, "%.1f,%.1f ", place(x, frontier[i]->bytes, LEFT, RIGHT),
                    place(y, frontier[i]->error, BOTTOM, TOP));
    fputs("'/>\n", out);
    for (size_t i = 0; i < design->candidate_count; i++) {
        const struct candidate *candidate = design->candidates[i];
        const bool chosen = candidate == design->chosen;

        if (isfinite(candidate->error))
            fprintf(out,
                    "<circle cx='%.1f' cy='%.1f' r='%d' fill='%s'><title>%zu columns, depth "
                    "%zu</title></circle>\n",
                    place(x, candidate->bytes, LEFT, RIGHT),
                    place(y, candidate->error, BOTTOM, TOP), chosen ? 6 : 2,
                    chosen ? "#c4401f" : "#777", candidate->shape.columns, candidate->shape.depth);
    }
    if (design->wanted_error)
        fprintf(out, "<path d='M%d %.1fH%d' stroke='#c4401f' stroke-dasharray='5'/>\n", LEFT,
                place(y, design->wanted_error, BOTTOM, TOP), RIGHT);
}

int plot_write(const struct design *design, const char *path, struct rankfs_error *error)
{
    struct scale x = {99, -99}, y = x;
    FILE *out = fopen(path, "we");

    if (!out)
        return fail_errno(error, "cannot write %s", path);
    widen(&y, design->wanted_error ? design->wanted_error : fmin(design->chosen->error, 1e9));
    for (size_t i = 0; i < design->candidate_count; i++) {
        widen(&x, design->candidates[i]->bytes);
        widen(&y, design->candidates[i]->error);
    }
    fprintf(
        out,
        "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' font-family='sans-serif' "
        "font-size='11' text-anchor='middle'>\n<rect width='100%%' height='100%%' fill='white'/>\n",
        WIDTH, HEIGHT);
    draw_axes(out, x, y);
    draw_candidates(design, out, x, y);
    fputs("</svg>\n", out);
    return (ferror(out) | fclose(out)) ? fail_errno(error, "cannot write %s", path) : 0;
}
