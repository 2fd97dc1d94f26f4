"""Deciding new lines by the prices of a solution. Nothing here solves, or needs MPI or HiGHS."""
