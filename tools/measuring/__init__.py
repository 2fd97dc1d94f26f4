"""What `tools/benchmark` and `tools/reproduce` are made of."""
