/* Environment variables as inputs: those that a text mentions, and where search paths lead. */
#ifndef LIB_VARIABLES_H
#define LIB_VARIABLES_H

#include "lib/function/inputs/paths.h"

/* Fills in project->variables. `listed` is the `environment` setting, or NULL. */
void variables_collect(struct project *project, const char *const *listed);

uint64_t variable_measure(const struct project *project, const char *name);

/* Adds to `found` the project's variables that are whole words of `text`, and hashes their names.
 */
uint64_t variables_mentioned(const struct project *project, const char *text, size_t size,
                             struct record *found);

bool is_on_a_search_path(const struct project *project, const char *directory);

/* For the name of an INPUT_SEARCH. */
uint64_t search_measure(const struct project *project, const char *name);

/* Adds to `found` each search that may have led to this file, be it the system's or not. */
void searches_for_module(const struct project *project, const char *path, struct record *found);

/*
 * The same for a program that is being run or looked for. Returns whether the path is only a step
 * in that search.
 */
bool searches_for_program(const struct project *project, const char *path, struct record *found);

#endif
