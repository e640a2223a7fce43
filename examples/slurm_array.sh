#!/usr/bin/env bash
# One shard of a study for each task of a Slurm array. A task that is requeued resumes.
#
#   job=$(sbatch --parsable --array=1-8 slurm_array.sh parts study.ron --trials 10000)
#   sbatch --dependency=afterok:$job --wrap 'lqrlab merge parts/* --out all'
#
# The arguments are a folder for the shards, and then lqrlab's own. The array must be 1-N. To do one
# of its tasks again by itself, set SHARDS=N.
#
#SBATCH --job-name=lqrlab
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

folder=${1:?give a folder for the shards, and then the scenario}
shift
shard=${SLURM_ARRAY_TASK_ID:?submit this with sbatch --array=1-N}
exec "${LQRLAB:-lqrlab}" "$@" --jobs "${SLURM_CPUS_PER_TASK:-1}" \
    --shard "$shard/${SHARDS:-$SLURM_ARRAY_TASK_COUNT}" --out "$folder/$shard"
