"""`packlp info`."""

from __future__ import annotations

import argparse
import json
import math
from dataclasses import asdict

from .invocation import Invocation, add_input_options, add_memory_option
from .values import count, fraction


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.description = "Show a problem's sizes, ranges and shape, and the memory it needs."
    parser.epilog = "example:\n  packlp info roads.h5 --ranks 8 --sample-fraction 0.01"
    parser.add_argument(
        "--ranks", type=count, default=1, metavar="N", help="show the memory for this many ranks (default: 1)"
    )
    parser.add_argument(
        "--sample-fraction",
        type=fraction,
        metavar="F",
        help="show the theorem's eps_f for this sample (default: that of --no-refine)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_memory_option(parser)
    add_input_options(parser)


def run(arguments: argparse.Namespace, invocation: Invocation) -> int:
    from ..formats.inputs import open_input
    from ..method.checks.assessment import assess
    from ..method.state.share import plan_share
    from ..method.state.watch import Watch
    from ..model.options import parse_size
    from ..report.info import describe

    ranks = invocation.ranks
    with open_input(invocation.request(arguments), ranks) as source:
        problem = source.problem
        share = plan_share(
            problem, ranks, parse_size(arguments.memory) if arguments.memory else None, one_pass=True
        )
        block = share.load(Watch(invocation.printer, signalled=invocation.signals.received))
        facts = assess(problem, block, arguments.ranks, arguments.sample_fraction)
    if arguments.json:
        fields = {
            name: None if isinstance(value, float) and not math.isfinite(value) else value
            for name, value in asdict(facts).items()
        }
        invocation.show(json.dumps(fields))
    else:
        invocation.show(describe(problem.source, facts))
    return 0
