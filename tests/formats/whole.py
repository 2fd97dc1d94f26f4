"""An independent view of a problem: plain arrays, its optimum by HiGHS, and ways to damage a file."""

import re

import highspy
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from hypothesis import strategies as st

from packlp_mpi.model.errors import InputError
from packlp_mpi.model.matrix import DenseMatrix
from tests.oracle import for_milp


def spread(values, size):
    return np.full(size, float(values)) if isinstance(values, float | int) else np.asarray(values[:], float)


def sparse_matrix(problem):
    matrix = problem.matrix.read(0, problem.columns)
    plain = matrix.array if isinstance(matrix, DenseMatrix) else matrix.scipy
    return scipy.sparse.csc_array(plain.astype(float))


def all_rows(problem):
    """The matrix and its lower and upper limits, with a row for each group."""
    matrix, lower, upper = sparse_matrix(problem), problem.b_lower, problem.b
    if problem.group is None:
        return matrix, lower, upper
    group = np.asarray(problem.group[:], dtype=int)
    members, count = np.flatnonzero(group >= 0), group.max() + 1
    sums = scipy.sparse.csc_array((np.ones(len(members)), (group[members], members)), (count, len(group)))
    return (
        scipy.sparse.vstack([matrix, sums], format="csc"),
        np.append(lower, spread(problem.group_lower, count)),
        np.append(upper, spread(problem.group_upper, count)),
    )


def as_lists(problem):
    """All the numbers of a small problem, for comparing with ==."""
    matrix, row_lower, row_upper = all_rows(problem)
    columns = [spread(part, problem.columns).tolist() for part in (problem.c, problem.lower, problem.upper)]
    rows = [matrix.toarray().tolist(), row_lower.tolist(), row_upper.tolist()]
    return [
        *columns,
        *rows,
        problem.sense,
        problem.offset,
        problem.integer_in(range(problem.columns)).tolist(),
    ]


def optimum(problem):
    """The optimum with the offset, or None if there is none."""
    matrix, lower, upper = all_rows(problem)
    found = scipy.optimize.milp(
        -problem.sign * spread(problem.c, problem.columns),
        constraints=scipy.optimize.LinearConstraint(for_milp(matrix), lower, upper),
        bounds=(spread(problem.lower, problem.columns), spread(problem.upper, problem.columns)),
        integrality=problem.integer_in(range(problem.columns)),
        options={"presolve": problem.has_integers, "mip_rel_gap": 0},
    )
    return problem.offset - problem.sign * found.fun if found.status == 0 else None


def highs_with(path):
    """HiGHS, having read a model file by itself without a warning."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs


def assert_one_line(error, path):
    assert re.fullmatch(rf"{re.escape(str(path))}: [^\n]+", str(error))


def refusal(read, path, *arguments, **options):
    """The message with which a file is refused. It is one line that starts with the file's name."""
    with pytest.raises(InputError) as caught:
        read(path, *arguments, **options)
    assert_one_line(caught.value, path)
    return str(caught.value).removeprefix(f"{path}: ")


def read_or_none(read, path, *arguments, **options):
    """The problem, or None if the file is refused in the proper way."""
    try:
        return read(path, *arguments, **options)
    except InputError as error:
        assert_one_line(error, path)
        return None


@st.composite
def damaged(draw, content, insertions=None):
    """The bytes with a few stretches removed or replaced."""
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.sampled_from(range(len(content))))
        if insertions is None:
            new = draw(st.binary(min_size=1, max_size=4))
            content = content[:start] + new + content[start + len(new) :]
        else:
            new = draw(st.sampled_from(insertions) | st.binary(max_size=2))
            content = content[:start] + new + content[start + draw(st.integers(0, 4)) :]
    return content
