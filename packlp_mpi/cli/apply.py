"""`packlp apply`."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from .invocation import Invocation, add_memory_option
from .statuses import Exit
from .table_options import add_table_options
from .values import whole_number

EPILOG = """\
example:
  packlp solve monday.csv --limits budgets.csv --smooth 0.01 -o policy.json
  packlp apply policy.json visitors.csv -o decisions.csv --integer

The table is read as the solved one was. Options for tables go before those that are remembered."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = "Decide a table's lines by the prices of a solution, without solving."
    parser.epilog = EPILOG
    parser.set_defaults(instance=None, relax=False)
    add = parser.add_argument
    add("solution", type=Path, metavar="SOLUTION", help="a policy in JSON, or an HDF5 solution")
    add("problem", type=Path, nargs="+", metavar="TABLE", help="the lines to decide, in one or more files")
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help="the table with x: .csv, .tsv or .parquet",
    )
    add("--chosen-only", action="store_true", help="write only the lines with x other than 0")
    add("--integer", action="store_true", help="draw whole numbers with those means")
    add("--seed", type=whole_number, default=0, metavar="S", help="of the draws (default: 0)")
    add_memory_option(parser)
    add_table_options(parser)


def run(arguments: argparse.Namespace, invocation: Invocation) -> int:
    from ..formats.export import check_export
    from ..formats.inputs import cores_of_node
    from ..formats.io.atomic import check_output
    from ..formats.io.dependency import keep_pyarrow_from_pandas, require
    from ..formats.kinds import TABLE_SUFFIXES
    from ..formats.policy_file import read_policy
    from ..report.summary import table

    require("pyarrow", arguments.problem[0], "reading a table")
    keep_pyarrow_from_pandas()
    from ..serving.tables import Serving, decided, write_decisions

    out, request = arguments.output, invocation.request(arguments)
    check_export(out, TABLE_SUFFIXES)
    serving = Serving(
        read_policy(arguments.solution), str(arguments.solution), arguments.integer, arguments.seed
    )
    check_output(out, [arguments.solution, *request.files])
    request.check_not_joined(out)
    how = replace(request.for_tables, keeps_all_columns=True)
    with (
        invocation.signals.breaking_in(),
        decided(serving, request.source, request.layout, how, out) as found,
    ):
        write_decisions(out, found, cores_of_node(invocation.ranks), chosen_only=arguments.chosen_only)
    lines = [
        ("lines", f"{len(found.x):,}, of which {found.taken:,} are taken"),
        ("value", f"{found.value:.12g}"),
        ("written", str(out)),
    ]
    invocation.show(table(lines))
    return Exit.FINISHED
