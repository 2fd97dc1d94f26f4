"""The one door to HiGHS: its binding, scaling, rays and iterative refinement."""
