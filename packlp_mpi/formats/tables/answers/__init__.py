"""From an answer back to the table's lines."""
