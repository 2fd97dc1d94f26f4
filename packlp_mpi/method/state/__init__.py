"""What a run knows so far, and what it tells."""
