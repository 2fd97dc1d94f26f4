"""Run under mpiexec: the last rank has no columns of its own, and so holds the added ones alone."""

import numpy as np
import pytest
from mpi4py import MPI

from packlp_mpi import solve, sweep
from tests.planning.sellers import as_arrays, best_by_highs, least_miss_by_highs, lines

comm, whole, sellers = MPI.COMM_WORLD, as_arrays(lines(), least=25), np.arange(10) >= 2
own = slice(*[0, 300, 600, 600][comm.rank : comm.rank + 2])
mine = whole | {"c": whole["c"][own], "A": whole["A"][:, own], "group": whole["group"][own], "comm": comm}
how = {"penalty": np.where(sellers, 0, np.inf), "most_missed": least_miss_by_highs(whole, sellers)}

for integer in (False, True):
    solution = solve(**mine, soft="s*", integer=integer, gap=0)
    assert len(solution.x) == len(mine["c"])
    assert solution.objective == pytest.approx(best_by_highs(whole, **how, integer=integer))
    assert comm.allreduce(mine["A"] @ solution.x) == pytest.approx(solution.load)

fair = {"row_utility": 5.0 * sellers, "penalty": np.where(sellers, 1, np.inf)}
assert solve(**mine, **fair).objective == pytest.approx(solve(**whole, **fair).objective)
curve = sweep(**mine, soft="s*", vary="cost=100%:150%:2")
assert curve["objective"][0] == pytest.approx(best_by_highs(whole, **how))
