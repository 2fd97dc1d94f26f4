"""Stage 1, the paper's method."""
