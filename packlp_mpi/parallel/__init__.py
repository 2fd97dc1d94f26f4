"""Ranks, collectives, launch checks and signals. Nothing else imports mpi4py."""
