"""A problem file as the peers take it, and the quality of their answers."""

from __future__ import annotations

from dataclasses import dataclass

import h5py
import numpy as np
import scipy.sparse as sp

PIECE_ENTRIES = 1 << 20
COLUMN_TERMS = {"ridge": 0, "target": 0, "entropy": 0, "prior": 1, "utility": 0}


@dataclass(frozen=True)
class Model:
    """Groups are rows here, after the `shared` ones."""

    c: np.ndarray
    A: sp.csc_matrix
    b_lower: np.ndarray
    b: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    sign: int  # 1 to minimise
    offset: float
    shared: int
    terms: dict[str, np.ndarray]  # of a concave objective, as in the file; a utility is the logarithm

    def objective(self, x: np.ndarray) -> float:
        from scipy.special import kl_div, xlogy

        terms, positive = self.terms, x.clip(min=1e-300)
        cost = terms["ridge"] @ (x - terms["target"]) ** 2 / 2
        cost += terms["entropy"] @ kl_div(positive, terms["prior"]) - xlogy(terms["utility"], positive).sum()
        cost -= xlogy(terms["row_utility"], (self.A @ x)[: self.shared].clip(min=1e-300)).sum()
        return float(self.c @ x + self.offset + self.sign * cost)

    def violation(self, x: np.ndarray) -> float:
        """The worst row's excess, on the scale that `packlp verify` uses."""
        load = self.A @ x
        excess = np.maximum(np.maximum(load - self.b, self.b_lower - load), 0)
        scale = np.maximum(abs(self.A) @ np.abs(x), np.abs(np.where(load > self.b, self.b, self.b_lower)))
        return float((excess[excess > 0] / scale[excess > 0]).max(initial=0))


def read_model(path: str) -> Model:
    with h5py.File(path, "r", locking=False) as file:

        def vector(name: str, default: float, size: int) -> np.ndarray:
            return np.full(size, np.ravel(file[name][()]) if name in file else default, np.float64)

        rows, columns = file["b"].size, file["c"].size
        matrix = _read_matrix(file["A"], rows, columns)
        b_lower, b = vector("b_lower", -np.inf, rows), vector("b", np.inf, rows)
        if "group" in file:
            group = np.ravel(file["group"][()]).astype(np.int64)
            members, count = np.flatnonzero(group >= 0), int(group.max()) + 1
            ones = sp.csc_matrix((np.ones(len(members)), (group[members], members)), (count, columns))
            matrix = sp.vstack([matrix, ones], format="csc")
            least = vector("group_lower", 0, count)
            implied = (least <= 0) & (vector("lower", 0, columns).min() >= 0)
            b_lower = np.append(b_lower, np.where(implied, -np.inf, least))
            b = np.append(b, vector("group_upper", 1, count))
        matrix.sort_indices()
        sign = 1 if file.attrs.get("sense") in ("min", b"min") else -1
        bounds = vector("lower", 0, columns), vector("upper", 1, columns)
        terms = {name: vector(name, default, columns) for name, default in COLUMN_TERMS.items()}
        terms["row_utility"] = vector("row_utility", 0, rows)
        offset = float(file.attrs.get("offset", 0))
        return Model(vector("c", 0, columns), matrix, b_lower, b, *bounds, sign, offset, rows, terms)


def _read_matrix(node: h5py.HLObject, rows: int, columns: int) -> sp.csc_matrix:
    if isinstance(node, h5py.Group):
        parts = node["data"][()].astype(np.float64, copy=False), node["indices"][()], node["indptr"][()]
        return sp.csc_matrix(parts, (rows, columns))
    by_rows = node.shape == (rows, columns) and node.attrs.get("axes") != "nm"
    width = max(PIECE_ENTRIES // rows, 1)
    # Pages of these that are never filled take no memory.
    data, indices = np.empty(rows * columns), np.empty(rows * columns, np.int32)
    indptr = np.zeros(columns + 1, np.int64)
    for start in range(0, columns, width):
        where = slice(start, start + width)
        piece = np.ascontiguousarray(node[:, where].T if by_rows else node[where])
        kept = piece != 0
        places = np.flatnonzero(kept)
        filled = slice(indptr[start], indptr[start] + len(places))
        data[filled], indices[filled] = piece.ravel()[places], places % rows
        indptr[1:][where] = indptr[start] + np.cumsum(kept.sum(axis=1))
    return sp.csc_matrix((data[: indptr[-1]], indices[: indptr[-1]], indptr), (rows, columns))
