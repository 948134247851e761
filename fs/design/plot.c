/* Draws the error of each grid in the report's list against its size, on logarithmic axes, as SVG.
 */
#include "fs/design/plot.h"

#include <math.h>

#include "fs/human.h"

enum { WIDTH = 750, HEIGHT = 440, LEFT = 75, RIGHT = 660, TOP = 50, BOTTOM = 385, MOST_TICKS = 10 };

#define LEAST_ERROR 1e-12 /* where an error of 0 is drawn */
#define BLUE "#1f5fa8"
#define RED "#c4401f"

/* In powers of ten. */
struct scale {
    int low, high;
};

struct plot {
    FILE *out;
    struct scale x, y;
};

static double place(struct scale scale, double value, int from, int to)
{
    return from +
           (to - from) * (log10(fmax(value, LEAST_ERROR)) - scale.low) / (scale.high - scale.low);
}

static double x_of(const struct plot *plot, double bytes)
{
    return place(plot->x, bytes, LEFT, RIGHT);
}

static double y_of(const struct plot *plot, double error)
{
    return place(plot->y, error, BOTTOM, TOP);
}

static void widen(struct scale *scale, double value)
{
    if (!isfinite(value))
        return;
    scale->low = MIN(scale->low, (int)floor(log10(fmax(value, LEAST_ERROR))));
    scale->high = MAX(scale->high, (int)floor(log10(fmax(value, LEAST_ERROR))) + 1);
}

static int tick_step(struct scale scale)
{
    return (scale.high - scale.low) / (MOST_TICKS + 1) + 1;
}

static void draw_axes(const struct plot *plot)
{
    for (int power = plot->x.low; power <= plot->x.high; power += tick_step(plot->x)) {
        const double at = x_of(plot, pow(10, power));

        fprintf(plot->out, "<path d='M%.1f %dV%d' stroke='#ddd'/><text x='%.1f' y='%d'>%s</text>\n",
                at, TOP, BOTTOM, at, BOTTOM + 18, size_text(pow(10, power)).text);
    }
    for (int power = plot->y.low; power <= plot->y.high; power += tick_step(plot->y)) {
        const double at = y_of(plot, pow(10, power));

        fprintf(plot->out,
                "<path d='M%d %.1fH%d' stroke='#ddd'/><text x='%d' y='%.1f'>1e%d</text>\n", LEFT,
                at, RIGHT, LEFT - 22, at + 4, power);
    }
    fprintf(plot->out,
            "<text x='%d' y='24' font-size='15'>What a larger table buys</text>\n"
            "<text x='%d' y='%d' font-size='13'>size of the table</text>\n"
            "<text transform='translate(20 %d) rotate(-90)' font-size='13'>mean absolute error"
            "</text>\n",
            (LEFT + RIGHT) / 2, (LEFT + RIGHT) / 2, BOTTOM + 40, (TOP + BOTTOM) / 2);
}

static void draw_target(const struct plot *plot, double error)
{
    const double y = y_of(plot, error);

    fprintf(plot->out,
            "<path d='M%d %.1fH%d' stroke='" RED "' stroke-dasharray='5'/>\n"
            "<text x='%d' y='%.1f' text-anchor='start' fill='" RED "'>--error %g</text>\n",
            LEFT, y, RIGHT, LEFT + 6, y + 14, error);
}

static void draw_line(const struct plot *plot, const struct outcome *outcome)
{
    fputs("<polyline fill='none' stroke='" BLUE "' stroke-width='2' points='", plot->out);
    for (size_t i = 0; i < outcome->listed_count; i++) {
        const double error = candidate_errors(outcome->listed[i])->mean;

        if (isfinite(error))
            fprintf(plot->out, "%.1f,%.1f ", x_of(plot, outcome->listed[i]->bytes),
                    y_of(plot, error));
    }
    fputs("'/>\n", plot->out);
}

/* The line falls to the right, so labels go on alternate sides of it to keep apart. */
static void draw_grid(const struct plot *plot, const struct outcome *outcome, size_t i)
{
    const struct candidate *candidate = outcome->listed[i];
    const bool is_chosen = candidate == outcome->chosen, below = i % 2;
    const double error = candidate_errors(candidate)->mean;

    if (!isfinite(error))
        return;
    fprintf(plot->out,
            "<g transform='translate(%.1f %.1f)' fill='%s'><circle r='%d'/>"
            "<g transform='translate(%s)' text-anchor='%s'>"
            "<text>%s</text><text y='12'>%.2e</text><text y='%d'>%s</text></g></g>\n",
            x_of(plot, candidate->bytes), y_of(plot, error), is_chosen ? RED : BLUE,
            is_chosen ? 6 : 4, below ? "-6 16" : "6 -20", below ? "end" : "start",
            size_text(candidate->bytes).text, error, below ? 24 : -12,
            is_chosen ? "the best grid" : "");
}

int plot_write(const struct design *design, const char *path, struct rankfs_error *error)
{
    const struct outcome *outcome = &design->outcome;
    const struct scale empty = {99, -99};
    struct plot plot = {fopen(path, "we"), empty, empty};

    if (!plot.out)
        return fail_errno(error, "cannot write %s", path);
    widen(&plot.y, design->wanted_error ? design->wanted_error
                                        : fmin(candidate_errors(outcome->chosen)->mean, 1e9));
    for (size_t i = 0; i < outcome->listed_count; i++) {
        widen(&plot.x, outcome->listed[i]->bytes);
        widen(&plot.y, candidate_errors(outcome->listed[i])->mean);
    }
    fprintf(
        plot.out,
        "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' font-family='sans-serif' "
        "font-size='11' text-anchor='middle'>\n<rect width='100%%' height='100%%' fill='white'/>\n",
        WIDTH, HEIGHT);
    draw_axes(&plot);
    if (design->wanted_error)
        draw_target(&plot, design->wanted_error);
    draw_line(&plot, outcome);
    for (size_t i = 0; i < outcome->listed_count; i++)
        draw_grid(&plot, outcome, i);
    fputs("</svg>\n", plot.out);
    const bool write_failed = ferror(plot.out);
    return fclose(plot.out) || write_failed ? fail_errno(error, "cannot write %s", path) : 0;
}
