"""Wide linear programs solved across MPI ranks."""
