#!/usr/bin/env bash
# The paper's method over seeds and sample sizes, a task for each pair. Task i takes fraction i mod F of the
# F in FRACTIONS, and seed i div F. It leaves a solution and a JSON summary in FOLDER.
#
#   sbatch jobs/array.sbatch PROBLEM FOLDER [SOLVE OPTION...]                 three sizes, two seeds
#   FRACTIONS=0.01 sbatch --array=0-19 jobs/array.sbatch PROBLEM FOLDER       one size, twenty seeds
#
#SBATCH --job-name=packlp-array
#SBATCH --array=0-5
#SBATCH --ntasks=2
#SBATCH --time=00:30:00
#SBATCH --signal=USR1@120

set -eo pipefail
source "${PACKLP_SITE:-jobs/site.sh}"
problem=${1:?name the problem} folder=${2:?name a folder for the results}
read -ra fractions <<<"${FRACTIONS:-0.005 0.01 0.02}"
fraction=${fractions[SLURM_ARRAY_TASK_ID % ${#fractions[@]}]}
seed=$((SLURM_ARRAY_TASK_ID / ${#fractions[@]}))

mkdir -p "$folder"
name=$folder/fraction-$fraction-seed-$seed
launch packlp solve "$problem" -o "$name.h5" --json \
    --no-refine --sample-fraction "$fraction" --seed "$seed" "${@:3}" >"$name.json"
