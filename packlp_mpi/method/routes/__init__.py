"""Other routes than the method: HiGHS directly, and the dual of a tall problem."""
