"""The options that say how a table is to be read, shared by every command that takes a problem."""

from __future__ import annotations

import argparse
import math
from pathlib import Path

from ..formats.tables.layout import (
    BY_LINE,
    TableLayout,
    is_relative,
    number_or_column,
    parse_delimiter,
    parse_limit,
)


def add_table_options(
    parser: argparse.ArgumentParser, everyday: argparse._ActionsContainer | None = None
) -> None:
    """Those that most tables need go into the group `everyday`."""
    _add_everyday_options(everyday or parser.add_argument_group("tables (one line for each item)"))
    _add_other_options(parser)


def _add_everyday_options(group: argparse._ActionsContainer) -> None:
    add = group.add_argument
    add("--value-column", metavar="NAME", help="the column with each line's value (default: value)")
    add("--sense", choices=("max", "min"), help="of the total value (default: max)")
    add("--group-column", metavar="NAME", help="the column with its group, such as a user (default: group)")
    add("--group-lower", type=_amount, metavar="N", help="least taken from a group (default: 0)")
    add("--group-upper", type=_amount, metavar="N", help="most taken from a group (default: 1)")
    add(
        "--resource-column",
        action="append",
        default=[],
        metavar="NAME[=AMOUNT]",
        help="column NAME says which resource a line uses, and column AMOUNT how much (default: 1); "
        "NAME may be two columns, A+B; repeatable, also for another amount",
    )
    add(
        "--limit",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="the most that the items may use of column NAME, or of each label in a resource column; "
        "also 'NAME>=VALUE', NAME==VALUE, and 'NAME>=98%%' or 'NAME<=105%%' of its best; repeatable",
    )
    add(
        "--limits",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a table of limits: resource, limit and optionally lower; repeatable",
    )
    add("--ignore-column", action="append", default=[], metavar="NAME", help="leave it out; repeatable")


def _add_other_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("more about a table").add_argument
    add(
        "--uses",
        type=Path,
        metavar="FILE",
        help="a table of id, resource and amount, for items that use many",
    )
    add("--id-column", metavar="NAME", help="the column with each line's name (default: id)")
    add(
        "--upper-column", metavar="NAME", help="the column with the most that is taken of it (default: upper)"
    )
    add("--subgroup-column", metavar="NAME", help="a group's lines with one label here are a subgroup")
    add("--subgroup-upper", type=_amount, metavar="N", help="most taken from a subgroup (default: 1)")
    add("--group-limits", type=Path, metavar="FILE", help="a table of group, and lower, upper or both")
    add = parser.add_argument_group(
        "bounds and concave terms (V is a number, or a table's column)"
    ).add_argument
    for name, meaning in (
        ("lower", "the least that is taken of a line (default: 0)"),
        ("upper", "the most; inf for no bound (default: 1)"),
        ("ridge", "the objective loses ridge (x - target)^2 / 2"),
        ("target", "of the ridge (default: 0)"),
        ("entropy", "it loses entropy (x log(x / prior) - x + prior)"),
        ("prior", "of the entropy (default: 1)"),
        ("utility", "it gains utility log(x), or utility x^P / P"),
    ):
        add(f"--{name}", type=number_or_column, metavar="V", help=meaning)
    add(
        "--fair",
        action="append",
        default=[],
        metavar="NAME[=WEIGHT]",
        help="it gains WEIGHT log(use) for each label of this resource column, which then needs no limit",
    )
    add(
        "--utility-power",
        type=float,
        metavar="P",
        help="below 1 (default: 0, for the logarithm); -inf makes --fair max-min",
    )
    add = parser.add_argument_group("how a table was saved").add_argument
    add("--sheet", metavar="NAME", help="the workbook's sheet with the items (default: the first)")
    add("--limits-sheet", metavar="NAME", help="the workbook's sheet with the limits")
    add("--uses-sheet", metavar="NAME", help="the workbook's sheet with the uses")
    add("--group-limits-sheet", metavar="NAME", help="the workbook's sheet with the groups' limits")
    add("--blank-is-zero", action="store_true", help="an empty cell in a resource's column is 0")
    add("--na-is-label", action="store_true", help="NA, NULL and their like are labels, not missing values")
    add("--no-totals", action="store_true", help="every line is an item, even if it looks like a total")
    add("--encoding", metavar="NAME", help="such as cp1250, for a file with no byte-order mark")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',' (default: detected)")
    add("--delimiter", metavar="CHAR", help="one character, or tab (default: detected)")


def table_layout(arguments: argparse.Namespace) -> TableLayout:
    """The layout that the options state. It equals `TableLayout()` when none was given."""
    return TableLayout(
        limits=tuple(parse_limit(text) for text in arguments.limit if not is_relative(text)),
        relative_limits=tuple(filter(is_relative, arguments.limit)),
        fair=tuple(arguments.fair),
        limit_tables=tuple(arguments.limits),
        resource_columns=tuple(arguments.resource_column),
        uses=arguments.uses,
        group_limits=arguments.group_limits,
        value_column=arguments.value_column,
        id_column=arguments.id_column,
        group_column=arguments.group_column,
        upper_column=arguments.upper_column,
        ignored_columns=tuple(arguments.ignore_column),
        **{name: getattr(arguments, name) for name in (*BY_LINE, "utility_power")},
        sense=arguments.sense,
        group_lower=arguments.group_lower,
        group_upper=arguments.group_upper,
        subgroup_column=arguments.subgroup_column,
        subgroup_upper=arguments.subgroup_upper,
        sheet=arguments.sheet,
        limits_sheet=arguments.limits_sheet,
        uses_sheet=arguments.uses_sheet,
        group_limits_sheet=arguments.group_limits_sheet,
        blank_is_zero=arguments.blank_is_zero,
        na_is_label=arguments.na_is_label,
        no_totals=arguments.no_totals,
        encoding=arguments.encoding,
        decimal=arguments.decimal,
        delimiter=None if arguments.delimiter is None else parse_delimiter(arguments.delimiter),
    )


def _amount(text: str) -> float:
    try:
        amount = float(text)
    except ValueError:
        amount = math.nan
    if not amount >= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of 0 or more")
    return amount
