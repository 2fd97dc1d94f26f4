"""`packlp solve`: from the files to the method and back."""

from __future__ import annotations

import argparse
import math
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ..blackboxes.registry import find_solver
from ..formats.earlier_plan import earlier_plan
from ..formats.hdf5.checkpoint import Checkpoint
from ..formats.hdf5.solution_file import Context
from ..formats.inputs import Input, Request, open_input
from ..formats.outputs import Outputs, PlanStyle
from ..formats.remembering import recalled_from_file, remembered
from ..formats.start import start_prices
from ..highs.binding import import_highs
from ..method.state.outcome import empty_report
from ..method.state.share import Share, plan_share
from ..method.state.watch import Watch
from ..model.errors import InputError
from ..model.options import Options, format_size, parse_size
from ..model.solution import Report, Solution
from ..parallel.ranks import Stopped
from ..planning.names import misses_by_name
from ..planning.runner import Runner, Task
from ..planning.solving import as_solved, solve_stated
from ..planning.stages import EARLY_STOPS
from ..report.handover import write_outputs
from ..report.summary import Seconds, as_json, as_text
from ..version import VERSION
from .invocation import Invocation
from .startup import importing
from .statuses import Exit

LINEAR_POLICY = (
    "Where lines tie, linear prices do not determine x, and the policy may break limits by far. "
    "--smooth 0.01 gives prices that do."
)


def solve_file(arguments: argparse.Namespace, invocation: Invocation) -> int:
    ranks, printer = invocation.ranks, invocation.printer
    request = invocation.request(arguments)
    layout, soft = ranks.decide(lambda: recalled_from_file(request, arguments.start, arguments.soft))
    request = replace(request, layout=layout)
    options = _options(arguments, request, soft)
    # A model's rows stay rows if options name them, and if prices of earlier aims are to be verified.
    request = replace(request, with_groups=not (options.soft or options.relative_limits))
    clones, first = options.race(ranks.size)
    find_solver(options.solver)  # a wrong name is refused before anything is read
    if ranks.is_root or ranks.size <= clones:  # on the others it is seldom needed
        with importing():
            import_highs()
    style = PlanStyle(arguments.all_columns, arguments.chosen_only, arguments.explain)
    outputs = Outputs.named(arguments.output, arguments.rows_output, style)
    if style != PlanStyle() and not outputs.of_kind("table", "workbook", "page"):
        printer.note("No output is a table, a workbook or a report, so the options for the plan do nothing.")
    request = outputs.reading(request)
    if arguments.keep:
        request = replace(request, for_tables=replace(request.for_tables, keeps_lines="always"))
    resuming = ranks.decide(lambda: _check_paths(request, outputs, arguments.checkpoint))
    watch = Watch(printer, options.time_limit, invocation.signals.received, invocation.began)
    reading = time.perf_counter()
    with ExitStack() as files:
        near, plan, remarks = next(iter(outputs.paths), None), None, list[str]()
        try:
            source = files.enter_context(open_input(request, ranks, near))
            if arguments.keep:
                how = replace(request.for_tables, notify=remarks.append)
                plan = files.enter_context(earlier_plan(arguments.keep, source, how, ranks, near))
        except Stopped as stop:
            return _stopped_in_a_table(str(stop), reading, arguments, invocation)
        problem, remarks = source.problem, ranks.decide(lambda: remarks + outputs.check_plan(source))
        if outputs.of_kind("policy") and not (options.smooth or problem.has_column_terms):
            remarks.append(LINEAR_POLICY)
        origin = remembered(source, request) if ranks.is_root else None
        options = replace(options, integer=options.integer or problem.has_integers)
        start = (
            ranks.decide(lambda: start_prices(arguments.start, source, request.for_tables))
            if arguments.start and not resuming
            else None
        )
        share = plan_share(problem, ranks, options.memory)
        settings = {
            "ranks": ranks.size,
            "clones": clones,
            "first": first,
            "seed": options.seed,
            "solver": arguments.solver,
        }
        context = Context(
            problem.columns,
            problem.b,
            problem.b_lower,
            problem.row_names,
            _provenance(invocation, share, options) | settings,
            origin=origin,
        )
        keeper = None
        if arguments.checkpoint:
            keeper = Checkpoint(arguments.checkpoint, ranks, context, share.first, printer.note)
            if resuming:
                files.enter_context(keeper.resuming())
        printer.say(_header(invocation, share, options))
        runner, opened = Runner(share, ranks, watch, keeper, say=printer.note), time.perf_counter()
        report = solve_stated(runner, Task(problem, options, start, keep=plan))
        report = replace(report, summary=replace(report.summary, origin=origin))
        solving = opened + runner.seconds_reading
        share.check_unchanged(ranks)
        problem = replace(
            as_solved(problem, report.summary),
            integer=problem.integer if problem.is_mixed else options.integer,
        )
        source, context = (
            replace(source, problem=problem),
            replace(context, b=problem.b, b_lower=problem.b_lower),
        )
        if report.summary.objective is not None:
            report = replace(report, summary=replace(report.summary, notes=(*report.summary.notes, *remarks)))
        writing = time.perf_counter()
        written = _write(invocation, outputs, source, share, report, context)
    ended = time.perf_counter()
    seconds = Seconds(solving - reading, writing - solving, ended - writing, ended - invocation.began)
    facts = {
        "rows": (source.model or problem).rows,
        "columns": problem.columns,
        "integer": options.integer,
        "sample_fraction": report.sample_fraction,
        "streamed": share.streamed,
        "threads": invocation.threads,
        **settings,
    }
    if (missed := misses_by_name(problem, report.summary)) is not None:
        facts["missed"] = missed
    status = _exit_status(report.summary)
    resumable = status == Exit.STOPPED_EARLY and arguments.checkpoint and arguments.checkpoint.exists()
    text = as_text(report.summary, seconds, written, arguments.checkpoint if resumable else None, missed)
    if arguments.json:
        printer.say(text)
    invocation.show(as_json(report.summary, seconds, facts) if arguments.json else text)
    return status


