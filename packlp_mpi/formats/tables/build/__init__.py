"""From checked lines to a problem file."""
