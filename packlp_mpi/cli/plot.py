"""`packlp plot`: draw a solution."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from ..formats.atomic import check_output
from ..model.errors import InputError
from .invocation import Invocation

SUFFIXES = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = "Draw the objective and bound over time, the eps_f search, row use and prices."
    parser.epilog = "example: packlp plot solution.h5 -o solution.png"
    parser.add_argument("solution", type=Path, metavar="SOLUTION", help="a file that `packlp solve` wrote")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the picture: .png, .svg or .pdf"
    )


def run(arguments: argparse.Namespace, invocation: Invocation) -> int:
    with invocation.signals.breaking_in():
        return write(arguments, invocation.printer.progress)


def write(arguments: argparse.Namespace, progress: Callable[[str, float], None]) -> int:
    output: Path = arguments.output
    if output.suffix.lower() not in SUFFIXES:
        raise InputError(f"{output}: the name must end in .png, .svg or .pdf, which chooses the format")
    check_output(output, [arguments.solution])
    try:
        import matplotlib.style
    except ImportError as error:
        raise InputError(
            f"plotting needs matplotlib ({error}); install the `plot` extra: pip install '.[plot]'"
        ) from None
    from ..formats.solution_file import open_solution_file
    from ..report.plot import draw_solution, save_figure

    progress("drawing", 0.0)
    # A personal matplotlibrc could send the row names through TeX.
    with matplotlib.style.context("default"):
        with open_solution_file(arguments.solution) as stored:
            title = stored.problem or arguments.solution.name
            figure = draw_solution(stored.summary, stored.b, stored.b_lower, stored.row_names, title)
        save_figure(figure, output)
    progress("drawing", 1.0)
    print(f"Wrote {output}", file=sys.stderr)
    return 0
