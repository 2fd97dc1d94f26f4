"""Other solvers on a whole problem. Nothing here imports packlp, so it also runs in their own environment."""
