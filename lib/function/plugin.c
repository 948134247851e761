#include "lib/function/plugin.h"

#include <dlfcn.h>
#include <string.h>

#include "lib/base/file.h"
#include "lib/base/hash.h"
#include "lib/base/number.h"
#include "lib/base/type.h"
#include "lib/base/util.h"
#include "lib/function/inputs/declared.h"
#include "lib/function/library.h"

enum { PLUGIN_NESTING = 64 };

/* A recursive plugin's first calls may all be given up, before they reach what reads its data. */
enum { MOST_WATCHED_CALLS = 1000 };

/* A NaN that no arithmetic gives, to show up a value that the function did not write. */
#define UNWRITTEN UINT64_C(0x7ff7dead7ff7dead)

struct plugin {
    rankfs_compute *compute;
    void *context;
    struct library *library;
    struct input file; /* as it was when the table was opened */
    atomic_int calls_to_watch;
    /* Marks an integer as unwritten. Any fixed one could be a result, so it is drawn at random. */
    int64_t blank;
};

/* What a function is given, and behind it what it needs to call back. */
struct asking {
    struct rankfs_batch batch;
    struct function *function;
    const struct call *call;
    int result; /* what the function returned */
    bool is_watched;
    bool goes_on;    /* with stand-ins, although the call is given up */
    size_t gathered; /* outputs that are known to be in `integers` */
    int status;      /* of the first call back that failed */
    struct rankfs_error *error;
};

static size_t first_unwritten(const double *values, size_t count)
{
    const uint64_t unwritten = UNWRITTEN;
    int any_nan = count == 1;

    for (size_t i = 0; count > 1 && i < count; i++)
        any_nan |= __builtin_isnan((float)values[i]);
    for (size_t i = 0; any_nan && i < count; i++)
        if (memcmp((const char *)&values[i], &unwritten, sizeof unwritten) == 0)
            return i;
    return count;
}

/* Brings outputs that were written as doubles into `integers`, as far as that can be done. */
static size_t gather_integers(struct asking *asking, size_t count)
{
    const struct plugin *plugin = asking->function->state;
    const struct rankfs_batch *batch = &asking->batch;
    size_t i = asking->gathered;

    while (i < count && (batch->integers[i] != plugin->blank ||
                         int64_from_double(batch->values[i], &batch->integers[i])))
        i++;
    asking->gathered = i;
    return MIN(i, count);
}

/* How many of the first `count` outputs have a value, before one that has none. */
static size_t count_finished(struct asking *asking, size_t count)
{
    return asking->batch.integers ? gather_integers(asking, count)
                                  : first_unwritten(asking->batch.values, count);
}

static void pause_watching(const struct asking *asking, bool paused)
{
    if (asking->is_watched)
        observer_pause(paused);
}

static int ask_as(enum answer_form form, const struct rankfs_batch *batch, size_t count,
                  const double *arguments, size_t length, void *values)
{
    struct asking *asking = (struct asking *)batch;
    struct question question = {count, arguments, length, .values = values};

    pause_watching(asking, true);
    if (count && (!asking->status || asking->goes_on))
        asking->status = function_ask(asking->call, &question, asking->error);
    pause_watching(asking, false);
    asking->goes_on = asking->status == -EINPROGRESS && question.may_go_on;
    if (asking->goes_on)
        return carriers_convert(asking->function->type, form, count, question.answers, values,
                                NULL);
    if (!asking->status)
        asking->status = carriers_convert(asking->function->type, form, count, question.answers,
                                          values, asking->error);
    return asking->status;
}

static int ask(const struct rankfs_batch *batch, size_t count, const double *arguments,
               size_t length, double *values)
{
    return ask_as(AS_DOUBLES, batch, count, arguments, length, values);
}

static int ask_integers(const struct rankfs_batch *batch, size_t count, const double *arguments,
                        size_t length, int64_t *values)
{
    return ask_as(AS_INTEGERS, batch, count, arguments, length, values);
}

