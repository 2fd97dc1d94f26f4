#!/usr/bin/env bash
# One problem on several nodes. Options given to sbatch override those below.
#
#   sbatch [--nodes=8 --ntasks-per-node=32] jobs/solve.sbatch PROBLEM SOLUTION [SOLVE OPTION...]
#
#SBATCH --job-name=packlp
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2
#SBATCH --time=00:30:00
# Two minutes before the time limit, stop and write the best answer so far (exit status 3).
#SBATCH --signal=USR1@120

set -eo pipefail
source "${PACKLP_SITE:-jobs/site.sh}"
problem=${1:?name the problem} solution=${2:?name the solution}

launch packlp solve "$problem" -o "$solution" "${@:3}"
