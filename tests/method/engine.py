"""Stage 2 without its fallback, and its parts by themselves."""

from collections import Counter

import numpy as np
import pytest

from packlp_mpi.kernels.choice import fastest_kernels
from packlp_mpi.linalg.hessian import Hessian
from packlp_mpi.method.finish import core
from packlp_mpi.method.newton.dual import SmoothedDual
from packlp_mpi.method.passes.survey import take_survey
from packlp_mpi.method.refine import descent, schedule
from packlp_mpi.method.refine import rounds as refine
from packlp_mpi.method.state.run import Run
from packlp_mpi.method.state.share import plan_share
from packlp_mpi.method.state.watch import Watch
from packlp_mpi.model.options import Options
from packlp_mpi.model.problem import problem_from_arrays
from packlp_mpi.parallel.ranks import Ranks
from tests.oracle import parts


@pytest.fixture
def counts(monkeypatch):
    """Keeps whole problems from HiGHS, which would hide a broken part, and counts the engine's work."""
    monkeypatch.setattr(refine, "is_narrow", lambda run: False)
    monkeypatch.setattr(refine, "fits_whole", lambda run: False)
    counted = Counter()

    def count(owner, method, name):
        original = getattr(owner, method)
        monkeypatch.setattr(owner, method, lambda *given: counted.update([name]) or original(*given))

    count(SmoothedDual, "at", "sweeps")
    count(SmoothedDual, "hessian", "steps")
    count(Hessian, "dense", "factors")
    count(core, "solve_simplex", "simplex")
    return counted


@pytest.fixture
def by_steps(monkeypatch):
    """Sifting would solve a small problem at once. This takes it the way of a large one."""
    for module in (descent, schedule):
        monkeypatch.setattr(module, "sifting_cost", lambda *given: np.inf)


def run_of(problem):
    model, ranks, kernels = problem_from_arrays(**problem), Ranks(), fastest_kernels()
    share = plan_share(model, ranks, None)
    block = share.load(Watch())
    survey = take_survey(model, block, ranks, kernels=kernels)
    return Run(model, block, ranks, Options(), Watch(), survey, share.workspace, 0.0, kernels)


def freedom(problem, x):
    """Columns between their bounds, less the groups on a limit that hold some. At a vertex, at most m."""
    whole = parts(problem)
    between, sums = (x > whole["lower"]) & (x < whole["upper"]), whole["G"] @ x
    full = np.isclose(sums, whole["group_upper"], rtol=1e-9) | np.isclose(
        sums, whole["group_lower"], rtol=1e-9
    )
    return between.sum() - (full & (whole["G"] @ between > 0)).sum()


def stages(solution):
    return Counter(step.stage for step in solution.history)