def _stopped_in_a_table(
    reason: str, reading: float, arguments: argparse.Namespace, invocation: Invocation
) -> int:
    """Not even the problem's sizes are known yet, so nothing is written."""
    summary, ended = empty_report(reason, arguments.sense or "max").summary, time.perf_counter()
    seconds = Seconds(ended - reading, 0.0, 0.0, ended - invocation.began)
    facts = {"rows": None, "columns": None, "ranks": invocation.ranks.size}
    invocation.show(
        as_json(summary, seconds, facts) if arguments.json else as_text(summary, seconds, [], None)
    )
    return Exit.STOPPED_EARLY


def _options(arguments: argparse.Namespace, request: Request, soft: tuple[str, ...]) -> Options:
    if arguments.integer and arguments.relax:
        raise InputError("--integer and --relax contradict each other")
    options = Options(
        gap=arguments.gap,
        refine=not arguments.no_refine,
        crossover=not arguments.no_crossover,
        integer=arguments.integer,
        improve=arguments.improve,
        sample_fraction=arguments.sample_fraction,
        eps_f=arguments.eps_f,
        clones=arguments.clones,
        first=arguments.first,
        solver=arguments.solver,
        seed=arguments.seed,
        time_limit=arguments.time_limit,
        memory=None if arguments.memory is None else parse_size(arguments.memory),
        soft=soft,
        relative_limits=request.layout.relative_limits,
        smooth=arguments.smooth,
        change_cost=arguments.change_cost,
    )
    options.check_keep(given=arguments.keep is not None)
    if arguments.change_cost and arguments.checkpoint:
        raise InputError("--change-cost cannot resume from a --checkpoint; use --start to begin from prices")
    if arguments.start:
        options.check_start()
    return options


def _check_paths(request: Request, outputs: Outputs, checkpoint: Path | None) -> bool:
    """True if there is a checkpoint."""
    outputs.check(request, [checkpoint] if checkpoint else [])
    return checkpoint is not None and checkpoint.exists()


def _provenance(invocation: Invocation, share: Share, options: Options) -> dict[str, str | int | float]:
    problem = share.problem

    def printable(text: str) -> str:
        return text.encode(errors="replace").decode()

    return {
        "packlp_version": VERSION,
        "command": printable(invocation.command_line),
        "problem": printable(problem.source),
        "columns": problem.columns,
        "offset": problem.offset,
        "integer": int(options.integer),
        "refine": int(options.refine),
        "target_gap": options.target_gap,
    }


def _header(invocation: Invocation, share: Share, options: Options) -> str:
    problem, size = share.problem, invocation.ranks.size
    goal = f"{problem.sense}imise{', partly' * problem.is_mixed}{' in whole numbers' * options.integer}"
    if parts := ["groups"] * (problem.group is not None) + problem.terms:
        goal += f", with {', '.join(parts)}"
    mpi = f"MPI library {invocation.library}" if size > 1 else "MPI not started"
    place = "streamed from the file" if share.streamed else "in memory"
    return (
        f"packlp {VERSION}: {problem.source}: {_counted(problem.rows, 'row')}, "
        f"{_counted(problem.columns, 'column')}, {share.entries:,} entries; {goal}\n"
        f"{_counted(size, 'rank')}, {mpi}, {_counted(invocation.threads, 'thread')} "
        f"and {format_size(share.plan.budget)} of memory a rank; columns {place}"
    )


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _write(
    invocation: Invocation, outputs: Outputs, source: Input, share: Share, report: Report, context: Context
) -> list[Path]:
    summary, ranks, printer = report.summary, invocation.ranks, invocation.printer
    is_empty = summary.load is None or not summary.load.any()
    if (
        summary.stop_reason in EARLY_STOPS
        and is_empty
        and ranks.decide(lambda: any(path.exists() for path in outputs.paths))
    ):
        printer.note("There is no answer yet, so the older output is left as it is.")
        return []
    mine = max(sum(map(len, share.plan.slabs)), 1)
    context = replace(
        context, attributes={**context.attributes, "sample_fraction": report.sample_fraction or math.nan}
    )
    written = write_outputs(
        outputs,
        source,
        report,
        context,
        ranks,
        share.first,
        lambda done: printer.progress("writing", done / mine),
    )
    for path in outputs.paths:
        if path not in written and path.exists():
            printer.note(f"There is no answer to write, so {path} still holds that of an earlier run.")
    return written


def _exit_status(summary: Solution) -> Exit:
    if summary.stop_reason in EARLY_STOPS and summary.status != "optimal":
        return Exit.STOPPED_EARLY
    unanswered = {"infeasible": Exit.INFEASIBLE, "unbounded": Exit.UNBOUNDED, "unknown": Exit.NO_ANSWER}
    return unanswered.get(summary.status, Exit.FINISHED)
