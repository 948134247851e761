#include "fs/shard.h"

#include <stdio.h>
#include <string.h>

#include "lib/base/number.h"

/*
 * mpirun's come first, since it may run inside a Slurm step. Slurm sets SLURM_PROCID and
 * SLURM_NTASKS for a batch script too, which is one process; only a step has SLURM_STEP_NUM_TASKS.
 */
static const struct {
    const char *place, *count;
} launchers[] = {
    {"OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"},
    {"PMI_RANK", "PMI_SIZE"},
    {"SLURM_PROCID", "SLURM_STEP_NUM_TASKS"},
};

bool shard_parse(struct shard *shard, const char *text)
{
    const size_t length = strcspn(text, "/");
    char place[24];

    snprintf(place, sizeof place, "%.*s", (int)MIN(length, sizeof place), text);
    return text[length] && number_parse_count(text + length + 1, 1, MOST_SHARDS, &shard->count) &&
           number_parse_count(place, 0, shard->count - 1, &shard->place);
}

static bool read_variable(const char *name, uint64_t *number)
{
    const char *text = getenv(name);

    return text && number_parse_count(text, 0, UINT32_MAX, number);
}

static int detect_array(struct shard *shard, struct rankfs_error *error)
{
    uint64_t id, least = 0, most, step = 1;

    read_variable("SLURM_ARRAY_TASK_MIN", &least);
    read_variable("SLURM_ARRAY_TASK_STEP", &step);
    const bool has_count = read_variable("SLURM_ARRAY_TASK_COUNT", &shard->count) && shard->count;
    const bool has_most = read_variable("SLURM_ARRAY_TASK_MAX", &most);
    /* Slurm gives no step for a list, such as --array=0,2,4. */
    if (step == 1 && has_count && has_most && shard->count > 1 && most > least &&
        (most - least) % (shard->count - 1) == 0)
        step = (most - least) / (shard->count - 1);
    if (!read_variable("SLURM_ARRAY_TASK_ID", &id) || !has_count || !step || id < least ||
        (id - least) % step || (has_most && (most - least) / step != shard->count - 1) ||
        (shard->place = (id - least) / step) >= shard->count)
        return fail(
            error, EINVAL,
            "--shard auto needs a Slurm array of evenly spaced indices, such as --array=0-7. "
            "To repeat some shards, give --shard $SLURM_ARRAY_TASK_ID/N");
    /* Such as --array=5, which can only be meant to repeat a shard of some larger array. */
    if (shard->count == 1 && id)
        return fail(error, EINVAL,
                    "--shard auto would build the whole table, since this Slurm array has one "
                    "task. To repeat a shard, give --shard $SLURM_ARRAY_TASK_ID/N");
    return 0;
}

int shard_detect(struct shard *shard, struct rankfs_error *error)
{
    const bool in_array = getenv("SLURM_ARRAY_TASK_ID");
    struct shard task;

    *shard = (struct shard){0, 1};
    if (in_array && detect_array(shard, error))
        return -EINVAL;
    for (size_t i = 0; i < COUNT_OF(launchers); i++) {
        if (!getenv(launchers[i].place) || !getenv(launchers[i].count))
            continue;
        if (!read_variable(launchers[i].place, &task.place) ||
            !read_variable(launchers[i].count, &task.count) || task.place >= task.count)
            return fail(error, EINVAL, "%s must be a whole number below %s", launchers[i].place,
                        launchers[i].count);
        *shard = (struct shard){shard->place * task.count + task.place, shard->count * task.count};
        return 0;
    }
    return in_array ? 0
                    : fail(error, EINVAL,
                           "--shard auto found no Slurm array, Slurm step or mpirun: "
                           "run it under one, or give --shard I/N");
}
