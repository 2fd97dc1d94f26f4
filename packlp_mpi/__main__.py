"""`python -m packlp_mpi` is the `packlp` command."""

from .cli.main import run

run()
