"""The settings of a run."""

from __future__ import annotations

import math
from numbers import Integral, Real
from typing import Literal

from ..records import record
from .errors import InputError

DEFAULT_GAP = 1e-7
DEFAULT_INTEGER_GAP = 1e-4
MOST_DEFAULT_CLONES = 8
# Each clone is a thread, a sample and a price vector in every pass of stage 1.
MOST_CLONES = 1024


@record
class Options:
    """None asks packlp to choose. Messages name the options as the command line spells them."""

    gap: float | None = None
    refine: bool = True
    integer: bool = False
    sample_fraction: float | None = None
    eps_f: float | Literal["theory"] | None = None
    clones: int | None = None
    first: int | None = None
    solver: object = "highs"  # a black box or its name, which `find_solver` checks
    seed: int = 0
    time_limit: float | None = None
    memory: int | None = None
    crossover: bool = True
    improve: float | None = None  # seconds
    soft: tuple[str, ...] = ()  # each NAME or NAME=PENALTY
    relative_limits: tuple[str, ...] = ()  # such as clicks>=98%
    smooth: float | None = None  # the share of the linear optimum that may be given up
    change_cost: float | None = None
    tie: float = 0.0  # the whole-number search takes columns whose losses differ by less in no order
    start_error: float = 0.0  # the share by which starting prices may be off, if known to be large

    def __post_init__(self) -> None:
        fixed_eps_f = None if self.eps_f == "theory" else self.eps_f
        for name, value, kind, holds, rule in (
            ("gap", self.gap, Real, lambda v: 0 <= v <= 1, "from 0 to 1"),
            ("sample-fraction", self.sample_fraction, Real, lambda v: 0 < v <= 1, "above 0 and at most 1"),
            ("eps-f", fixed_eps_f, Real, lambda v: 0 <= v < 1, "at least 0 and below 1, or 'theory'"),
            ("clones", self.clones, Integral, lambda v: 1 <= v <= MOST_CLONES, f"from 1 to {MOST_CLONES}"),
            ("first", self.first, Integral, lambda v: v >= 1, "a whole number from 1"),
            ("seed", self.seed, Integral, lambda v: 0 <= v < 2**63, "a whole number from 0 to 2^63 - 1"),
            ("time-limit", self.time_limit, Real, lambda v: 0 < v <= math.inf, "above 0"),
            ("smooth", self.smooth, Real, lambda v: 0 < v < 1, "a share above 0 and below 1, such as 0.01"),
            ("change-cost", self.change_cost, Real, lambda v: 0 <= v < math.inf, "a number from 0"),
            ("improve", self.improve, Real, lambda v: 0 <= v < math.inf, "a number of seconds, from 0"),
            ("memory", self.memory, Integral, lambda v: v > 0, "a size such as 2G"),
        ):
            if (value is not None or name == "seed") and not (isinstance(value, kind) and holds(value)):
                raise InputError(f"--{name} is {value!r}; it must be {rule}")
        check_switch("integer", self.integer)
        check_switch("refine", self.refine)
        check_switch("crossover", self.crossover)
        if self.clones is not None:
            self.race(1)
        if self.gap is not None and not self.refine:
            raise InputError("--gap and --no-refine contradict each other: only refinement can aim at a gap")

    def check_keep(self, *, given: bool) -> None:
        if self.change_cost is not None and not given:
            raise InputError("--change-cost needs a plan to change; name it with --keep")
        if not self.refine and (given or self.smooth):
            raise InputError(
                f"--no-refine: the paper's method alone knows no --{'keep' if given else 'smooth'}"
            )

    def check_improve(self) -> None:
        """Call once it is known whether the problem asks for whole numbers."""
        if self.improve and not self.integer:
            raise InputError("--improve needs --integer: an answer in fractions is the best there is already")
        if self.improve and not self.refine:
            raise InputError(
                "--improve and --no-refine contradict each other: the search starts from the optimum"
            )

    def check_start(self) -> None:
        """Stored prices take the place of stage 1."""
        for name, given in (
            ("no-refine", not self.refine),
            ("eps-f", self.eps_f is not None),
            ("sample-fraction", self.sample_fraction is not None),
        ):
            if given:
                raise InputError(
                    f"--start and --{name} contradict each other: stored prices take the place of the sample"
                )

    @property
    def target_gap(self) -> float:
        if self.gap is not None:
            return self.gap
        return DEFAULT_INTEGER_GAP if self.integer else DEFAULT_GAP

    @property
    def asks_for_sampling(self) -> bool:
        """Whether the user has said how stage 1 is to go."""
        return bool(self.eps_f is not None or self.clones or self.first or self.solver != "highs")

    def race(self, ranks: int) -> tuple[int, int]:
        """How many clones start, and how many of them count."""
        clones = self.clones or min(ranks, MOST_DEFAULT_CLONES)
        if (self.first or 0) > clones:
            raise InputError(f"--first is {self.first}, but --clones is only {clones}")
        return clones, self.first or clones


def check_switch(name: str, value: object) -> None:
    """Python takes any list for true, such as one that marks some of the columns as integer."""
    if getattr(value, "ndim", 0) or value not in (False, True):
        raise InputError(f"{name} must be True or False, for the whole problem, not {type(value).__name__}")


def parse_size(text: str) -> int:
    """Bytes from `2G`, `1.5GiB` or `500M`, in binary units. A bare number is MiB, as in SLURM."""
    number = text.strip().upper().removesuffix("B").removesuffix("I")
    unit = number[-1] if number[-1:] in ("K", "M", "G", "T") else ""
    try:
        size = int(float(number.removesuffix(unit)) * 1024 ** ("KMGT".index(unit or "M") + 1))
    except (ValueError, OverflowError):
        size = 0
    if size <= 0 or (not unit and text.strip().upper().endswith("B")):
        raise InputError(f"--memory is {text!r}; it must be a size such as 500M or 2G")
    return size


def format_size(size: float) -> str:
    """A size that `parse_size` reads back as no less."""
    return f"{math.ceil(size / 2**30 * 10) / 10:g}G" if size >= 2**32 else f"{math.ceil(size / 2**20)}M"
