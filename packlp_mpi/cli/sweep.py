"""`packlp sweep`: its options."""

from __future__ import annotations

import argparse
from pathlib import Path

from .invocation import Invocation, add_input_options, add_memory_option, add_soft_option
from .startup import importing
from .values import nonnegative_number, positive_number, whole_number

EPILOG = """\
example:
  packlp sweep coupons.csv --limit cost=5000 --vary cost=50%:200%:7 -o curve.csv -o curve.png

exit status: 0 if any point has an answer, and else as for solve; 3 if it was stopped early"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = "Show how the optimum moves with a limit. The input is read once."
    parser.epilog = EPILOG
    parser.set_defaults(collective=True)
    add = parser.add_argument
    add(
        "--vary",
        required=True,
        metavar="NAME=FROM:TO:POINTS",
        help="even steps of NAME's limits, as in budget=50%%:200%%:7; or without %%, of their sum",
    )
    add(
        "-o",
        "--output",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="the curve as .csv, .tsv or .parquet, or its chart as .png, .svg or .pdf; may be repeated",
    )
    add("--json", action="store_true", help="print the curve as one JSON object")
    add_soft_option(parser)
    add("--integer", action="store_true", help="whole-number x (default: as the file says)")
    add("--gap", type=nonnegative_number, metavar="G", help="for each point, as in solve")
    add("--seed", type=whole_number, default=0, metavar="S", help="as in solve")
    add("--start", type=Path, metavar="FILE", help="begin the first point from this solution's prices")
    add("--time-limit", type=positive_number, metavar="SECONDS", help="for all points together")
    add_memory_option(parser)
    add_input_options(parser)


def run(arguments: argparse.Namespace, invocation: Invocation) -> int:
    with importing():
        from .sweeping import sweep_file

    return sweep_file(arguments, invocation)