static int done(const struct rankfs_batch *batch, size_t rows)
{
    struct asking *asking = (struct asking *)batch;
    const size_t written =
        count_finished(asking, MIN(rows, batch->count) * batch->outputs) / batch->outputs;

    if (!rows && asking->call->is_guessed)
        return -EINPROGRESS;
    pause_watching(asking, true);
    if (!asking->status)
        asking->status = function_hand_over(asking->function, asking->call, written, asking->error);
    pause_watching(asking, false);
    return asking->status ? asking->status
                          : function_check_cancel(asking->function, asking->call->cancel, NULL);
}

static void call_plugin(void *argument)
{
    struct asking *asking = argument;
    const struct plugin *plugin = asking->function->state;

    asking->result = plugin->compute(&asking->batch);
}

static void call_watched(struct asking *asking)
{
    struct plugin *plugin = asking->function->state;

    asking->is_watched = true;
    errno = usage_watch_once(asking->function->usage, call_plugin, asking);
    if (errno)
        asking->status = fail_errno(asking->error, "cannot start a thread to watch the plugin");
    else if (!asking->status && !asking->result)
        plugin->calls_to_watch = 0;
    else if (asking->status == -EINPROGRESS)
        plugin->calls_to_watch--;
    if (usage_commit(asking->function->usage, NULL) == 0)
        library_remember(plugin->library, asking->function->inputs);
}

static int compute(struct function *function, const struct call *call, struct rankfs_error *error)
{
    const struct plugin *plugin = function->state;
    const size_t count = call->count, total = count * call->outputs;
    const uint64_t unwritten = UNWRITTEN;
    double *carriers = call->values;
    /* The carriers of an int64 are the integers themselves, so its doubles need other room. */
    int64_t *integers = function->type == RANKFS_INT64 ? (int64_t *)carriers : NULL;
    AUTO_FREE double *room = integers ? malloc(total * sizeof *room) : NULL;
    double *values = integers ? room : carriers;
    static _Thread_local char message[400]; /* cleared only after use, to spare a quick row */
    struct rankfs_error refusal;
    struct asking asking = {{count, call->length, call->outputs, call->rows, values, message,
                             sizeof message - 1, plugin->context, ask, done, integers,
                             ask_integers},
                            .function = function,
                            .call = call,
                            .error = &refusal};

    if (!values)
        return fail_memory(error);
    if (*message)
        memset(message, 0, sizeof message);
    for (size_t i = 0; integers && i < total; i++)
        integers[i] = plugin->blank;
    for (size_t i = 0; i < total; i++)
        memcpy(&values[i], &unwritten, sizeof unwritten);
    if (plugin->calls_to_watch > 0)
        call_watched(&asking);
    else
        call_plugin(&asking);
    const int result = asking.result;
    const size_t stopped = count_finished(&asking, total);
    const size_t row = stopped < total ? stopped / call->outputs : 0;
    const char *where = count > 1 ? " here or elsewhere in its batch" : "";

    if (asking.status == -EINPROGRESS)
        return asking.status;
    /* Whatever it returned, it cannot have had the right value to go on with. */
    if (asking.status)
        return function_fail(call, row, error, "%s", refusal.message);
    if (result && function_check_cancel(function, call->cancel, error))
        return -EINTR;
    if (result && *message)
        return function_fail(call, row, error, "the function failed%s: %s", where, message);
    if (result)
        return function_fail(call, row, error, "the function failed%s (it returned %d)", where,
                             result);
    if (stopped < total && first_unwritten(values + stopped, 1) == 1)
        return function_fail(call, row, error, "the result is %s, %s",
                             number_text(values[stopped]).text, int64_objection(values[stopped]));
    if (stopped < total)
        return function_fail(call, row, error, "the function did not write output %zu of %zu",
                             stopped % call->outputs + 1, call->outputs);
    return 0;
}

