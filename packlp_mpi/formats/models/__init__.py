"""Model files: MPS, LP, OR-Library knapsacks and graphs."""
