"""Stage 2 with concave terms: the same proximal Newton steps, which here go all the way to the optimum."""
