"""`packlp generate`: write a problem to try the solver on."""

from __future__ import annotations

import argparse
import shutil
import sys
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..formats.io.atomic import check_output
from ..model.errors import InputError
from ..parallel.resources import memory_share, private_memory
from ..records import record
from .invocation import Invocation
from .values import count, fraction, nonnegative_number, whole_number

if TYPE_CHECKING:
    from ..parallel.ranks import Ranks

# A generator holds all limits, and at least one column or one customer's offers, in memory.
MOST_HELD = 10_000_000


@record
class _Plan:
    """An instance that is yet to be written."""

    rows: int
    columns: int
    file_bytes: float
    write: Callable[
        ..., int | None
    ]  # takes `seed` and `progress`; returns the columns if chance decides them
    inputs: tuple[Path, ...] = ()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(title="kinds of problem", metavar="KIND", required=True)

    random = _add_kind(
        kinds,
        "random -m 100 -n 1e6 -o paper.h5",
        "the paper's random packing problem",
        "Entries are uniform in [0, 1], values are uniform in [1, 100], and every limit is 0.1 N.",
    )
    random.add_argument("-m", "--rows", type=_held_count, required=True, metavar="M", help="number of rows")
    random.add_argument(
        "-n", "--columns", type=count, required=True, metavar="N", help="number of columns, such as 1e6"
    )
    _add_option(random, "--density", "P", fraction, 0.8, "chance that an entry is not zero")
    random.set_defaults(plan=_plan_random)

    roads = _add_kind(
        kinds,
        "roads roadNet-CA.txt.gz -o roads.h5",
        "the paper's road case",
        "Place resources at intersections, but not too many in the vicinity of any centre.",
    )
    roads.add_argument(
        "graph", type=Path, metavar="GRAPH", help="a SNAP edge list, PACE or DIMACS graph; may be compressed"
    )
    _add_option(roads, "--intersections", "N", count, 100_000, "size of the connected region used: columns")
    _add_option(roads, "--centres", "M", _held_count, 1000, "number of vicinities: rows")
    _add_option(roads, "--vicinity", "V", count, 20_000, "intersections in each vicinity")
    _add_option(roads, "--limit", "B", nonnegative_number, 10_000, "resources allowed in each vicinity")
    roads.set_defaults(plan=_plan_roads)

    offers = _add_kind(
        kinds,
        "offers --customers 200_000 -o offers.h5",
        "a campaign of offers to customers",
        "Give each customer at most one offer, for the most revenue that the budgets allow.",
    )
    offers.add_argument("--customers", type=count, required=True, metavar="N", help="number of customers")
    _add_option(offers, "--offers", "K", _held_count, 5, "offers to choose from for each customer")
    _add_option(offers, "--budgets", "M", _held_count, 20, "number of budgets; an offer draws on three")
    offers.set_defaults(plan=_plan_offers)

    matching = _add_kind(
        kinds,
        "matching -m 10000 --groups 200_000 -o matching.h5",
        "a matching of sources to destinations with budgets",
        "Each source takes at most one of about ten destinations. All ranks share the work.",
    )
    matching.add_argument(
        "-m", "--rows", type=_held_count, required=True, metavar="M", help="number of destinations"
    )
    matching.add_argument("--groups", type=count, required=True, metavar="N", help="number of sources")
    matching.add_argument(
        "--memory",
        metavar="SIZE",
        help="private memory for each rank, such as 1G (default: the rank's share)",
    )
    matching.set_defaults(plan=_plan_matching, collective=True)

    for kind in (random, roads, offers, matching):
        _add_option(kind, "--seed", "S", whole_number, 0, "one seed always gives the same problem")
        kind.add_argument(
            "-o", "--output", type=Path, required=True, metavar="FILE", help="the HDF5 file to write"
        )


def run(arguments: argparse.Namespace, invocation: Invocation) -> int:
    def progress(label: str, done: float) -> None:
        invocation.printer.progress(label, done)
        if invocation.signals.received():
            raise KeyboardInterrupt

    # A rank must not be torn out of a collective.
    with invocation.signals.breaking_in() if invocation.ranks.size == 1 else nullcontext():
        return write(arguments, progress, invocation.ranks)


