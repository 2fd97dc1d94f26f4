"""The `packlp` program: choose the command, start the ranks, and turn errors into exit statuses."""

from __future__ import annotations

import argparse
import gc
import io
import os
import shlex
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from typing import NoReturn, TextIO

from ..model.errors import InputError
from ..parallel.background import jobs_are_running
from ..parallel.launch import NO_MPI_VARIABLE, Launch, LaunchError, World, is_mpi_failure, start_world
from ..parallel.resources import THREAD_VARIABLES, thread_count, tight_limit
from ..parallel.signals import Signals
from ..version import VERSION
from . import apply, convert, generate, info, plot, solve, sweep, verify
from .invocation import Invocation
from .parser import Parser
from .startup import import_numpy, importing
from .statuses import Exit

COMMANDS = {
    "solve": (solve, "solve a problem, and certify the answer"),
    "apply": (apply, "decide new lines by the prices of a solution"),
    "sweep": (sweep, "the optimum as a limit moves, as a table and a chart"),
    "verify": (verify, "check a solution against its problem"),
    "info": (info, "show a problem's sizes, ranges and memory"),
    "convert": (convert, "any input to HDF5 or MPS"),
    "generate": (generate, "write a test problem"),
    "plot": (plot, "draw a solution's convergence, row use and prices"),
}
# After an unexpected exception, ranks that have not come to hear of it by then are ended by force.
PATIENCE_SECONDS = 10.0
# MPI_Abort, and a launcher that sees one rank fail, lose text that was written just before.
LAST_WORDS_SECONDS = 0.2
LEAVE_SECONDS = 2


def build_parser(only: str | None = None) -> argparse.ArgumentParser:
    """With `only`, the other commands are left out, which saves time."""
    # Without abbreviations a new option can never change what an old command line means.
    style = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    parser = Parser(
        prog="packlp",
        description="Solve wide linear programs, on one process or across MPI ranks.",
        epilog="example:\n  packlp generate random -m 100 -n 100000 -o problem.h5\n"
        "  mpiexec -n 2 packlp solve problem.h5 -o solution.h5\n  packlp verify problem.h5 solution.h5",
        **style,
    )
    parser.add_argument("--version", action="version", version=f"packlp {VERSION}")
    parser.add_argument(
        "--no-mpi",
        action="store_true",
        help=f"anywhere in a command: run as one process, whatever started it (or set {NO_MPI_VARIABLE}=1)",
    )
    # Unless a command says otherwise, it is the work of one process, under any launcher.
    parser.set_defaults(collective=False)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (module, summary) in COMMANDS.items():
        if only in (None, name):
            module.add_arguments(commands.add_parser(name, help=summary, **style))  # type: ignore[arg-type]
    return parser


def main(words: list[str]) -> int:
    began, signals, world = time.perf_counter(), Signals(), World()
    signals.install()
    launch = Launch.of_this_process(no_mpi="--no-mpi" in words)
    threads = thread_count(launch.ranks_on_node)
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)))
    try:
        if launch.leaves_work_to_root and {"-h", "--help", "--version"} & set(words):
            return Exit.FINISHED
        given = [word for word in words if word != "--no-mpi"]
        arguments = build_parser(given[0] if given and given[0] in COMMANDS else None).parse_args(given)
        if not arguments.collective and launch.leaves_work_to_root:
            _remark(
                f"rank 0 alone runs {arguments.command}; with --no-mpi every rank would",
                speak=launch.rank == 1,
            )
            return Exit.FINISHED
        if cause := tight_limit():
            raise InputError(cause)
        if arguments.collective and launch.size != 1:
            with signals.inside_mpi(starting=True):
                world = start_world(launch, words)
        elif arguments.collective and launch.alone_because:
            _remark(f"running as one process, since {launch.alone_because}", speak=True)
    except (InputError, LaunchError) as error:
        # Without MPI the ranks cannot agree, but those that run rank 0's command have found the same fault.
        is_shared = isinstance(error, LaunchError) or {"solve", "sweep", "verify"} & set(words)
        echoes = launch.has_other_root if is_shared else launch.leaves_work_to_root
        _complain(str(error), speak=not (echoes and getattr(error, "root_sees_it", True)))
        time.sleep(LAST_WORDS_SECONDS * (launch.size != 1) * (5 if launch.rank else 1))
        return Exit.BAD_INPUT
    with importing():
        import_numpy()
        from ..parallel.ranks import Ranks
        from ..report.progress import Printer

    ranks = Ranks(world.comm)
    invocation = Invocation(
        ranks,
        Printer(active=ranks.is_root),
        signals,
        world.library,
        threads,
        began,
        shlex.join(["packlp", *words]),
        _reserve_stdout() if getattr(arguments, "json", False) else sys.stdout,
    )
    try:
        status = _run_command(arguments, invocation, world)
        if world.comm is not None:
            with signals.inside_mpi(starting=False):
                world.finalize()
    except Exception as error:
        if is_mpi_failure(error):
            _abort(world, ranks.rank, error)
        raise
    signals.ignore()
    return status


