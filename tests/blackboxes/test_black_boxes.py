"""Whatever solves the samples, the answer is feasible and certified."""

import re
import sys

import numpy as np
import pytest

import packlp_mpi
from packlp_mpi.blackboxes.highs_solver import HighsSolver
from tests.oracle import assert_certified, assert_solved, whole_solve
from tests.problems import general, packing, save
from tests.support import ROOT, assert_refused, packlp, solve_json

BUILT_IN = ["highs", "highs-simplex", "highs-ipm", "highs-pdlp", "dual-ascent", "dual-ascent:1.02"]
ALONE = {"refine": False, "sample_fraction": 0.25}


@pytest.fixture(scope="module")
def plain():
    problem = packing("plain", 5, 4000)
    return problem, whole_solve(problem)[1]


def dropped_out(solution):
    return [note for note in solution.notes if "dropped out" in note]


@pytest.mark.parametrize("name", BUILT_IN)
def test_each_built_in_solver_prices_its_sample_well(plain, name):
    problem, optimum = plain
    solution = packlp_mpi.solve(**problem, **ALONE, solver=name)
    assert_certified(problem, solution)
    assert not solution.notes  # neither a failure nor a repair stood in for it
    assert np.array_equal(solution.x, problem["c"] > solution.threshold_prices @ problem["A"])
    assert solution.objective > 0.85 * optimum


@pytest.mark.parametrize("shape", ["ties", "wild units", "zero limits", "heavy tails", "never binding"])
@pytest.mark.parametrize("name", BUILT_IN[1:5])
def test_each_built_in_solver_copes_with_awkward_samples(name, shape):
    problem = packing(shape, 4, 800, sparse=True)
    solution = packlp_mpi.solve(**problem, **ALONE, solver=name)
    assert_certified(problem, solution)
    assert not dropped_out(solution)


@pytest.mark.parametrize("name", BUILT_IN[1:5])
def test_refinement_reaches_the_optimum_after_any_solver(name):
    for problem in (packing("plain", 5, 1500), general(["groups", "lower limits", "signs", "min"], 4, 600)):
        assert_solved(problem, packlp_mpi.solve(**problem, sample_fraction=0.2, solver=name))


@pytest.mark.parametrize("alpha_d", [1, 1.25, 3])
def test_the_samples_limits_are_divided_by_alpha_d(alpha_d):
    class Witness:
        def solve(self, sample):
            # Every entry of a row is the same, so this ratio does not depend on how the row was scaled.
            self.room, self.columns = sample.b / sample.A.toarray()[:, 0], len(sample.c)
            return np.zeros(2)

    witness, A, b = Witness(), np.outer([3, 700], np.ones(1000)), np.array([900.0, 140_000.0])
    witness.alpha_d = alpha_d
    packlp_mpi.solve(np.arange(1.0, 1001), A, b, solver=witness, refine=False, sample_fraction=0.1, eps_f=0.2)
    assert witness.columns == 100
    assert witness.room == pytest.approx((1 - 0.2) * 0.1 * b / A[:, 0] / alpha_d)


def vandalise(sample):
    for array in (sample.c, sample.A.data, sample.A.indices, sample.b, sample.upper):
        array[:] = 0
    return np.zeros(len(sample.b))


REFUSED = {
    "raises": lambda sample: 1 / 0,
    "exits": lambda sample: sys.exit(0),
    "nothing": lambda sample: None,
    "text": lambda sample: "optimal",
    "x, not prices": lambda sample: np.ones(len(sample.c)),
    "a pair": lambda sample: (np.ones(len(sample.c)), np.ones(len(sample.b))),
    "NaN": lambda sample: np.full(len(sample.b), np.nan),
    "infinity": lambda sample: np.full(len(sample.b), np.inf),
    "wrong sign": lambda sample: -HighsSolver().solve(sample),
}
USELESS = {
    "zeros": lambda sample: np.zeros(len(sample.b)),
    "huge": lambda sample: np.full(len(sample.b), 1e300),
    "noise": lambda sample: np.random.default_rng(0).random(len(sample.b)),
    "vandal": vandalise,
}


class Spoiled(HighsSolver):
    def __init__(self, how, clones):
        super().__init__()
        self.how, self.clones = (REFUSED | USELESS)[how], clones

    def solve(self, sample):
        return self.how(sample) if sample.clone in self.clones else super().solve(sample)


