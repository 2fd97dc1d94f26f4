"""Stored prices as a rule that decides new lines."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..formats.io.atomic import check_output
from ..formats.policy_file import is_policy, read_policy, rule_of, write_policy
from ..model.errors import InputError
from ..model.options import check_switch
from ..model.origin import Rule
from ..model.solution import Solution
from ..serving.choosing import Chooser
from .calls import python_call, warn_of, with_keywords
from .table_keywords import TableKeywords, as_source, layout_from

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Policy:
    """A solution's prices by name, with its terms and its table's roles.

        policy = Policy.of(solve_table(pairs, ..., smooth=0.01))
        policy.choose([{"user": "ann", "campaign": "shoes", "score": 5, "cost": 2}, ...])

    Each group takes what earns it most at these prices. Bounds and group limits hold; the rows' limits hold
    only on average, over lines like those that were solved.
    """

    def __init__(self, rule: Rule, origin: str = "the policy") -> None:
        self._rule, self._origin = rule, origin

    @classmethod
    def of(cls, solution: Solution) -> Policy:
        """Without `smooth` or a concave term, the prices may leave many lines tied."""
        if not isinstance(solution, Solution):
            raise InputError(
                f"Policy.of takes a solution, not a {type(solution).__name__}; Policy.load takes a path"
            )
        return cls(rule_of(solution))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Policy:
        """From JSON, or from an HDF5 solution."""
        return cls(read_policy(Path(path)), os.fspath(path))

    def save(self, path: str | os.PathLike[str]) -> None:
        """As JSON. The file appears whole, or not at all."""
        if not is_policy(Path(path)):
            raise InputError(f"{path}: a policy is written as JSON; give a name that ends in .json")
        check_output(Path(path))
        write_policy(Path(path), self._rule)

    @python_call(TableKeywords)
    def decide(
        self, table: Any, integer: bool = False, seed: int = 0, **table_keywords: Unpack[TableKeywords]
    ) -> Any:
        """The table with a column `x`: pandas, Polars or Arrow as it came, and Arrow for a path.

        `integer` draws whole numbers with those means, by a hash of `seed` and the group's label. Keywords
        such as `uses` and `group_limits` take the place of those of the solve.
        """
        from ..formats.io.dependency import require

        require("pyarrow", "Policy.decide", "reading a table")
        from ..formats.tables.answers.frames import concatenated, with_columns
        from ..formats.tables.layout import Frame
        from ..formats.tables.reader import Circumstances
        from ..serving.tables import Serving, decided

        _check_draws(integer, seed)
        notices: list[str] = []
        batches: list[Any] = []
        source, how = as_source(table, "table"), Circumstances(notices.append)
        if not isinstance(source, Frame):
            how = replace(how, collect=batches.append)
        elif getattr(table, "shape", (1,))[0] == 0:  # a service may well have nobody to decide
            return with_columns(table, {"x": np.zeros(0)})
        serving = Serving(self._rule, self._origin, bool(integer), int(seed))
        with decided(serving, source, layout_from(table_keywords), how) as found:
            x = np.array(found.x)
        warn_of(notices)
        return with_columns(concatenated(batches) if batches else table, {"x": x})

    def choose(
        self,
        lines: Iterable[Mapping[str, Any]],
        integer: bool = False,
        seed: int = 0,
        *,
        group_lower: float | None = None,
        group_upper: float | None = None,
    ) -> list[float]:
        """As `decide`, for the lines of one group: a dictionary each, by column name. Returns each one's x.

        What the table of uses would say of a line goes under the key "uses", as {label: amount}.
        """
        if type(integer) is not bool or type(seed) is not int or seed < 0:
            _check_draws(integer, seed)
        try:
            return self._chooser.choose(list(lines), integer, int(seed), (group_lower, group_upper))
        except InputError as error:
            raise InputError(with_keywords(str(error))) from None

    @cached_property
    def _chooser(self) -> Chooser:
        return Chooser(self._rule)

    def __repr__(self) -> str:
        origin = self._rule.origin
        count = sum(len(resource.rows) for resource in origin.resources or ())
        parts = "".join(f", {name}={part!r}" for name, part in {**origin.roles, **origin.numbers}.items())
        return f"<Policy: {count:,} prices, sense={self._rule.sense!r}{parts}>"


def _check_draws(integer: object, seed: object) -> None:
    check_switch("integer", integer)
    if not (isinstance(seed, Integral) and 0 <= int(seed) < 2**63):
        raise InputError(f"seed is {seed!r}; it must be a whole number from 0 to 2^63 - 1")
