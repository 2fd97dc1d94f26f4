"""What a cell means, as a number or as a label."""
