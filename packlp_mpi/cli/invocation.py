"""What every command is given besides its arguments."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from ..formats.tables.layout import Files
from ..model.errors import InputError
from ..parallel.signals import Signals
from ..records import record
from .table_options import add_table_options, table_layout
from .values import count

if TYPE_CHECKING:
    from ..formats.inputs import Request
    from ..parallel.ranks import Ranks
    from ..report.progress import Printer


@record
class Invocation:
    ranks: Ranks
    printer: Printer
    signals: Signals
    library: str
    threads: int
    began: float
    command_line: str
    results: TextIO  # the real stdout

    def request(self, arguments: argparse.Namespace) -> Request:
        """How to read the input that `add_input_options` describes."""
        from ..formats.inputs import Request
        from ..formats.tables.reader import Circumstances
        from ..method.state.watch import Watch
        from ..model.options import parse_size

        paths, memory = arguments.problem, getattr(arguments, "memory", None)
        watch = Watch(self.printer, getattr(arguments, "time_limit", None), self.signals.received, self.began)
        return Request(
            paths[0] if len(paths) == 1 else Files(tuple(paths)),
            arguments.instance,
            arguments.relax,
            table_layout(arguments),
            for_tables=Circumstances(
                notify=self.printer.note,
                pulse=watch.pulse,
                memory=None if memory is None else parse_size(memory),
                owns_process=True,
            ),
            interruptible=self.signals.breaking_in,
        )

    def check_same_command(self, arguments: argparse.Namespace) -> None:
        """Else ranks wait for each other for ever, or leave their own job undone. Collective."""

        def essence(value: object) -> object:
            if isinstance(value, list):
                return list(map(essence, value))
            return value.name if isinstance(value, Path) else value

        # A node may have its own memory and its own folder for a copy. A wrapper may look at the clock.
        own = "memory", "time_limit", "json", "output", "rows_output"
        mine = {name: essence(value) for name, value in vars(arguments).items() if name not in own}
        roots, line = self.ranks.decide(lambda: (mine, self.command_line))
        if mine != roots:
            raise InputError(
                f"rank 0 was given `{line}`, but rank {self.ranks.rank} `{self.command_line}`. The ranks "
                "share one job; if each has a job of its own, add --no-mpi"
            )

    def show(self, text: str) -> None:
        """The command's result, on stdout."""
        try:
            if self.ranks.is_root:
                print(text, file=self.results, flush=True)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise InputError(f"cannot write to standard output: {error.strerror}") from None


def add_input_options(
    parser: argparse.ArgumentParser, name: str = "PROBLEM", everyday: argparse._ActionsContainer | None = None
) -> None:
    parser.add_argument(
        "problem",
        type=Path,
        nargs="+",
        metavar=name,
        help="an HDF5, MPS, LP, .npz, .mat or OR-Library file; or a table: CSV, TSV, Parquet or a workbook, "
        "a folder, a pattern or several files",
    )
    add_table_options(parser, everyday)
    group = parser.add_argument_group("model files")
    group.add_argument(
        "--instance", type=count, metavar="K", help="which problem of a file that holds several, from 1"
    )
    group.add_argument("--relax", action="store_true", help="ignore that the file asks for whole numbers")


def add_soft_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--soft",
        action="append",
        default=[],
        metavar="NAME[=PENALTY]",
        help="NAME's limits may be missed at that cost a unit, or else by as little as possible; repeatable",
    )


def add_memory_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--memory",
        metavar="SIZE",
        help="private memory for each rank, such as 2G; what does not fit is streamed from the file "
        "(default: the rank's share of what the cgroup, SLURM or the machine allows)",
    )
