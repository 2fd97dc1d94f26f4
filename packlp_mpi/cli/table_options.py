"""The options that say how a table is to be read, shared by every command that takes a problem."""

from __future__ import annotations

import argparse
import math
from pathlib import Path

from ..formats.tables.layout import TableLayout, parse_limit
from ..model.errors import InputError


def add_table_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("tables (CSV, TSV or Parquet, one line for each item)").add_argument
    add(
        "--limit",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="the most that the items may use of column NAME; also 'NAME>=VALUE' and NAME==VALUE; repeatable",
    )
    add("--limits", type=Path, metavar="FILE", help="a table of limits: resource, limit and optionally lower")
    for role, meaning in (
        ("value", "each item's value"),
        ("id", "each item's name"),
        ("group", "each item's group"),
        ("upper", "the most that may be taken of each item"),
    ):
        add(f"--{role}-column", metavar="NAME", help=f"the column with {meaning} (default: {role})")
    add("--ignore-column", action="append", default=[], metavar="NAME", help="leave it out; repeatable")
    add("--sense", choices=("max", "min"), help="of the total value (default: max)")
    add("--group-lower", type=_amount, metavar="N", help="least taken from a group (default: 0)")
    add("--group-upper", type=_amount, metavar="N", help="most taken from a group (default: 1)")
    add("--encoding", metavar="NAME", help="such as cp1250, for a file with no byte-order mark")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',' (default: detected)")
    add("--delimiter", type=_delimiter, metavar="CHAR", help="one character, or tab (default: detected)")


def table_layout(arguments: argparse.Namespace) -> TableLayout:
    """The layout that the options state. It equals `TableLayout()` when none was given."""
    layout = TableLayout(
        limits=tuple(parse_limit(text) for text in arguments.limit),
        limits_file=arguments.limits,
        value_column=arguments.value_column,
        id_column=arguments.id_column,
        group_column=arguments.group_column,
        upper_column=arguments.upper_column,
        ignored_columns=tuple(arguments.ignore_column),
        sense=arguments.sense,
        group_lower=arguments.group_lower,
        group_upper=arguments.group_upper,
        encoding=arguments.encoding,
        decimal=arguments.decimal,
        delimiter=arguments.delimiter,
    )
    least, most = layout.group_limits
    if least > most:
        raise InputError(f"--group-lower ({least:g}) is above --group-upper ({most:g})")
    return layout


def _amount(text: str) -> float:
    try:
        amount = float(text)
    except ValueError:
        amount = math.nan
    if not amount >= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of 0 or more")
    return amount


def _delimiter(text: str) -> str:
    delimiter = "\t" if text.lower() in ("tab", "\\t") else text
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter.isalnum() or delimiter in '"\r\n':
        raise argparse.ArgumentTypeError(f"{text!r} is not one punctuation mark, a space or the word tab")
    return delimiter
