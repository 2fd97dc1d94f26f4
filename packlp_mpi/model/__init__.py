"""Problems, options and solutions, and the block of columns that one rank holds."""
