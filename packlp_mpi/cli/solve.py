"""`packlp solve`: its options."""

from __future__ import annotations

import argparse
from pathlib import Path

from .invocation import Invocation, add_input_options, add_memory_option, add_soft_option
from .startup import importing
from .values import count, fraction, nonnegative_number, positive_number, whole_number

EPILOG = """\
example:
  mpiexec -n 2 packlp solve pairs.csv --value-column clicks --group-column user \\
      --resource-column campaign=cost --limits budgets.csv -o plan.xlsx -o report.html

exit status: 0 finished with a feasible answer, 1 internal failure, 2 bad usage or input,
3 stopped early by a signal or --time-limit, 4 infeasible, 5 unbounded, 6 no answer found"""


def _eps_f(text: str) -> float | str:
    return text if text == "theory" else nonnegative_number(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = "Solve a wide linear program, and certify the answer."
    parser.epilog = EPILOG
    parser.set_defaults(collective=True)
    parser.usage = "%(prog)s PROBLEM [-o FILE] [options]"
    everyday = parser.add_argument_group("everyday options")
    add_input_options(parser, everyday=everyday)
    add = everyday.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="the plan as .csv, .tsv, .parquet, .xlsx or .sol; a report as .html; the solution as .h5; "
        "a policy as .json. May be repeated (default: write nothing)",
    )
    add("--explain", action="store_true", help="add each line's margin, and the reason that decided it")
    add("--chosen-only", action="store_true", help="the plan has only the lines with x other than 0")
    add("--all-columns", action="store_true", help="the plan keeps every column of the input")
    add("--integer", action="store_true", help="whole-number x (default: as the file says)")
    add_soft_option(everyday)
    add = parser.add_argument_group("the answer").add_argument
    add(
        "--gap",
        type=nonnegative_number,
        metavar="G",
        help="stop at this certified gap (default: 1e-7; 1e-4 for whole numbers)",
    )
    add(
        "--rows-output",
        type=Path,
        metavar="FILE",
        help="a table of each row's limit, use, slack and price "
        "(default: NAME.rows.csv beside a table or .sol output)",
    )
    add("--json", action="store_true", help="print the summary as one JSON object")
    add(
        "--improve",
        type=nonnegative_number,
        metavar="SECONDS",
        help="spend that much longer on a better whole-number x",
    )
    add("--no-crossover", action="store_true", help="any optimal answer will do, not only a vertex")
    add = parser.add_argument_group("serving, and solving again").add_argument
    add(
        "--smooth",
        type=nonnegative_number,
        metavar="LOSS",
        help="give up at most this share of the optimum, such as 0.01, for prices that determine x",
    )
    add("--keep", type=Path, metavar="PLAN", help="within the gap, change few groups from this earlier plan")
    add(
        "--change-cost",
        type=nonnegative_number,
        metavar="V",
        help="with --keep: pay V for each unit that moves",
    )
    add = parser.add_argument_group("the paper's method").add_argument
    add("--no-refine", action="store_true", help="the paper's method alone: a 0/1 answer from thresholding")
    add(
        "--sample-fraction",
        type=fraction,
        metavar="F",
        help="the paper's eps_s (default: chosen from the sizes and limits)",
    )
    add(
        "--eps-f",
        type=_eps_f,
        metavar="E",
        help="a fixed eps_f, or 'theory' (default: search for the least that fits)",
    )
    add(
        "--clones", type=count, metavar="K", help="how many samples are solved (default: one a rank, up to 8)"
    )
    add("--first", type=count, metavar="k", help="use only the first k clones to finish (default: all)")
    add(
        "--solver",
        default="highs",
        metavar="NAME",
        help="the black box: highs (the default), highs-simplex, highs-ipm, highs-pdlp, "
        "dual-ascent[:ALPHA_D] or module:name",
    )
    add(
        "--seed",
        type=whole_number,
        default=0,
        metavar="S",
        help="one seed draws the same samples on any number of ranks (default: 0)",
    )
    group = parser.add_argument_group("batch jobs")
    add = group.add_argument
    add(
        "--time-limit",
        type=positive_number,
        metavar="SECONDS",
        help="stop after this long, and write the best answer so far (default: none)",
    )
    add_memory_option(group)
    add("--checkpoint", type=Path, metavar="FILE", help="keep progress here, and resume from it if it exists")
    add(
        "--start",
        type=Path,
        metavar="FILE",
        help="begin from the prices of this solution or table of rows, in place of stage 1; "
        "a solution also recalls its table's options",
    )


def run(arguments: argparse.Namespace, invocation: Invocation) -> int:
    with importing():
        from .solving import solve_file

    return solve_file(arguments, invocation)
