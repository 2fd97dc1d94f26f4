"""The black-box protocol and the solvers behind it."""
