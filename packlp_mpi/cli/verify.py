"""`packlp verify`."""

from __future__ import annotations

import argparse
import json
from dataclasses import asdict, replace
from pathlib import Path

from .invocation import Invocation, add_input_options, add_memory_option, add_soft_option
from .statuses import Exit

EPILOG = """\
example:
  packlp verify roads.h5 solution.h5

exit status: 0 if all holds, 1 if not, 2 for bad input"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = "Recompute a solution's feasibility, objective and bound from the two files."
    parser.epilog = EPILOG
    parser.set_defaults(collective=True)
    add_input_options(parser)
    parser.add_argument("solution", type=Path, metavar="SOLUTION", help="an HDF5 solution or checkpoint")
    parser.add_argument("--json", action="store_true", help="print the verdict as one JSON object")
    add_soft_option(parser)
    add_memory_option(parser)


def run(arguments: argparse.Namespace, invocation: Invocation) -> int:
    from ..formats.hdf5.solution_file import open_solution_file
    from ..formats.inputs import open_input
    from ..formats.outputs import is_export
    from ..formats.remembering import layout_of_solved
    from ..method.state.watch import Watch
    from ..model.errors import InputError
    from ..model.options import parse_size
    from ..planning.checking import verify_stated
    from ..report.summary import table

    ranks = invocation.ranks
    if is_export(arguments.solution):
        raise InputError(
            f"{arguments.solution}: verify needs the HDF5 solution, which holds the prices; "
            "solve with a second -o NAME.h5"
        )
    with open_solution_file(arguments.solution, ranks=ranks) as stored:
        # A model is checked as its user wrote it. Only a checkpoint is in the solver's own terms.
        in_user_terms = stored.bookmark is None
        with_groups = not (in_user_terms or stored.summary.restated)
        request = replace(invocation.request(arguments), with_groups=with_groups)
        layout = ranks.decide(lambda: layout_of_solved(request, stored.summary, stored.path))
        request = replace(request, layout=layout)
        # A solution that packlp wrote says itself whether it is one of the relaxation.
        relax = request.relax or (bool(stored.problem) and not stored.integer)
        with open_input(replace(request, relax=relax), ranks) as source:
            problem = source.problem
            order = ranks.decide(lambda: source.moves.column_order) if in_user_terms else None
            if order is not None:
                vectors = {
                    name: part[:][order] if len(part) == len(order) else part
                    for name, part in stored.vectors.items()
                }
                stored = replace(stored, vectors=vectors)
            stored = replace(stored, integer=(stored.integer or problem.has_integers) and not request.relax)
            memory = parse_size(arguments.memory) if arguments.memory else None
            watch = Watch(invocation.printer, signalled=invocation.signals.received)
            verdict = verify_stated(
                problem, stored, ranks, watch, memory, arguments.soft, request.layout.relative_limits
            )
    status = stored.summary.status
    if arguments.json:
        invocation.show(json.dumps({"holds": not verdict.faults, "status": status, **asdict(verdict)}))
    else:
        numbers = {
            "objective": verdict.objective,
            "bound": verdict.bound,
            "gap": verdict.gap,
            "overfill": verdict.overfill,
        }
        lines = [
            (name, f"{value:.12g}" if name in ("objective", "bound") else f"{value:.2g}")
            for name, value in numbers.items()
            if value is not None
        ]
        lines += [("FAULT", fault) for fault in verdict.faults]
        claim = status + (" in whole numbers" if stored.integer else ", with fractions allowed")
        claim += " where the problem asks for them" * problem.is_mixed
        lines.append(
            ("FAILED", f"{arguments.solution} does not hold")
            if verdict.faults
            else ("verified", f"{arguments.solution} holds for {problem.source}: {claim}")
        )
        invocation.show(table(lines))
    return Exit.FAILED if verdict.faults else Exit.FINISHED
