#!/usr/bin/env bash
# A solve that may need more than one time slot. Warned before the limit, it saves and requeues itself.
#
#   sbatch jobs/long-solve.sbatch PROBLEM SOLUTION [SOLVE OPTION...]
#
#SBATCH --job-name=packlp-long
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2
#SBATCH --time=04:00:00
# The warning must leave time to write x twice: to the checkpoint and to the solution.
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

set -eo pipefail
source "${PACKLP_SITE:-jobs/site.sh}"
problem=${1:?name the problem} solution=${2:?name the solution}
checkpoint=${solution%.*}.checkpoint.h5
most_restarts=${MOST_RESTARTS:-10}

status=0
launch packlp solve "$problem" -o "$solution" --checkpoint "$checkpoint" "${@:3}" || status=$?

if ((status == 0)); then
    rm -f "$checkpoint"
elif ((status == 3 && ${SLURM_RESTART_COUNT:-0} < most_restarts)); then
    echo "Stopped early; job $SLURM_JOB_ID goes back into the queue."
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
