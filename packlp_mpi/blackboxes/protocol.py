"""What a black-box solver is given, and what it must return."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

from numpy.typing import ArrayLike

from ..model.arrays import Floats
from ..model.matrix import SparseMatrix
from ..parallel.team import Team


@dataclass
class Sample:
    """Maximise c'x subject to b_lower <= A x <= b and lower <= x <= upper.

    Each row is scaled to a largest entry near 1, and c to a typical one. A group is a row here, after the
    problem's own. The same object comes back for each ε_f, with other limits.
    """

    c: Floats
    _matrix: SparseMatrix
    b: Floats
    b_lower: Floats
    lower: Floats
    upper: Floats
    clone: int = 0
    should_stop: Callable[[], bool] = lambda: False  # true once the answer is no longer wanted
    team: Team = field(default_factory=Team)  # the ranks that share the columns of this sample
    warm_start: Any = None  # the solver's own, kept from one call to the next

    @cached_property
    def A(self) -> Any:
        """A SciPy `csc_array`."""
        return self._matrix.scipy


class Solver(Protocol):
    """A (1, α_d)-approximation in the paper's sense. An exact solver has `alpha_d = 1`.

    A solver with the attribute `parallel = True` is called on every rank of `sample.team`, each with some of
    the columns and all of the rows.
    """

    @property
    def alpha_d(self) -> float: ...

    def solve(self, sample: Sample) -> ArrayLike:
        """One price for each row of the sample: the gain per unit rise of its limit."""
        ...
