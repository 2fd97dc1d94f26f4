"""A program in HiGHS, through highspy."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..model.arrays import Floats, Mask
from ..model.matrix import SparseMatrix
from ..records import record

_COLUMN_WISE, _MAXIMISE = 1, -1


@record
class Program:
    """Maximise c'x subject to b_lower <= A x <= b and lower <= x <= upper."""

    c: Floats
    matrix: SparseMatrix
    b_lower: Floats
    b: Floats
    lower: Floats
    upper: Floats

    def part(self, start: int, stop: int) -> Program:
        where = slice(start, stop)
        matrix = self.matrix.read(start, stop)
        return Program(self.c[where], matrix, self.b_lower, self.b, self.lower[where], self.upper[where])


@record
class Result:
    status: str  # HiGHS's, in lower case: optimal, infeasible, unbounded, ...
    x: Floats | None
    prices: Floats | None


def import_highs() -> None:
    """Otherwise that happens at the first use."""
    import highspy  # noqa: F401


class Highs:
    """One program in HiGHS, which may be changed and solved again from where it stood. Scale it first."""

    def __init__(
        self, program: Program, *, integer: Mask | bool = False, offset: float = 0.0, **options: Any
    ) -> None:
        import highspy

        self._api, self._program = highspy, program
        self._highs = highspy.Highs()
        self._highs.disableCallbacks()  # they refer back to the object, which would outlive its use
        self._shape = rows, columns = program.matrix.shape
        # Presolve only slows HiGHS down on wide programs.
        defaults = {"output_flag": False, "presolve": "off", "small_matrix_value": 1e-12}
        self.set_options(**defaults | options)
        matrix = program.matrix
        if len(matrix.data) >= 2**31:
            raise ValueError("the program has more entries than HiGHS can index")
        status = self._highs.passModel(
            *(columns, rows, len(matrix.data), _COLUMN_WISE, _MAXIMISE, offset),
            *(program.c, program.lower, program.upper, program.b_lower, program.b),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            np.full(columns, integer, np.int32),
        )
        # After a refusal HiGHS would go on to solve an empty program, and call it optimal.
        if status == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refused the program")

    def set_options(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) == self._api.HighsStatus.kError:
                raise ValueError(f"HiGHS refused {name} = {value!r}")

    def set_limits(self, b_lower: Floats, b: Floats) -> None:
        """New limits for the first rows."""
        self._highs.changeRowsBounds(len(b), np.arange(len(b), dtype=np.int32), b_lower, b)

    def suggest(self, x: Floats) -> None:
        """A first answer for the whole-number search."""
        self._highs.setSolution(len(x), np.arange(len(x), dtype=np.int32), x)

    def search_gap(self) -> float:
        """After a whole-number search: the relative gap between its answer and its own bound."""
        return float(self._highs.getInfo().mip_gap)

    def start_from(self, basic: Mask, at_upper: Mask) -> None:
        """A guess at the basis, columns then rows. HiGHS mends one that is singular or of the wrong size."""
        kinds = self._api.HighsBasisStatus
        statuses = np.array([kinds.kLower, kinds.kUpper, kinds.kBasic], dtype=object)[
            np.where(basic, 2, at_upper)
        ]
        basis = self._api.HighsBasis()
        basis.col_status = statuses[: self._shape[1]].tolist()
        basis.row_status = statuses[self._shape[1] :].tolist()
        basis.alien = True
        self._highs.setBasis(basis)

    def run(self, should_stop: Callable[[], bool]) -> Result:
        def interrupt(kind: int, message: str, output: Any, reply: Any, data: object) -> None:
            reply.user_interrupt = should_stop()  # the flag sticks, so it is set either way

        self._highs.setCallback(interrupt, None)
        for kind in ("Simplex", "Ipm", "Mip"):
            self._highs.startCallback(getattr(self._api.cb.HighsCallbackType, f"kCallback{kind}Interrupt"))
        # HiGHS refuses to run on another number of threads than it last used in this thread, for any caller.
        self.set_options(threads=self._highs.getThreadSchedulerNumThreads() or 1)
        self._highs.run()
        status = self._highs.modelStatusToString(self._highs.getModelStatus()).lower()
        solution = self._highs.getSolution()
        x = np.array(solution.col_value, dtype=np.float64) if solution.value_valid else None
        prices = np.array(solution.row_dual, dtype=np.float64) if solution.dual_valid else None
        return Result(status, x, prices)

    def push(self, x: Floats) -> Floats | None:
        """A vertex on the face of a feasible x, by the primal pushes of HiGHS's crossover, whatever c is."""
        start = self._api.HighsSolution()
        start.col_value, start.value_valid = x, True
        start.row_value = np.clip(self._program.matrix.plain_load(x), self._program.b_lower, self._program.b)
        failed = self._highs.crossover(start) == self._api.HighsStatus.kError
        found = self._highs.getSolution()
        return None if failed or not found.value_valid else np.array(found.col_value, dtype=np.float64)

    def basic(self) -> Mask | None:
        """Which columns, then rows, were basic when the run ended."""
        basis = self._highs.getBasis()  # getBasicVariables is faster, but can crash after presolve
        if not basis.valid:
            return None
        statuses = np.fromiter(map(int, basis.col_status + basis.row_status), np.int8)
        return np.asarray(statuses == int(self._api.HighsBasisStatus.kBasic))

    def dual_ray(self) -> Floats | None:
        """Prices at which every x overspends, if simplex ran into them."""
        # Asked for a ray that it does not have, HiGHS solves again, which can take a hundred times as long.
        if not self._highs.getDualRayExist()[1]:
            return None
        return -np.asarray(self._highs.getDualRay()[2], dtype=np.float64)

    def primal_ray(self) -> Floats | None:
        """A direction that gains without end, if simplex ran into one."""
        if not self._highs.getPrimalRayExist()[1]:
            return None
        return np.asarray(self._highs.getPrimalRay()[2], dtype=np.float64)
