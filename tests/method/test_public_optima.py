"""Public instances reach their known optima."""

from itertools import cycle

import pytest

from packlp_mpi import read_problem, solve
from tests.oracle import assert_certified, whole_solve
from tests.support import packlp, public_data, published_optima, solve_json

HDF5 = ["adwords", "gap-c10200", "gap-d801600", "gap-e401600", "jooken-1000", "pisinger-3-10000", "rail507"]


def read(line):
    several = line["file"].startswith("orlib")
    return read_problem(public_data(line["file"]), instance=int(line["instance"]) if several else None)


@pytest.mark.parametrize(
    "prefix", ["orlib/mknap1", "orlib/mknap2", *(f"orlib/mknapcb{k}" for k in "134679"), "gk"]
)
def test_knapsacks(prefix):
    for line in published_optima(prefix)[:: 5 if "cb" in prefix else 1]:
        solution = solve(**read(line) | {"integer": False})
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(float(line["lp_optimum"]), rel=1e-7)


@pytest.mark.large
@pytest.mark.parametrize(("name", "ranks"), list(zip(HDF5, cycle([3, 2, 1]))))
def test_hdf5_files(name, ranks, tmp_path):
    (line,) = published_optima(f"hdf5/{name}")
    problem, output = public_data(line["file"]), tmp_path / "solution.h5"
    summary = solve_json(problem, "-o", output, ranks=ranks)
    assert summary["status"] == "optimal"
    assert summary["objective"] == pytest.approx(float(line["lp_optimum"]), rel=1e-7)
    assert packlp("verify", problem, output).returncode == 0


@pytest.mark.large
def test_new_yorks_roads(tmp_path):
    problem, output = tmp_path / "roads.h5", tmp_path / "solution.h5"
    sizes = "--intersections", 20_000, "--centres", 100, "--vicinity", 4000, "--limit", 2000
    assert packlp("generate", "roads", public_data("roads/NY.gr.xz"), *sizes, "-o", problem).returncode == 0
    summary = solve_json(problem, "-o", output, ranks=2)
    assert summary["objective"] == pytest.approx(whole_solve(read_problem(problem))[1], rel=1e-7)
    assert packlp("verify", problem, output).returncode == 0


@pytest.mark.large
@pytest.mark.parametrize(("prefix", "share"), [("orlib/mknapcb3", 0.003), ("hdf5/gap-c", 0.01)])
def test_whole_answers_come_near_the_published_ones(prefix, share):
    line = published_optima(prefix)[0]
    problem = read(line)
    solution = solve(**problem | {"integer": True})
    assert_certified(problem, solution)
    assert solution.objective == pytest.approx(float(line["best_known_integer"]), rel=share)
