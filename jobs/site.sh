# Your site's settings. Every job script sources this file: as jobs/site.sh, or from where PACKLP_SITE says.

# 1. Account and partition. sbatch reads these as you submit, so source this file in your own shell too.
# export SBATCH_ACCOUNT=my-project SBATCH_PARTITION=compute

# 2. Python, MPI and packlp. As it stands: the packlp on your PATH, or else the one in the checkout's .venv.
# module load python openmpi
# source "$HOME/packlp-env/bin/activate"
PATH=$PATH:$(realpath -m "$(dirname "${BASH_SOURCE[0]}")/../.venv/bin")

# 3. How srun introduces the ranks to each other: pmi2 for MPICH and its kin, pmix for Open MPI.
#    `srun --mpi=list` shows what the site has.
PACKLP_PMI=${PACKLP_PMI:-pmi2}

# launch [SRUN OPTION...] COMMAND...
launch() {
    # Without --kill-on-bad-exit, the other ranks would wait for a dead one until the time limit.
    # Some versions of srun do not inherit --cpus-per-task from the job.
    srun --mpi="$PACKLP_PMI" --kill-on-bad-exit --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" "$@"
}
