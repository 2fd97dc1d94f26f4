"""Reading and writing problems and solutions from Python, in one process."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..formats.hdf5.solution_file import Context, open_solution_file, write_solution_file
from ..formats.inputs import Request, open_input
from ..formats.io.atomic import check_output
from ..formats.outputs import is_export, writer_of_problem
from ..formats.tables.reader import Circumstances
from ..method.state.share import check_problem
from ..method.state.watch import Watch
from ..model.errors import InputError
from ..model.matrix import DenseMatrix
from ..model.problem import Sense, problem_from_arrays
from ..model.solution import Solution
from ..parallel.ranks import Ranks
from .calls import python_call, warn_of
from .running import vectors_of, with_vectors
from .table_keywords import TableKeywords, as_source, layout_from

if TYPE_CHECKING:
    from typing_extensions import Unpack

_OPTIONAL = ("lower", "upper", "group", "group_lower", "group_upper", "column_names")


@python_call(TableKeywords)
def read_problem(
    path: Any,
    *,
    instance: int | None = None,
    relax: bool = False,
    **table_keywords: Unpack[TableKeywords],
) -> dict[str, Any]:
    """Any input of `packlp solve`, or a data frame, whole, as the keywords of `solve` and `write_problem`.

    A model keeps its own rows and column order. A table takes the keywords of `solve_table`, and its lines
    come back with each group's together. What was assumed about it, or left out, comes as a warning.
    """
    notices: list[str] = []
    how = Circumstances(notify=notices.append)
    request = Request(
        as_source(path, "items"), instance, relax, layout_from(table_keywords), False, for_tables=how
    )
    with open_input(request, Ranks()) as source:
        warn_of(notices)
        problem = source.problem
        matrix = problem.matrix.read(0, problem.columns)
        parts = {name: getattr(problem, name) for name in _OPTIONAL} | problem.extensions
        return {
            "c": problem.c[:],
            "A": matrix.array if isinstance(matrix, DenseMatrix) else matrix.scipy,
            "b": problem.b,
            "b_lower": problem.b_lower,
            **{
                name: part if part is None or isinstance(part, float) else part[:]
                for name, part in parts.items()
            },
            "sense": problem.sense,
            "offset": problem.offset,
            "integer": problem.integer_in(range(problem.columns)) if problem.is_mixed else problem.integer,
            "row_names": problem.row_names,
        }


@python_call()
def write_problem(
    path: str | os.PathLike[str],
    c: ArrayLike,
    A: Any,
    b: ArrayLike,
    *,
    sense: Sense = "max",
    b_lower: ArrayLike | None = None,
    lower: ArrayLike = 0.0,
    upper: ArrayLike = 1.0,
    group: ArrayLike | None = None,
    group_lower: ArrayLike = 0.0,
    group_upper: ArrayLike = 1.0,
    subgroup: ArrayLike | None = None,
    subgroup_upper: ArrayLike = 1.0,
    offset: float = 0.0,
    row_names: Sequence[str] | None = None,
    column_names: Sequence[str] | None = None,
    integer: ArrayLike = False,
    ridge: ArrayLike = 0.0,
    target: ArrayLike = 0.0,
    entropy: ArrayLike = 0.0,
    prior: ArrayLike = 1.0,
    utility: ArrayLike = 0.0,
    utility_power: float = 0.0,
    row_utility: ArrayLike = 0.0,
    penalty: ArrayLike = math.inf,
) -> None:
    """Write the problem that `solve` would take, as HDF5 or MPS: the name ends in `.h5` or `.mps`."""
    problem = problem_from_arrays(
        c, A, b, sense=sense, b_lower=b_lower, lower=lower, upper=upper, offset=offset, integer=integer,
        group=group, group_lower=group_lower, group_upper=group_upper,
        row_names=row_names, column_names=column_names,
        ridge=ridge, target=target, entropy=entropy, prior=prior, utility=utility,
        utility_power=utility_power, row_utility=row_utility, penalty=penalty,
        subgroup=subgroup, subgroup_upper=subgroup_upper,
    )  # fmt: skip
    write = writer_of_problem(Path(path))
    check_output(Path(path))
    check_problem(problem, Watch())
    write(Path(path), problem)


def read_solution(path: str | os.PathLike[str]) -> Solution:
    """An HDF5 solution or checkpoint, whole."""
    with open_solution_file(Path(path)) as stored:
        vectors = {name: vector[:].astype(np.float64) for name, vector in stored.vectors.items()}
        return with_vectors(stored.summary, vectors)


def write_solution(path: str | os.PathLike[str], solution: Solution) -> None:
    """Write an HDF5 solution, which `packlp verify`, `plot` and `solve --start` read."""
    if is_export(Path(path)):
        raise InputError(f"{path}: write_solution writes HDF5; give a name that ends in .h5")
    check_output(Path(path))
    pieces = {name: [vector] for name, vector in vectors_of(solution).items()}
    write_solution_file(
        Path(path), Ranks(), solution, Context(0 if solution.x is None else len(solution.x)), pieces
    )
