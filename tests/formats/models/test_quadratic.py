"""Diagonal quadratic objectives in MPS and LP files."""

import highspy
import numpy as np
import pytest

from packlp_mpi import InputError, read_problem, solve, write_problem

MPS = "NAME\nROWS\n N cost\n G need\nCOLUMNS\n x cost 1 need 1\n y need 1\nRHS\n rhs need 4\n{}\nENDATA\n"
LP = "Minimize\n cost: x + {}\nSubject To\n need: x + y >= 4\nEnd\n"


def read(folder, suffix, terms):
    (folder / f"m{suffix}").write_text({".mps": MPS, ".lp": LP}[suffix].format(terms))
    return read_problem(folder / f"m{suffix}")


@pytest.mark.parametrize(
    ("suffix", "terms"),
    [
        (".mps", "QUADOBJ\n x x 2\n y y 4"),
        (".mps", "QMATRIX\n x x 2\n x y 0\n y y 4"),
        (".mps", "QSECTION cost\n x x 2\n y y 4"),
        (".lp", "[ 2 x ^ 2 + 4 y * y ] / 2"),
        (".lp", "[x^2 + 4 y^2\n + x^2]/2"),
    ],
)
def test_each_spelling_of_squares(tmp_path, suffix, terms):
    """x + x² + 2y² is least at (2.5, 1.5)."""
    assert solve(**read(tmp_path, suffix, terms)).objective == pytest.approx(13.25)


@pytest.mark.parametrize(
    ("suffix", "terms", "cause"),
    [
        (".mps", "QMATRIX\n x x 2\n y x 1", r"line 10: .* cross terms, such as x \* y"),
        (".mps", "QUADOBJ\n y y -2", "wrong sign: to minimise -1 times the square of y"),
        (".mps", "QUADOBJ\n z z 2", "line 11: the column z is not declared"),
        (".mps", "QUADOBJ\n x x 2\n x x 2", "line 12: .* a second time"),
        (".mps", "QSECTION need\n x x 2", "quadratic constraints"),
        (".lp", "[ x ^ 2 + x * y ] / 2", r"line 2: .* cross terms, such as x \* y"),
        (".lp", "[ - x ^ 2 ] / 2", "wrong sign"),
        (".lp", "[ x ^ 2 ]", "line 2: write quadratic terms as"),
        (".lp", "y ^ 2", "line 2: write quadratic terms as"),
    ],
)
def test_refusals_name_the_cause(tmp_path, suffix, terms, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, suffix, terms)


@pytest.mark.parametrize("sense", ["max", "min"])
def test_highs_reads_a_written_ridge(tmp_path, sense):
    problem = {"c": [3, -1, 2], "A": [[1, 2, 1]], "b": [1.5], "ridge": [2, 5, 0], "target": [0.2, 0.9, 7]}
    write_problem(tmp_path / "m.mps", **problem, sense=sense, offset=4)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "m.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(solve(**problem, sense=sense, offset=4).objective)


def test_a_far_target_comes_back_from_the_multiplied_out_square(tmp_path):
    write_problem(
        tmp_path / "m.mps", [0, 0], [[1, 1]], [2e5 - 1], upper=np.inf, ridge=2, target=1e5, sense="min"
    )
    assert solve(**read_problem(tmp_path / "m.mps")).objective == pytest.approx(0.5, rel=1e-7)
