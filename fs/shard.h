/* Which part of a build is ours. */
#ifndef FS_SHARD_H
#define FS_SHARD_H

#include "fs/cli.h"

#define MOST_SHARDS 1000000

struct shard {
    uint64_t place; /* from 0 */
    uint64_t count;
};

/* Reads "I/N". */
bool shard_parse(struct shard *shard, const char *text);

/* From the environment of a Slurm array, a Slurm step or mpirun, or an array of either of those. */
int shard_detect(struct shard *shard, struct rankfs_error *error);

#endif
