"""Why each line was or was not taken."""
