"""`packlp plot`: draw a solution."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from ..formats.io.atomic import check_output
from ..model.errors import InputError
from .invocation import Invocation

if TYPE_CHECKING:
    from ..report.progress import Printer

SUFFIXES = (".png", ".svg", ".pdf")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = "Draw the objective and bound over time, row use, prices, and any search for eps_f."
    parser.epilog = "example:\n  packlp plot solution.h5 -o solution.png"
    parser.add_argument("solution", type=Path, metavar="SOLUTION", help="a file that `packlp solve` wrote")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the picture: .png, .svg or .pdf"
    )


def run(arguments: argparse.Namespace, invocation: Invocation) -> int:
    with invocation.signals.breaking_in():
        unshown = _draw(arguments.solution, arguments.output)
    warn_of_boxes(unshown, invocation.printer)
    invocation.printer.say(f"wrote {arguments.output}")
    return 0


def warn_of_boxes(unshown: str, printer: Printer) -> None:
    if unshown:
        printer.note(
            f"warning: no installed font has letters such as {unshown[:5]}, so they show as boxes. "
            "Install one, such as Noto Sans, and clear matplotlib's cache; or solve with -o report.html"
        )


def require_matplotlib() -> None:
    try:
        import matplotlib.style  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"plotting needs matplotlib ({error}); install the `plot` extra: pip install '.[plot]'"
        ) from None


def _draw(solution: Path, output: Path) -> str:
    """Returns the letters that could not be drawn."""
    if output.suffix.lower() not in SUFFIXES:
        raise InputError(f"{output}: the name must end in .png, .svg or .pdf, which chooses the format")
    check_output(output, [solution])
    require_matplotlib()
    import matplotlib.style

    from ..formats.hdf5.solution_file import open_solution_file
    from ..report.plot import draw_solution, save_figure
    from ..report.plot_labels import letters_without_font

    # A personal matplotlibrc could send the row names through TeX.
    with matplotlib.style.context("default"):
        with open_solution_file(solution) as stored:
            title = stored.problem or solution.name
            figure = draw_solution(stored.summary, stored.b, stored.b_lower, stored.row_names, title)
        save_figure(figure, output)
        return letters_without_font(figure)
