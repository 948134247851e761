/* Finding the value that an input has now. Safe from many threads. */
#ifndef LIB_MEASURE_H
#define LIB_MEASURE_H

#include "lib/base/hash.h"
#include "lib/base/json.h"
#include "lib/function/inputs/paths.h"

/* The names of an INPUT_SETTING. Each says that some stored values rest on this: */
#define SETTING_CALLED "called"           /* a watched call, so the record is not just declared */
#define SETTING_DIRECTORY "directory"     /* where the project is, since its files spell that out */
#define SETTING_ENVIRONMENT "environment" /* a list of the variables that count */
#define SETTING_UNWATCHED "unwatched"     /* `watch = no` */
#define SETTING_WORDS "words"             /* as INPUT_WORDS, for the command's text */

/* Hashing a file of this size takes a time that shows. */
#define LARGE_FILE (16 << 20)

/*
 * Sets the value, and a file's stamp. A listing leaves out the INPUT_OUTPUTs of `outputs`. Returns
 * false if this process lacks the memory or the descriptors to find out.
 */
bool input_measure(const struct project *project, const struct record *outputs,
                   struct input *input);

enum change { UNCHANGED, TOUCHED, CHANGED, UNKNOWN };

/* Measures it again, unless its stamp vouches for it. A file with the same bytes gets a new one. */
enum change input_compare(const struct project *project, const struct record *outputs,
                          struct input *input);

/* Whether it has a say in which store is the function's, under today's settings. */
bool input_counts(const struct project *project, const struct record *outputs,
                  const struct input *input);

/* Adds to `found` what follows from the text of the command, or of a file of the project's own. */
void inputs_in_command(const struct project *project, struct record *found);
void inputs_in_file(const struct project *project, const char *path, struct record *found);

/* The name of the INPUT_HIDDEN that stands for a file. */
static inline struct hex hidden_name(const struct input *file)
{
    return to_hex(hash_text(0, file->name));
}

/* For messages: "the variable RATE". */
struct input_text {
    char text[300];
};
struct input_text input_text(const struct input *input);

#endif
