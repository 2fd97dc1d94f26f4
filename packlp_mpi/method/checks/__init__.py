"""Checks of a problem and of a stored solution."""
