"""The Python interface. `packlp_mpi/__init__.py` lists what is public."""
