"""Stage 2: from rough prices to the certified optimum."""
