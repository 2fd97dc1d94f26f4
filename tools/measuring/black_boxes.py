"""Black boxes that exist to be measured with: `--solver measuring.black_boxes:NAME`."""

from __future__ import annotations

import time

from packlp_mpi.blackboxes.highs_solver import HighsSolver

STRAGGLE_SECONDS = 3.0


class Straggler(HighsSolver):
    """Clone 0 starts late, and is deaf to `should_stop` meanwhile, like a task on an overloaded node."""

    def solve(self, sample):
        if sample.clone == 0 and sample.warm_start is None:
            time.sleep(STRAGGLE_SECONDS)
        return super().solve(sample)
