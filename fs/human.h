/* Quantities for people to read: printf("%s", size_text(bytes).text). */
#ifndef FS_HUMAN_H
#define FS_HUMAN_H

#include <stdint.h>
#include <stdio.h>

#include "lib/base/util.h"

struct short_text {
    char text[32];
};

struct short_text size_text(double bytes);       /* "22.3 GB" */
struct short_text count_text(uint64_t count);    /* "5,567,902,560" */
struct short_text amount_text(double amount);    /* "45.1 M" */
struct short_text duration_text(double seconds); /* "21 ns", "3.5 s", "2 h 05 min" */

/* Prints a word so that a shell reads it back as it is. */
void print_quoted(FILE *out, const char *word);

/* A group's `sum` as a configuration has it: one number, or LOW and HIGH. */
void print_sum_setting(FILE *out, const double sum[2]);

struct group;

/* Its axis and its rules, with no newline. */
void print_group_summary(FILE *out, const struct group *group);

#endif