def _reserve_stdout() -> TextIO:
    """Return stdout, and send to stderr whatever else, such as a user's solver, would print there."""
    results = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    return results


def _run_command(arguments: argparse.Namespace, invocation: Invocation, world: World) -> int:
    from ..parallel.ranks import Stopped

    ranks = invocation.ranks

    def on_failure(error: BaseException) -> None:
        if isinstance(error, InputError | Stopped | KeyboardInterrupt | BrokenPipeError):
            return
        if not (isinstance(error, MemoryError) or is_mpi_failure(error) or tight_limit()):
            traceback.print_exception(error)
        if ranks.size > 1:
            alarm = threading.Timer(PATIENCE_SECONDS, _abort, [world, ranks.rank, error])
            alarm.daemon = True
            alarm.start()

    ranks.on_failure = on_failure
    try:
        with ranks.together():
            invocation.check_same_command(arguments)
            status: int = COMMANDS[arguments.command][0].run(arguments, invocation)
    except InputError as error:
        _complain(str(error), speak=ranks.is_root)
        return Exit.BAD_INPUT
    except (Stopped, KeyboardInterrupt):
        invocation.printer.say("packlp: stopped by a signal; nothing was written")
        return Exit.STOPPED_EARLY
    except BrokenPipeError:
        return Exit.FAILED
    except Exception as error:
        if is_mpi_failure(error):
            raise
        _complain(_describe(error), speak=ranks.is_root)
        return Exit.FAILED
    return status


def _abort(world: World, rank: int, error: BaseException) -> NoReturn:
    """End all ranks, where they cannot agree to."""
    _complain(f"rank {rank}: {_describe(error)}", speak=True)
    time.sleep(LAST_WORDS_SECONDS)
    world.abort(Exit.FAILED)


def _describe(error: BaseException) -> str:
    if is_mpi_failure(error):
        # MPICH gives its whole call stack, which ends with the cause.
        kind, *stack = str(error).strip().splitlines() or ["no cause given"]
        cause = ": ".join([kind.removesuffix(", error stack:"), *(s.split(": ", 1)[-1] for s in stack[-1:])])
        return f"another rank was lost, or MPI failed: {cause}"
    if limit := tight_limit():
        return f"{limit} ({type(error).__name__}: {error})"
    if isinstance(error, MemoryError):
        return "out of memory; give solve a --memory that this machine can honour, or more nodes"
    return f"an unexpected failure ended the run: {type(error).__name__}: {error}"


def _complain(message: str, *, speak: bool) -> None:
    _remark(f"error: {message}", speak=speak)


def _remark(message: str, *, speak: bool) -> None:
    if speak:
        with suppress(OSError):  # the exit status must still be right
            print(f"packlp: {message}", file=sys.stderr, flush=True)


def _replace_closed_streams() -> None:
    """Else the next file that is opened takes the descriptor, and with it whatever compiled code prints."""
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_RDWR), "r" if name == "stdin" else "w"))


def run() -> NoReturn:
    _replace_closed_streams()
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # a Windows code page lacks most letters
    status = int(main(sys.argv[1:]))
    # A solver that lost its race may still be in compiled code, which does not survive Python's shutdown.
    # And Python would put its own exit status in place of ours for a stream that it cannot flush.
    if not all([_flush(sys.stdout), _flush(sys.stderr)]) or jobs_are_running():
        _take_leave_of_launcher()
        os._exit(status)
    # What `importing` froze may hold a virtual data set, and HDF5's exit handler crashes on one left open.
    gc.unfreeze()
    sys.exit(status)


def _take_leave_of_launcher() -> None:
    """MPICH does that in a C exit handler, and without it `mpiexec` may report a crash.

    A child runs the handlers, since here they would tear down what the solver's thread still uses.
    """
    if "mpi4py.MPI" in sys.modules and hasattr(os, "fork"):
        import ctypes

        leave = ctypes.CDLL(None).exit
        if (child := os.fork()) == 0:
            signal.alarm(LEAVE_SECONDS)  # a lock that another thread held at the fork is never released
            leave(0)
        os.waitpid(child, 0)


def _flush(stream: TextIO) -> bool:
    with suppress(OSError):
        stream.flush()
        return True
    return False
