"""`packlp convert`."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from ..formats.tables.layout import parse_relative_limit
from ..model.errors import InputError
from .invocation import Invocation, add_input_options, add_memory_option
from .statuses import Exit
from .values import positive_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = "Write any input as an HDF5 problem, which is the quickest to read, or as MPS."
    parser.epilog = "example:\n  packlp convert items.csv items.h5 --limit budget=100"
    add_input_options(parser, "IN")
    parser.add_argument(
        "output", type=Path, metavar="OUT", help=".h5, or .mps (also .mps.gz, .mps.xz, .mps.bz2)"
    )
    parser.add_argument(
        "--all-columns", action="store_true", help="keep all of a table's columns for its plans"
    )
    add_memory_option(parser)
    parser.add_argument(
        "--time-limit",
        type=positive_number,
        metavar="SECONDS",
        help="give up reading a table after this long (default: never)",
    )


def run(arguments: argparse.Namespace, invocation: Invocation) -> int:
    from ..parallel.ranks import Stopped

    try:
        _convert(arguments, invocation)
    except Stopped as stop:
        if str(stop) != "time_limit":
            raise
        invocation.printer.say("packlp: the time limit was reached; nothing was written")
        return Exit.STOPPED_EARLY
    return Exit.FINISHED


def _convert(arguments: argparse.Namespace, invocation: Invocation) -> None:
    from ..formats.inputs import open_input
    from ..formats.io.atomic import check_output, replacing
    from ..formats.io.text import plain_suffix
    from ..formats.outputs import writer_of_problem
    from ..method.state.share import check_problem
    from ..method.state.watch import Watch

    out, request, ranks = arguments.output, invocation.request(arguments), invocation.ranks
    for text in request.layout.relative_limits:
        name = parse_relative_limit(text).resource
        raise InputError(
            f"--limit {text!r} is settled while solving: convert with --limit {name + '=inf'!r}, "
            "and give it to solve"
        )
    write, to_hdf5 = writer_of_problem(out), plain_suffix(out) != ".mps"
    check_output(out, request.files)
    keeps_all = to_hdf5 and arguments.all_columns
    for_tables = replace(
        request.for_tables,
        keeps_lines="always" if keeps_all else "if long" if to_hdf5 else "never",
        keeps_all_columns=keeps_all,
    )
    with open_input(replace(request, with_groups=to_hdf5, for_tables=for_tables), ranks, out) as source:
        problem, order, is_table = source.problem, source.moves.column_order, request.kind == "table"
        # What solve would refuse is refused now, while the message can still name the user's file.
        check_problem(problem, Watch(invocation.printer, signalled=invocation.signals.received))
        with invocation.signals.breaking_in():
            if is_table and to_hdf5 and source.file:  # it has been written once already, beside `out`
                with replacing(out) as temporary:
                    source.file.rename(temporary)
            else:
                write(out, problem)
        invocation.printer.say(f"wrote {out}: {problem.rows:,} rows, {problem.columns:,} columns")
        if order is not None and (is_table or (order[1:] < order[:-1]).any()):
            invocation.printer.say(
                "The columns were reordered to make each group's adjacent; their names went with them."
            )
