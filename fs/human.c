#include "fs/human.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

#include "lib/base/names.h"
#include "lib/base/number.h"
#include "lib/grid/layout.h"

static struct short_text scaled(double amount, const char *const *units)
{
    struct short_text out;

    for (; amount >= 999.5 && units[1]; units++)
        amount /= 1000;
    snprintf(out.text, sizeof out.text, "%.3g%s", amount, *units);
    return out;
}

struct short_text size_text(double bytes)
{
    return scaled(bytes, (const char *[]){" B", " kB", " MB", " GB", " TB", " PB", " EB", NULL});
}

struct short_text amount_text(double amount)
{
    return scaled(amount, (const char *[]){"", " k", " M", " G", " T", " P", NULL});
}

struct short_text count_text(uint64_t count)
{
    struct short_text out = {{0}};
    char digits[24], *at = out.text;
    int length = snprintf(digits, sizeof digits, "%" PRIu64, count);

    for (int i = 0; i < length; i++) {
        if (i && (length - i) % 3 == 0)
            *at++ = ',';
        *at++ = digits[i];
    }
    return out;
}

struct short_text duration_text(double seconds)
{
    struct short_text out;
    const double minutes = round(seconds / 60);

    if (seconds < 120)
        return scaled(seconds * 1e9, (const char *[]){" ns", " us", " ms", " s", NULL});
    if (minutes < 60)
        snprintf(out.text, sizeof out.text, "%.0f min", minutes);
    else if (minutes < 48 * 60)
        snprintf(out.text, sizeof out.text, "%.0f h %02.0f min", floor(minutes / 60),
                 fmod(minutes, 60));
    else
        snprintf(out.text, sizeof out.text, "%.3g days", minutes / (24 * 60));
    return out;
}

void print_quoted(FILE *out, const char *word)
{
    static const char safe[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789/._-+,";

    if (*word && !word[strspn(word, safe)]) {
        fputs(word, out);
        return;
    }
    fputc('\'', out);
    for (; *word; word++)
        if (*word == '\'')
            fputs("'\\''", out);
        else
            fputc(*word, out);
    fputc('\'', out);
}

void print_sum_setting(FILE *out, const double sum[2])
{
    fputs(number_text(sum[0]).text, out);
    if (sum[1] != sum[0])
        fprintf(out, " %s", number_text(sum[1]).text);
}

void print_group_summary(FILE *out, const struct group *group)
{
    const struct axis *axis = &group->axis;

    fprintf(out, "%zu columns from %s to %s, depth %zu, lead %s, tail %s%s", axis->columns,
            number_text(axis_end(axis, false)).text, number_text(axis_end(axis, true)).text,
            group->depth, lead_names[group->lead], tail_names[group->tail],
            group->ordered ? ", ordered" : "");
    if (group->repeats)
        fprintf(out, ", repeats %zu", group->repeats);
    if (group->has_sum) {
        fputs(", sum ", out);
        print_sum_setting(out, group->sum);
    }
    if (group->logarithms.columns)
        fputs(", log_axis", out);
}
