"""What is said of a problem with no answer."""

import numpy as np
import pytest

from packlp_mpi import solve
from tests.cli.command import as_json, succeed
from tests.oracle import assert_certified
from tests.planning.sellers import OPTIONS, as_arrays, lines


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.large)])
def test_a_seller_with_too_few_lines_is_named_first_with_the_cure(tmp_path, ranks):
    lines().to_csv(tmp_path / "shop.csv", index=False)
    command = tmp_path / "shop.csv", *OPTIONS, "--ignore-column", "clicks", "--limit", "seller>=40"
    conflict, cause, cure, *_ = as_json("solve", *command, "-o", tmp_path / "no.h5", status=4, ranks=ranks)[
        "notes"
    ]
    assert "rows together: row 4 (s7) >= 40. " in conflict
    assert "at least 37 in all" in conflict
    assert "s7 gets at most 3 from its 3 lines" in cause
    assert "add --soft 'seller';" in cure
    succeed("verify", command[0], tmp_path / "no.h5", *command[1:])


def test_of_many_conflicts_a_small_one_is_named():
    """Each seller has two items, and every tenth seller's are too scarce for its minimum."""
    rng, sellers = np.random.default_rng(0), 60
    item = rng.integers(0, 2 * sellers, 6000)
    A = np.vstack([item == np.arange(2 * sellers)[:, None], item // 2 == np.arange(sellers)[:, None]])
    stock = np.where(np.arange(2 * sellers) // 2 % 10, 30, 8)
    problem = {
        "c": rng.random(len(item)),
        "A": 1.0 * A,
        "b": np.r_[stock, np.full(sellers, np.inf)],
        "b_lower": np.r_[np.full(2 * sellers, -np.inf), np.full(sellers, 20)],
    }
    solution = solve(**problem)
    assert_certified(problem, solution)
    first, second, seller = np.flatnonzero(solution.dual_ray)
    assert first // 2 == second // 2 == seller - 2 * sellers
    assert f"together: row {seller} >= 20, row " in solution.notes[0]


def test_a_budget_is_named_beside_the_minimums_that_it_cannot_pay_for():
    problem = as_arrays(lines(400, sellers=30), least=2, budget=15)
    solution = solve(**problem)
    assert_certified(problem, solution)
    assert "row 0 (cost) <= 15" in solution.notes[0]


def test_hard_limits_conflict_beside_soft_ones(tmp_path):
    lines().to_csv(tmp_path / "shop.csv", index=False)
    command = tmp_path / "shop.csv", *OPTIONS, "--limit", "clicks>=250", "--limit", "seller>=25"
    said = as_json("solve", *command, "--soft", "seller", "-o", tmp_path / "no.h5", status=4)
    assert "row 1 (clicks) >= 250" in said["notes"][0]
    assert "s7" not in said["notes"][0]
    succeed("verify", command[0], tmp_path / "no.h5", *command[1:])
