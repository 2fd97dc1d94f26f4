#!/usr/bin/env bash
# Strong scaling: one problem on 1, 2, 4, ... ranks, up to the whole allocation. Each run adds a line of JSON,
# with its ranks, passes and seconds, to RESULTS.
#
#   sbatch [--nodes=8 --ntasks-per-node=32] jobs/scaling.sbatch PROBLEM RESULTS [SOLVE OPTION...]
#
#SBATCH --job-name=packlp-scaling
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2
#SBATCH --exclusive
#SBATCH --time=01:00:00

set -eo pipefail
source "${PACKLP_SITE:-jobs/site.sh}"
problem=${1:?name the problem} results=${2:?name a file for the results}
per_node=$((SLURM_NTASKS / SLURM_JOB_NUM_NODES))

# One thread a rank and one clone, so that only the number of ranks changes from run to run.
export OPENBLAS_NUM_THREADS=1
for ((doubled = 1; doubled < 2 * SLURM_NTASKS; doubled *= 2)); do
    ranks=$((doubled < SLURM_NTASKS ? doubled : SLURM_NTASKS))
    launch --ntasks="$ranks" --nodes=$(((ranks + per_node - 1) / per_node)) \
        packlp solve "$problem" --json --clones 1 "${@:3}" >>"$results"
done
