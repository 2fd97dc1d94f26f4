"""The problems of the benchmark, which the tests also solve at small sizes."""
