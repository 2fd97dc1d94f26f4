"""Run as a program under mpiexec, this file is one rank of a team."""

import dataclasses
import pickle
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from packlp_mpi.blackboxes import dual_ascent
from packlp_mpi.blackboxes.dual_ascent import DualAscent, PrimalDual
from packlp_mpi.blackboxes.protocol import Sample
from packlp_mpi.model.matrix import SparseMatrix
from packlp_mpi.parallel.team import Abandoned, Team
from tests.support import finish, start

KINDS = ["uniform", "ties", "repeats", "heavy tails", "all tied", "odd limits", "odd columns", "groups"]
# Sums taken in another order differ by this much; ties are judged to TIE.
ROUNDING = 1e-12
TIE = 2e-9


def sample_of(c, A, b, upper=None):
    c, b = np.array(c, dtype=float), np.array(b, dtype=float)
    matrix = SparseMatrix.from_scipy(sparse.csc_array(A, dtype=float))
    upper = np.ones(len(c)) if upper is None else upper
    return Sample(c, matrix, b, np.full(len(b), -np.inf), np.zeros(len(c)), upper)


def draw(kind, seed):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(5, 25), 4 * random.integers(5, 80)
    A = random.random((rows, columns)) * (random.random((rows, columns)) < random.uniform(0.1, 1))
    c, upper = random.uniform(1, 100, columns), np.ones(columns)
    if kind == "ties":
        A, c = np.ceil(A), np.ceil(c / 30)
    elif kind == "repeats":
        originals = random.integers(0, 6, columns)
        A, c = A[:, originals], c[originals]
        A[-1] = A[0]
    elif kind == "heavy tails":
        A, c = A * random.lognormal(0, 2, A.shape), random.lognormal(0, 3, columns)
    elif kind == "all tied":
        c = A.sum(axis=0)
    elif kind == "odd columns":
        c[:4], A[:, 4:7], upper = [0, -1, 0, -5], 0, random.integers(0, 6, columns).astype(float)
    b = A.sum(axis=1) * 10 ** random.uniform(-2.5, -0.3, rows)
    if kind == "odd limits":
        A[0, 5:], A[1, :-5], A[2] = 0, 0, 0
        b[:5] = [0, 1e-9, seed % 2, np.inf, 1e6]
    elif kind == "groups":
        A, b = np.vstack([A, np.kron(np.eye(columns // 4), np.ones(4))]), np.append(b, np.ones(columns // 4))
    return sample_of(c, A, b, upper)


def assert_complementary(sample, found, alpha_d):
    """The paper's conditions, with alpha_p = 1 and the upper bounds counted as rows."""
    x, prices, psi = found.x, found.prices, found.psi
    load = sample.A @ x
    surplus = sample.A.T @ prices + psi - sample.c
    assert np.all((x >= 0) & (x <= sample.upper))
    assert np.all(load <= sample.b * (1 + ROUNDING))
    assert np.all(prices >= 0)
    assert np.all(psi >= 0)
    assert np.all(surplus >= -TIE * abs(sample.c))
    assert np.all((surplus <= TIE * abs(sample.c))[x > 0])
    assert np.all((load >= sample.b / alpha_d * (1 - ROUNDING))[prices > 0])
    assert np.all((x >= sample.upper / alpha_d)[psi > 0])


def optimum(sample):
    from scipy.optimize import linprog  # slow to import, and a team's ranks do without

    limited = np.isfinite(sample.b)
    bounds = np.column_stack([sample.lower, sample.upper])
    return -linprog(-sample.c, sample.A.tocsr()[limited], sample.b[limited], bounds=bounds).fun


@pytest.mark.parametrize("alpha_d", [1.001, 1.1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_the_conditions_hold_and_the_value_is_near_the_optimum(kind, alpha_d):
    for seed in range(2):
        sample = draw(kind, seed)
        found = DualAscent(alpha_d).primal_dual(sample)
        assert_complementary(sample, found, alpha_d)
        assert sample.c @ found.x >= optimum(sample) / alpha_d - 1e-6


def test_a_column_that_fits_only_in_part_is_priced_to_a_tie():
    sample = sample_of([3, 2], [[1, 1]], [0.5])
    assert DualAscent().solve(sample) == pytest.approx([3], rel=TIE)


@pytest.mark.parametrize(("rows", "columns"), [(0, 3), (3, 0), (2, 2)])
def test_limits_that_never_bind_cost_nothing(rows, columns):
    found = DualAscent().primal_dual(sample_of(np.ones(columns), np.ones((rows, columns)), np.full(rows, 2)))
    assert found.prices.tolist() == [0] * rows
    assert found.x.tolist() == found.psi.tolist() == [1] * columns


def test_thousands_of_group_rows():
    random = np.random.default_rng(0)
    budgets = sparse.random_array((10, 8000), density=0.3, random_state=random)
    A = sparse.vstack([budgets, sparse.kron(sparse.eye(2000), np.ones((1, 4)))])
    sample = sample_of(random.random(8000), A, [100] * 10 + [1] * 2000)
    assert_complementary(sample, DualAscent().primal_dual(sample), 1.1)


def test_a_warm_start_saves_steps():
    random = np.random.default_rng(0)
    sample = sample_of(random.uniform(1, 100, 5000), random.random((30, 5000)), np.full(30, 500))
    cold = DualAscent().primal_dual(sample)
    sample.b = 0.95 * sample.b
    warm = DualAscent().primal_dual(sample)
    assert_complementary(sample, warm, 1.1)
    assert warm.steps < cold.steps


@pytest.mark.parametrize("kind", KINDS)
def test_a_warm_start_from_very_different_limits_does_no_harm(kind):
    sample = draw(kind, 4)
    limits = sample.b
    for factor in (1, 0.01, 3):
        sample.b = factor * limits
        assert_complementary(sample, DualAscent().primal_dual(sample), 1.1)


@pytest.mark.parametrize(
    ("part", "value", "need"),
    [
        ("b", -1, "limits of at least 0"),
        ("b_lower", 0.1, "rows without lower limits"),
        ("lower", -1, "lower bounds of 0"),
        ("upper", np.inf, "finite upper bounds"),
        ("c", np.nan, "finite values"),
        ("data", -1, "entries of at least 0"),
    ],
)
def test_what_is_not_packing_is_refused(part, value, need):
    sample = draw("uniform", 0)
    getattr(sample.A if part == "data" else sample, part)[0] = value
    with pytest.raises(ValueError, match=need):
        DualAscent().solve(sample)


@pytest.mark.parametrize("alpha_d", [1, 0.5, np.inf, np.nan])
def test_alpha_d_must_leave_room(alpha_d):
    with pytest.raises(ValueError, match="alpha_d above 1"):
        DualAscent(alpha_d)


def test_running_out_of_steps_is_an_error(monkeypatch):
    monkeypatch.setattr(dual_ascent, "MOST_STEPS", 2)
    with pytest.raises(ValueError, match="did not reach"):
        DualAscent().solve(draw("uniform", 0))


def test_it_stops_when_told_to():
    answers = iter([False, False, True])
    with pytest.raises(Abandoned):
        DualAscent().solve(dataclasses.replace(draw("uniform", 0), should_stop=lambda: next(answers)))


def be_a_team_rank(folder, kind):
    from mpi4py import MPI

    team = Team(MPI.COMM_WORLD)

    def share():
        whole = draw(kind, 1)
        # The cut goes through a group. Of three ranks, the first has no columns.
        cuts = [0, 0, 7, None][-team.size - 1 :]
        own = slice(cuts[team.rank], cuts[team.rank + 1])
        return dataclasses.replace(sample_of(whole.c[own], whole.A[:, own], whole.b), team=team)

    outcomes = {"solved": DualAscent().primal_dual(share())}
    faulty, stopped = share(), share()
    if team.rank == team.size - 1:
        faulty.lower[0] = 1
        stopped.should_stop = lambda: True
    for name, sample in (("faulty", faulty), ("stopped", stopped)):
        try:
            DualAscent().solve(sample)
        except (ValueError, Abandoned) as error:
            outcomes[name] = type(error)
    (folder / str(team.rank)).write_bytes(pickle.dumps(outcomes))


@pytest.mark.parametrize(("ranks", "kind"), [(2, "groups"), (3, "odd limits")])
def test_a_team_solves_fails_and_stops_together(tmp_path, ranks, kind):
    run = finish(start(tmp_path, kind, ranks=ranks, program=("-m", "mpi4py", __file__)))
    assert run.returncode == 0, run.stderr
    outcomes = [pickle.loads((tmp_path / str(rank)).read_bytes()) for rank in range(ranks)]
    parts = [outcome["solved"] for outcome in outcomes]
    assert all(np.array_equal(part.prices, parts[0].prices) for part in parts)
    x, psi = (np.concatenate([getattr(part, name) for part in parts]) for name in ("x", "psi"))
    assert_complementary(draw(kind, 1), PrimalDual(x, parts[0].prices, psi, parts[0].steps), 1.1)
    assert {(outcome["faulty"], outcome["stopped"]) for outcome in outcomes} == {(ValueError, Abandoned)}


if __name__ == "__main__":
    be_a_team_rank(Path(sys.argv[1]), sys.argv[2])
