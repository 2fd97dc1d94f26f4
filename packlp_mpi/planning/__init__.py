"""What a user asks beyond one plain solve, restated as problems that the method solves."""
