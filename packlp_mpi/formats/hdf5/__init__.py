"""The problem, solution and checkpoint files."""
