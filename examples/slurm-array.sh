#!/bin/sh
# usage: sbatch [--array=0-N] slurm-array.sh CONFIG GRID PARTS
#
# Each task builds one shard into PARTS/I. Submit it again to finish what a time limit cut short.
# Then: rankfs merge CONFIG GRID PARTS/*
#
#SBATCH --job-name=rankfs
#SBATCH --array=0-7
#SBATCH --output=rankfs-%A-%a.log
set -eu
exec rankfs build "$1" "$2" --shard auto --store "$3/{shard}" --threads "${SLURM_CPUS_PER_TASK:-1}"
