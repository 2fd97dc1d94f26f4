"""Reading undirected graphs from SNAP edge lists, and from PACE and DIMACS files.

SNAP     `# comment`, and `u v` with any node numbers from 0
PACE     `c comment`, `p tw NODES EDGES`, and `u v` from 1
DIMACS   `c comment`, `p sp NODES ARCS` and `a u v length`, or `p edge NODES EDGES` and `e u v`, from 1
"""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array

from ...model.errors import InputError
from ..io.text import open_text

# No graph file has longer lines, and a file of another kind may have no line ends at all.
LONGEST_LINE = 1 << 16
# Any number of so many digits fits in 64 bits.
MOST_DIGITS = 18


@dataclass(frozen=True)
class _Header:
    """What a `p` line claims. The content is checked against it; it never sizes an array."""

    line: int
    nodes: int
    edges: int


def read_graph(path: Path) -> Any:
    """The symmetric 0/1 adjacency matrix, as a SciPy `csr_array`.

    Nodes keep their order but are numbered afresh, leaving out those that no edge touches. Directions,
    lengths and repeats of an edge are dropped.
    """
    nodes, ends = np.unique(np.frombuffer(_read_ends(path), dtype=np.int64), return_inverse=True)
    ends = ends.astype(np.int32 if len(ends) < 2**31 else np.int64)
    other_ends = ends.reshape(-1, 2)[:, ::-1].ravel()
    graph = coo_array((np.ones(len(ends)), (ends, other_ends)), shape=(len(nodes), len(nodes))).tocsr()
    graph.data[:] = 1.0
    return graph


def _read_ends(path: Path) -> array[int]:
    """The two ends of each edge, one after the other."""
    ends = array("q")
    header = None
    for line, words in _content(path):
        if words[0] == "p":
            if header or ends:
                raise InputError(f"{path}: line {line}: a `p` line may come only once, before the edges")
            header = _read_header(path, line, words)
            continue
        if header and words[0] == "n":  # a DIMACS node weight
            continue
        pair = words[1:3] if header and words[0] in ("a", "e") else words[:2]
        if len(pair) < 2 or not (_is_number(pair[0]) and _is_number(pair[1])):
            wanted = "a `p` line first" if not header and words[0] in ("a", "e") else "two node numbers"
            raise InputError(f"{path}: line {line}: expected {wanted}, found {_quote(words)}")
        edge = int(pair[0]), int(pair[1])
        if header:
            _check_edge(path, line, edge, header, earlier=len(ends) // 2)
        ends.extend(edge)
    if header and len(ends) // 2 < header.edges:
        raise InputError(
            f"{path}: line {header.line} announces {header.edges:,} edges, "
            f"but the file ends after {len(ends) // 2:,}"
        )
    if not ends:
        raise InputError(f"{path}: the file holds no edges")
    return ends


def _content(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that is neither blank nor a comment."""
    with open_text(path) as file:
        for line, text in enumerate(iter(lambda: file.readline(LONGEST_LINE), ""), start=1):
            if len(text) == LONGEST_LINE and not text.endswith("\n"):
                raise InputError(f"{path}: line {line} is too long for a graph file")
            words = text.split()
            if words and words[0][0] not in "#c":
                yield line, words


def _read_header(path: Path, line: int, words: list[str]) -> _Header:
    if len(words) != 4 or not (_is_number(words[2]) and _is_number(words[3])):
        raise InputError(f"{path}: line {line}: expected `p KIND NODES EDGES`, found {_quote(words)}")
    return _Header(line, nodes=int(words[2]), edges=int(words[3]))


def _check_edge(path: Path, line: int, edge: tuple[int, int], header: _Header, earlier: int) -> None:
    for node in edge:
        if not 1 <= node <= header.nodes:
            raise InputError(
                f"{path}: line {line}: node {node} is outside 1 to {header.nodes}, "
                f"which line {header.line} announces"
            )
    if earlier == header.edges:
        raise InputError(
            f"{path}: line {line}: more than the {header.edges:,} edges that line {header.line} announces"
        )


def _is_number(word: str) -> bool:
    return word.isdecimal() and len(word) <= MOST_DIGITS


def _quote(words: list[str]) -> str:
    text = " ".join(words)
    return ascii(text if len(text) <= 40 else text[:37] + "...")
