"""Where the first prices come from."""
