"""`packlp sweep`: from the files to the curve."""

from __future__ import annotations

import argparse
import json
import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from ..formats.export import check_export, export_rows
from ..formats.inputs import Request, open_input
from ..formats.io.atomic import check_output
from ..formats.kinds import TABLE_SUFFIXES
from ..formats.remembering import recalled_from_file
from ..formats.start import start_prices
from ..method.state.share import plan_share
from ..method.state.watch import Watch
from ..model.curve import Curve, Variation
from ..model.errors import InputError
from ..model.options import Options, parse_size
from ..parallel.ranks import Stopped
from ..planning.runner import Runner, Task
from ..planning.sweep import Sweep, rows_in_sweep
from ..report.curve import as_table
from ..report.progress import Printer
from .invocation import Invocation
from .plot import SUFFIXES as PICTURE_SUFFIXES
from .plot import require_matplotlib, warn_of_boxes
from .statuses import Exit


def sweep_file(arguments: argparse.Namespace, invocation: Invocation) -> int:
    ranks, printer = invocation.ranks, invocation.printer
    variation, request = Variation.parse(arguments.vary), invocation.request(arguments)
    layout, soft = ranks.decide(lambda: recalled_from_file(request, arguments.start, arguments.soft))
    request = replace(request, layout=layout)
    if arguments.integer and arguments.relax:
        raise InputError("--integer and --relax contradict each other")
    options = Options(
        gap=arguments.gap,
        seed=arguments.seed,
        time_limit=arguments.time_limit,
        memory=None if arguments.memory is None else parse_size(arguments.memory),
        soft=soft,
        relative_limits=request.layout.relative_limits,
    )
    ranks.decide(lambda: _check_outputs(arguments.output, request))
    watch = Watch(_Quiet(printer), options.time_limit, invocation.signals.received, invocation.began)
    request = replace(request, named_rows=partial(rows_in_sweep, variation, options))
    try:
        with open_input(request, ranks, next(iter(arguments.output), None)) as source:
            problem = source.problem
            options = replace(options, integer=arguments.integer or problem.has_integers)
            start = arguments.start and ranks.decide(
                lambda: start_prices(arguments.start, source, request.for_tables)
            )
            sweep, share = (
                Sweep(Task(problem, options, start), variation),
                plan_share(problem, ranks, options.memory),
            )
            curve = sweep.run(
                Runner(share, ranks, watch), lambda done: printer.progress("solving the points", done)
            )
            share.check_unchanged(ranks)
    except Stopped:
        printer.say("packlp: stopped while the input was read; nothing was written")
        return Exit.STOPPED_EARLY
    status = _exit_status(curve)
    if status != Exit.STOPPED_EARLY or any(point.objective is not None for point in curve.points):
        ranks.decide(lambda: _write(curve, arguments.output, problem.source, printer))
    as_json = {"vary": curve.name, "limit": curve.limit, "points": list(map(asdict, curve.points))}
    invocation.show(json.dumps(as_json, allow_nan=False) if arguments.json else as_table(curve))
    return status


class _Quiet:
    """Shows that work goes on, but not each point's steps."""

    def __init__(self, printer: Printer) -> None:
        self.progress = printer.progress

    def step(self, step: object) -> None:
        pass


def _check_outputs(paths: Sequence[Path], request: Request) -> None:
    inputs = request.files if any(map(os.path.exists, paths)) else []
    for path in paths:
        check_output(path, inputs)
        if path.suffix.lower() in PICTURE_SUFFIXES:
            require_matplotlib()
        else:
            check_export(path, (*TABLE_SUFFIXES, *PICTURE_SUFFIXES))
            request.check_not_joined(path)


def _write(curve: Curve, paths: Sequence[Path], title: str, printer: Printer) -> None:
    for path in paths:
        if path.suffix.lower() in PICTURE_SUFFIXES:
            from ..report.plot_curve import write_chart

            warn_of_boxes(write_chart(curve, title, path), printer)
        else:
            export_rows(path, curve.columns)
        printer.say(f"wrote {path}")


def _exit_status(curve: Curve) -> Exit:
    statuses = {point.status for point in curve.points}
    if curve.stopped:
        return Exit.STOPPED_EARLY
    if statuses & {"optimal", "feasible"}:
        return Exit.FINISHED
    if "unknown" in statuses:
        return Exit.NO_ANSWER
    return Exit.UNBOUNDED if "unbounded" in statuses else Exit.INFEASIBLE
