"""The reasons and the files that a Python caller asks for."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..formats.hdf5.solution_file import Context
from ..formats.inputs import Input, cores_of_node, scratch_folder
from ..formats.io.dependency import require
from ..formats.outputs import Outputs, PlanStyle
from ..formats.tables.answers.headings import Headings
from ..model.arrays import Array
from ..model.errors import InputError
from ..model.options import Options
from ..model.problem import Problem
from ..model.solution import Solution
from ..parallel.ranks import Ranks
from ..report.handover import Handover

Output: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def outputs_named(output: Output, style: PlanStyle) -> Outputs:
    names: Sequence[Any] = output if isinstance(output, list | tuple) else [output]
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError(f"output is {output!r}; it must be a file's name, or a list of them")
    return Outputs.named(list(map(Path, names)), None, style)


def explained(problem: Problem, solution: Solution, file: Path | None = None) -> Solution:
    """With a margin and a reason for each column, if there is a plan. `file` holds a table."""
    require("pyarrow", "explain", "wording the reasons")
    from ..report.explain.explanation import explain_slabs

    if solution.x is None or solution.objective is None:
        return solution
    margins: list[Array] = [np.zeros(0)]
    reasons: list[Array] = [np.zeros(0, object)]
    for _, margin, reason in explain_slabs(problem, solution, solution.x, Headings.of(file), solution.kept_x):
        margins.append(margin)
        reasons.append(reason.to_numpy(zero_copy_only=False))
    return replace(solution, margin=np.concatenate(margins), reason=np.concatenate(reasons))


def write_files(outputs: Outputs, source: Input, solution: Solution, options: Options, ranks: Ranks) -> None:
    """Every rank has the whole solution, in the problem's order. Collective."""
    vectors = {
        name: part for name in ("x", "primal_ray", "kept_x") if (part := getattr(solution, name)) is not None
    }
    if paths := outputs.paths_for(solution):
        facts: dict[str, str | int] = {
            "problem": source.problem.source,
            "integer": int(options.integer),
            "refine": int(options.refine),
        }
        context = Context(source.problem.columns, attributes=facts)
        with scratch_folder(ranks, paths[0]) as folder:
            answer = Handover(source, solution, vectors, context, outputs.style, folder)
            cores = cores_of_node(ranks)
            ranks.decide(lambda: answer.write(outputs, paths, cores))
