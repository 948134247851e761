/* Draws the error of each grid that was tried against its size, on logarithmic axes, as SVG. */
#include "fs/design/plot.h"

#include <math.h>

#include "fs/design/report.h"
#include "fs/human.h"

enum { WIDTH = 720, HEIGHT = 470, LEFT = 75, RIGHT = 660, TOP = 50, BOTTOM = 385, MOST_TICKS = 10 };

#define LEAST_ERROR 1e-12 /* where an error of 0 is drawn */
#define BLUE "#1f5fa8"
#define RED "#c4401f"

enum mark { CHOSEN, LISTED, TRIED, MARKS };

static const struct {
    const char *style, *meaning;
} marks[MARKS] = {
    [CHOSEN] = {"r='6' fill='" RED "'", "the best grid"},
    [LISTED] = {"r='4' fill='" BLUE "'", "others in the report"},
    [TRIED] = {"r='2' fill='#aaa'", "tried, on fewer rows"},
};

/* In powers of ten. */
struct scale {
    int low, high;
};

struct plot {
    FILE *out;
    const struct design *design;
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

static void draw_target(FILE *out, int from, int to, double y)
{
    fprintf(out, "<path d='M%d %.1fH%d' stroke='" RED "' stroke-dasharray='5'/>\n", from, y, to);
}

static void draw_legend(const struct design *design, FILE *out)
{
    const int y = HEIGHT - 18, pitch = (RIGHT - LEFT) / (MARKS + 1);
    int x = LEFT + 10;

    fputs("<g id='legend' text-anchor='start'>\n", out);
    for (enum mark mark = 0; mark < MARKS; mark++, x += pitch)
        fprintf(out, "<circle cx='%d' cy='%d' %s/><text x='%d' y='%d'>%s</text>\n", x, y,
                marks[mark].style, x + 12, y + 4, marks[mark].meaning);
    if (design->wanted_error) {
        draw_target(out, x, x + 25, y);
        fprintf(out, "<text x='%d' y='%d'>--error %g</text>\n", x + 32, y + 4,
                design->wanted_error);
    }
    fputs("</g>\n", out);
}

static void draw_grid(const struct plot *plot, const struct candidate *candidate, enum mark mark)
{
    const double error = candidate_errors(candidate)->mean;

    if (isfinite(error))
        fprintf(plot->out,
                "<circle cx='%.1f' cy='%.1f' %s><title>%s, %s columns, depth %zu: %.2e</title>"
                "</circle>\n",
                x_of(plot, candidate->bytes), y_of(plot, error), marks[mark].style,
                size_text(candidate->bytes).text,
                shape_columns_text(plot->design, &candidate->shape).text, candidate->shape.depth,
                error);
}

/* The line falls to the right, so labels go on alternate sides of it to keep apart. */
static void draw_label(const struct plot *plot, const struct candidate *candidate, bool below)
{
    const double error = candidate_errors(candidate)->mean;
    const double x = x_of(plot, candidate->bytes) + (below ? -6 : 6);
    const double y = y_of(plot, error) + (below ? 16 : -20);

    if (isfinite(error))
        fprintf(plot->out,
                "<g text-anchor='%s'><text x='%.1f' y='%.1f'>%s</text>"
                "<text x='%.1f' y='%.1f'>%.2e</text></g>\n",
                below ? "end" : "start", x, y, size_text(candidate->bytes).text, x, y + 12, error);
}

static void draw_grids(const struct plot *plot, const struct outcome *outcome)
{
    /* The candidates and the list are both in order of size. */
    size_t listed = 0;
    for (size_t i = 0; i < outcome->count; i++) {
        if (listed < outcome->listed_count && outcome->candidates[i] == outcome->listed[listed])
            listed++;
        else
            draw_grid(plot, outcome->candidates[i], TRIED);
    }

    fputs("<polyline fill='none' stroke='" BLUE "' stroke-width='2' points='", plot->out);
    for (size_t i = 0; i < outcome->listed_count; i++) {
        const double error = candidate_errors(outcome->listed[i])->mean;

        if (isfinite(error))
            fprintf(plot->out, "%.1f,%.1f ", x_of(plot, outcome->listed[i]->bytes),
                    y_of(plot, error));
    }
    fputs("'/>\n", plot->out);
    for (size_t i = 0; i < outcome->listed_count; i++) {
        const struct candidate *candidate = outcome->listed[i];

        draw_grid(plot, candidate, candidate == outcome->chosen ? CHOSEN : LISTED);
        draw_label(plot, candidate, i % 2);
    }
}

int plot_write(const struct design *design, const char *path, struct rankfs_error *error)
{
    const struct outcome *outcome = &design->outcome;
    const struct scale empty = {99, -99};
    struct plot plot = {fopen(path, "we"), design, empty, empty};

    if (!plot.out)
        return fail_errno(error, "cannot write %s", path);
    widen(&plot.y, design->wanted_error ? design->wanted_error
                                        : fmin(candidate_errors(outcome->chosen)->mean, 1e9));
    for (size_t i = 0; i < outcome->count; i++) {
        widen(&plot.x, outcome->candidates[i]->bytes);
        widen(&plot.y, candidate_errors(outcome->candidates[i])->mean);
    }
    fprintf(
        plot.out,
        "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' font-family='sans-serif' "
        "font-size='11' text-anchor='middle'>\n<rect width='100%%' height='100%%' fill='white'/>\n",
        WIDTH, HEIGHT);
    draw_axes(&plot);
    if (design->wanted_error)
        draw_target(plot.out, LEFT, RIGHT, y_of(&plot, design->wanted_error));
    draw_grids(&plot, outcome);
    draw_legend(design, plot.out);
    fputs("</svg>\n", plot.out);
    const bool write_failed = ferror(plot.out);
    return fclose(plot.out) || write_failed ? fail_errno(error, "cannot write %s", path) : 0;
}