static void release(void *state)
{
    struct plugin *plugin = state;

    if (plugin->library)
        library_release(plugin->library);
    free(plugin->file.name);
    free(plugin);
}

static struct plugin *create(struct function *function, enum function_kind kind)
{
    struct plugin *plugin = calloc(1, sizeof *plugin);
    const double now = seconds_now();

    if (plugin)
        plugin->blank = (int64_t)hash_bytes(getpid(), &now, sizeof now);
    function->kind = kind;
    function->compute = compute;
    function->release = release;
    return function->state = plugin;
}

static const char *symbol_of(const struct rankfs_grid *grid)
{
    return grid->symbol ? grid->symbol : "rankfs_plugin";
}

int plugin_load(struct function *function, const struct rankfs_grid *grid,
                struct rankfs_error *error)
{
    struct plugin *plugin = function->state;
    const char *path = plugin->file.name;
    int status = file_check_trust(path, error);

    if (!status && usage_create(&function->usage, function->inputs, &function->aborted, NULL))
        status = fail_memory(error);
    if (!status)
        status =
            library_load(&plugin->library, &plugin->file, function->inputs, function->usage, error);
    if (status)
        return status;
    plugin->calls_to_watch = function->usage ? MOST_WATCHED_CALLS : 0;

    const struct rankfs_plugin *entry = dlsym(plugin->library->handle, symbol_of(grid));
    if (!entry)
        return fail(error, EINVAL,
                    "%s has no symbol `%s`: define it with RANKFS_PLUGIN from rankfs_plugin.h",
                    path, symbol_of(grid));
    if (entry->abi < 1 || entry->abi > RANKFS_PLUGIN_ABI || !entry->compute)
        return fail(error, EINVAL,
                    "`%s` in %s is not a plugin of ABI version 1 to %d: define it with "
                    "RANKFS_PLUGIN from this release's rankfs_plugin.h",
                    symbol_of(grid), path, RANKFS_PLUGIN_ABI);
    plugin->compute = entry->compute;
    if (entry->flags & RANKFS_PLUGIN_SERIAL)
        function->workers = 1;
    if (entry->flags & RANKFS_PLUGIN_REENTRANT)
        function->nesting = PLUGIN_NESTING;
    return 0;
}

int plugin_open(struct function *function, const struct rankfs_grid *grid,
                struct rankfs_error *error)
{
    const char *symbol = symbol_of(grid);
    struct plugin *plugin = create(function, FUNCTION_PLUGIN);
    char path[PATH_MAX];

    if (!plugin)
        return fail_memory(error);
    function->inputs = inputs_create(grid, NULL, NULL, error);
    if (!function->inputs)
        return -ENOMEM;
    declared_path(&function->inputs->project, grid->plugin, path);
    plugin->file = (struct input){INPUT_FILE, strdup(path), .young = true};
    const int status = plugin->file.name ? hash_file(path, UINT64_MAX, &plugin->file.value,
                                                     &plugin->file.stamp, error)
                                         : fail_memory(error);
    if (status)
        return status;
    function->description = format_string("plugin %s %s", grid->plugin, symbol);
    function->fingerprint = hash_text(plugin->file.value, symbol);
    return declare_mentions(function->inputs, path, error);
}

struct input *plugin_file(const struct function *function)
{
    return function->kind == FUNCTION_PLUGIN ? &((struct plugin *)function->state)->file : NULL;
}

int callback_open(struct function *function, const struct rankfs_grid *grid,
                  struct rankfs_error *error)
{
    struct plugin *plugin = create(function, FUNCTION_CALLBACK);

    if (!plugin)
        return fail_memory(error);
    plugin->compute = grid->callback;
    plugin->context = grid->context;
    function->description = strdup("callback");
    function->fingerprint = hash_text(0, "callback");
    return 0;
}
