"""What solves the last few columns, and crossover."""
