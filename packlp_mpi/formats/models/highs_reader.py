"""Having HiGHS parse a model's text, and collecting all that it complains of."""

from __future__ import annotations

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...model.arrays import Floats, Mask
from ...model.errors import InputError
from ...model.matrix import SparseMatrix
from ...model.problem import Sense
from .squares import Products

# HiGHS drops entries up to this size, and cannot be told to keep smaller ones.
SMALLEST_ENTRY = 1e-12

# Private-use characters stand in, while HiGHS reads, for what it cannot take in a name.
SPACE, LEFT_BRACKET, RIGHT_BRACKET, NOT_A_KEYWORD = "\ue000", "\ue001", "\ue002", "\ue003"
_STAND_INS = {SPACE: " ", LEFT_BRACKET: "[", RIGHT_BRACKET: "]", NOT_A_KEYWORD: ""}

_COMPLAINT = re.compile(r"^(?:WARNING|ERROR): *(.*)(?:\n *--> .*:(\d+):\d+$)?", re.MULTILINE)
# Warnings after which the model is still what the file says, or that a later check words better.
_HARMLESS = re.compile(
    r"appears more than once|not integer|ignored 0 duplicate values and|inconsistent bounds|No objective row"
)


@dataclass(frozen=True)
class Model:
    """What a file states, before it is known to be a problem that packlp solves."""

    costs: Floats
    matrix: SparseMatrix
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask
    sense: Sense
    offset: float
    row_names: list[str]
    column_names: list[str]
    products: Products | None = None  # of a quadratic objective
    products_at: int | None = None  # their position in the text


class Complaint(Exception):
    """HiGHS refused the text, or read something other than it says."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        self.cause = with_true_names(" ".join(cause.split()))[:200]
        self.line = line
        super().__init__(self.cause)

    @property
    def is_of_tiny_entries(self) -> bool:
        return "|value|" in self.cause and "below" in self.cause


def with_true_names(words: str) -> str:
    for stand_in, character in _STAND_INS.items():
        words = words.replace(stand_in, character)
    return words


def parse_with_highs(source: Path, content: str, suffix: str) -> Model:
    """Parse `content` as the format of `suffix`. HiGHS reads only files, so it gets a temporary one."""
    import highspy

    highs = highspy.Highs()
    options = {
        "log_to_console": False,
        "small_matrix_value": SMALLEST_ENTRY,
        "large_matrix_value": np.inf,
        "infinite_cost": np.inf,
        "infinite_bound": np.inf,  # `model/ends.py` decides that
    }
    for option, value in options.items():
        highs.setOptionValue(option, value)
    try:
        with tempfile.TemporaryDirectory(prefix="packlp-") as folder:
            copy, log = Path(folder, "model" + suffix), Path(folder, "log")
            copy.write_text(content, encoding="utf-8")
            # Much of what HiGHS ignores shows only in its log, and not in the status.
            highs.setOptionValue("log_file", str(log))
            status = highs.readModel(str(copy))
            highs.setOptionValue("log_file", "")
            messages = log.read_text("utf-8", "replace").replace(str(copy), source.name)
    except OSError as error:
        raise InputError(
            f"{source}: cannot write a temporary copy: {error.strerror}; set TMPDIR to a folder with room"
        ) from None
    for cause, line in _COMPLAINT.findall(messages):
        if not _HARMLESS.search(cause):
            raise Complaint(_reworded(cause), int(line) if line else None)
    if status == highspy.HighsStatus.kError:
        raise Complaint("HiGHS cannot read the model")
    lp = highs.getLp()
    kinds = np.array(lp.integrality_ or np.zeros(lp.num_col_), dtype=np.int8)
    if (kinds > int(highspy.HighsVarType.kInteger)).any():
        raise Complaint("packlp does not solve models with semi-continuous variables")
    entries = lp.a_matrix_
    return Model(
        costs=np.array(lp.col_cost_, dtype=np.float64),
        matrix=SparseMatrix(
            np.array(entries.value_, dtype=np.float64),
            np.array(entries.index_, dtype=np.int32),
            np.array(entries.start_, dtype=np.int32),
            lp.num_row_,
        ),
        row_lower=np.array(lp.row_lower_, dtype=np.float64),
        row_upper=np.array(lp.row_upper_, dtype=np.float64),
        lower=np.array(lp.col_lower_, dtype=np.float64),
        upper=np.array(lp.col_upper_, dtype=np.float64),
        integer=kinds != 0,
        sense="max" if lp.sense_ == highspy.ObjSense.kMaximize else "min",
        offset=float(lp.offset_),
        row_names=_restored(lp.row_names_),
        column_names=_restored(lp.col_names_),
        products=_products(highs.getModel().hessian_) if highs.getHessianNumNz() else None,
    )


def _products(hessian: Any) -> Products:
    """HiGHS keeps the lower triangle of Q, for the term x'Q x / 2."""
    rows, values = np.array(hessian.index_), np.array(hessian.value_)
    columns = np.repeat(np.arange(hessian.dim_), np.diff(hessian.start_))
    return Products(columns, rows, np.where(rows == columns, values / 2, values))


def _reworded(cause: str) -> str:
    cause = " ".join(cause.split())
    if found := re.match(r"(Row|Col) \d+ \(\w+ (.*)\) has (\w+) bound of (\S+)", cause):
        kind = "row" if found[1] == "Row" else "variable"
        return f"the {kind} {found[2]} has the {found[3]} limit {found[4]}, which counts as infinite"
    if "constant on the left-hand side" in cause:
        return "a constant stands on the left-hand side; move it to the right"
    return cause


def _restored(names: list[str]) -> list[str]:
    return with_true_names("\n".join(names)).split("\n") if names else []