def write(
    arguments: argparse.Namespace, progress: Callable[[str, float], None], ranks: Ranks | None = None
) -> int:
    from ..parallel.ranks import Ranks

    ranks = ranks or Ranks()
    output: Path = arguments.output
    plan: _Plan = arguments.plan(arguments, ranks)
    ranks.decide(lambda: _check_output(output, plan))
    columns = plan.write(seed=arguments.seed, progress=partial(progress, "writing")) or plan.columns
    if ranks.is_root:
        size = _in_units(output.stat().st_size)
        print(f"Wrote {output}: {plan.rows:,} × {columns:,} (rows × columns), {size}", file=sys.stderr)
    return 0


def _add_kind(kinds: Any, example: str, summary: str, details: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = kinds.add_parser(
        example.split()[0],
        help=summary,
        description=f"Write {summary}.\n{details}",
        epilog=f"example:\n  packlp generate {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    return parser


def _add_option(
    parser: argparse.ArgumentParser,
    flag: str,
    symbol: str,
    kind: Callable[[str], float],
    default: float,
    meaning: str,
) -> None:
    parser.add_argument(
        flag, type=kind, default=default, metavar=symbol, help=f"{meaning} (default: {default})"
    )


def _held_count(text: str) -> int:
    value = count(text)
    if value > MOST_HELD:
        raise argparse.ArgumentTypeError(f"{text!r} must be at most {MOST_HELD:,}")
    return value


def _plan_random(arguments: argparse.Namespace, ranks: Ranks) -> _Plan:
    from ..instances.uniform import random_file_bytes, write_random

    rows, columns, density = arguments.rows, arguments.columns, arguments.density
    write = partial(write_random, arguments.output, rows, columns, density=density)
    return _Plan(rows, columns, random_file_bytes(rows, columns, density), write)


def _plan_roads(arguments: argparse.Namespace, ranks: Ranks) -> _Plan:
    from ..instances.roads import roads_file_bytes, write_roads

    sizes = {name: getattr(arguments, name) for name in ("intersections", "centres", "vicinity")}
    write = partial(write_roads, arguments.output, arguments.graph, limit=arguments.limit, **sizes)
    file_bytes = roads_file_bytes(**sizes)
    return _Plan(arguments.centres, arguments.intersections, file_bytes, write, inputs=(arguments.graph,))


def _plan_offers(arguments: argparse.Namespace, ranks: Ranks) -> _Plan:
    from ..instances.offers import offers_file_bytes, write_offers

    customers, offers, budgets = arguments.customers, arguments.offers, arguments.budgets
    write = partial(write_offers, arguments.output, customers, offers=offers, budgets=budgets)
    return _Plan(budgets, customers * offers, offers_file_bytes(customers, offers, budgets), write)


def _plan_matching(arguments: argparse.Namespace, ranks: Ranks) -> _Plan:
    from ..instances.matching import MEAN_OPTIONS, matching_file_bytes, matching_memory, write_matching
    from ..model.options import format_size, parse_size

    rows, sources = arguments.rows, arguments.groups
    available = memory_share(ranks.count_on_node())[0]
    budget = parse_size(arguments.memory) if arguments.memory else available
    if (needed := private_memory() + matching_memory(rows)) > budget:
        raise InputError(
            f"{format_size(budget)} of memory a rank is too little for {rows:,} rows: "
            f"at least {format_size(needed + 2**21)} is needed"
        )
    write = partial(write_matching, arguments.output, rows, sources, ranks=ranks)
    return _Plan(rows, MEAN_OPTIONS * sources, matching_file_bytes(rows, sources), write)


def _check_output(output: Path, plan: _Plan) -> None:
    if output.suffix.lower() in (".mps", ".lp", ".npz", ".mat", ".csv", ".tsv", ".parquet"):
        raise InputError(f"{output}: generate writes HDF5; give a name that ends in .h5")
    check_output(output, plan.inputs)
    # An older file of this name frees nothing: it stays until the new one is whole.
    disk = shutil.disk_usage(output.resolve().parent)
    if disk.total and plan.file_bytes > disk.free:  # some network file systems report no sizes at all
        raise InputError(
            f"{output}: the problem needs about {_in_units(plan.file_bytes)}, "
            f"but the disk has {_in_units(disk.free)} free"
        )


def _in_units(size: float) -> str:
    for unit in ("kB", "MB", "GB"):
        size /= 1000
        if size < 1000:
            return f"{size:.1f} {unit}"
    return f"{size / 1000:,.1f} TB"
