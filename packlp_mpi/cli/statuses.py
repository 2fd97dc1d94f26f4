"""Exit statuses."""

from enum import IntEnum


class Exit(IntEnum):
    FINISHED = 0
    FAILED = 1  # a fault in packlp, or a solution that does not verify
    BAD_INPUT = 2
    STOPPED_EARLY = 3
    INFEASIBLE = 4
    UNBOUNDED = 5
    NO_ANSWER = 6