@pytest.mark.parametrize("how", REFUSED | USELESS)
def test_nonsense_costs_its_clone_and_not_the_run(plain, how):
    problem, _ = plain
    solution = packlp_mpi.solve(**problem, **ALONE, clones=2, solver=Spoiled(how, [1]))
    assert_certified(problem, solution)
    assert solution.objective == packlp_mpi.solve(**problem, **ALONE, clones=1).objective
    assert [note[:7] for note in dropped_out(solution)] == ["Clone 1"] * (how in REFUSED)


@pytest.mark.parametrize("how", ["raises", "NaN", *USELESS])
def test_with_no_sound_clone_the_answer_still_holds(how):
    problem = packing("plain", 4, 600, sparse=True)
    rough = packlp_mpi.solve(**problem, refine=False, solver=Spoiled(how, [0]))
    assert_certified(problem, rough)
    assert rough.objective > 0
    assert how in USELESS or not any("outside the range" in note for note in rough.notes)
    assert_solved(problem, packlp_mpi.solve(**problem, solver=Spoiled(how, [0])))


@pytest.mark.parametrize("how", ["raises", "NaN"])
def test_the_cause_of_a_failure_is_told_outside_packing_problems_too(how):
    problem = packing("plain", 4, 20_000) | {"lower": -0.1}
    solution = packlp_mpi.solve(**problem, sample_fraction=0.05, solver=Spoiled(how, [0]))
    assert_solved(problem, solution)
    assert len(dropped_out(solution)) == 1


def test_a_solver_that_fails_late_keeps_what_it_found(plain):
    class Once(HighsSolver):
        def solve(self, sample):
            if sample.warm_start is not None:
                raise MemoryError
            return super().solve(sample)

    problem, optimum = plain
    solution = packlp_mpi.solve(**problem, **ALONE, solver=Once())
    assert_certified(problem, solution)
    assert len(dropped_out(solution)) == 1
    assert solution.objective > 0.85 * optimum


@pytest.mark.parametrize(
    ("solver", "words"),
    [
        ("gurobi", "must be one of highs"),
        ("dual-ascent:1", "above 1"),
        ("dual-ascent:fast", "dual-ascent:fast"),
        ("no_such_module:Solver", "ModuleNotFoundError"),
        ("math:nothing", "AttributeError"),
        ("math:pi", "method solve"),
        (HighsSolver, "an object"),
        (type("Boastful", (HighsSolver,), {"alpha_d": 0.5})(), "alpha_d is 0.5"),
    ],
)
def test_what_is_no_solver_is_refused(plain, solver, words):
    with pytest.raises(packlp_mpi.InputError, match=words):
        packlp_mpi.solve(**plain[0], solver=solver)


def test_all_ranks_refuse_an_unknown_solver_alike(plain, tmp_path):
    run = packlp("solve", save(tmp_path / "p.h5", plain[0]), "--solver", "absent:Solver", ranks=2)
    assert_refused(run, "absent:Solver")


@pytest.fixture(scope="module")
def example():
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/reference/solvers.md").read_text(), re.DOTALL)
    return code


def test_the_documented_solver_runs_from_the_command(plain, example, tmp_path):
    (tmp_path / "my_solver.py").write_text(example)
    options = "--solver", "my_solver:ScipySolver", "--no-refine", "--sample-fraction", 0.25
    # With this setting Python leaves the working folder off its path, as the `packlp` script does.
    said = solve_json(
        save(tmp_path / "p.h5", plain[0]), *options, ranks=2, cwd=tmp_path, env={"PYTHONSAFEPATH": "1"}
    )
    assert not said["notes"]
    assert said["objective"] == pytest.approx(packlp_mpi.solve(**plain[0], **ALONE, clones=2).objective)


def test_the_documented_solver_prices_lower_limits_and_groups(example):
    names = {}
    exec(example, names)
    random = np.random.default_rng(0)
    problem = {
        "c": random.uniform(1, 9, 900),
        "A": random.random((2, 900)),
        "b": np.array([np.inf, 60]),
        "b_lower": np.array([130, -np.inf]),
        "group": np.arange(900) // 3,
        "sense": "min",
    }
    own, built_in = (
        packlp_mpi.solve(**problem, refine=False, sample_fraction=0.5, eps_f=0.1, solver=solver)
        for solver in (names["ScipySolver"](), "highs")
    )
    assert built_in.threshold_prices.all()
    assert own.threshold_prices == pytest.approx(built_in.threshold_prices, rel=1e-6)
