"""Types for argparse: numbers as people write them, refused in words when out of range."""

from __future__ import annotations

import math
from argparse import ArgumentTypeError
from decimal import Decimal, InvalidOperation

# Counts and seeds are stored as signed 64-bit integers.
LARGEST_WHOLE = 2**63 - 1


def count(text: str) -> int:
    """A whole number from 1, such as `1000000`, `1e6` or `1_000_000`."""
    return _whole(text, least=1)


def whole_number(text: str) -> int:
    """The same from 0, as for a seed."""
    return _whole(text, least=0)


def fraction(text: str) -> float:
    """A number above 0 and at most 1."""
    value = number(text)
    if not 0 < value <= 1:
        raise ArgumentTypeError(f"{text!r} must be above 0 and at most 1")
    return value


def positive_number(text: str) -> float:
    value = number(text)
    if value <= 0:
        raise ArgumentTypeError(f"{text!r} must be above 0")
    return value


def nonnegative_number(text: str) -> float:
    value = number(text)
    if value < 0:
        raise ArgumentTypeError(f"{text!r} must be at least 0")
    return value


def number(text: str) -> float:
    """Any finite number."""
    try:
        value = float(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a number") from None
    if not math.isfinite(value):
        raise ArgumentTypeError(f"{text!r} is not a finite number")
    return value


def _whole(text: str, least: int) -> int:
    try:
        value = Decimal(text)  # a float would round a long seed
    except InvalidOperation:
        value = Decimal("NaN")
    if not value.is_finite() or value != value.to_integral_value():
        raise ArgumentTypeError(f"{text!r} is not a whole number (write 1000000, 1e6 or 1_000_000)")
    if value < least:
        raise ArgumentTypeError(f"{text!r} must be at least {least}")
    if value > LARGEST_WHOLE:
        raise ArgumentTypeError(f"{text!r} must be at most {LARGEST_WHOLE}")
    return int(value)
