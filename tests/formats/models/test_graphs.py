import bz2
import gzip
import lzma

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi.formats.models.graphs import read_graph
from packlp_mpi.model.errors import InputError

LAYOUTS = {
    "snap": ("# a comment", "{0}\t{1}", 0),
    "pace": ("c a comment\np tw 30 {0}", "{0} {1}", 1),
    "dimacs arcs": ("p sp 30 {0}\nc a comment", "a {0} {1} 17", 1),
    "dimacs edges": ("p edge 30 {0}\nn 1 5\n", "e {0} {1}", 1),
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("graphs") / "graph.txt"


@settings(max_examples=60)
@given(
    edges=st.lists(st.tuples(st.integers(0, 29), st.integers(0, 29)), min_size=1, max_size=40),
    layout=st.sampled_from(sorted(LAYOUTS)),
    line_end=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    pack=st.sampled_from([bytes, gzip.compress, bz2.compress, lambda data: lzma.compress(data, preset=0)]),
)
def test_every_layout_gives_the_same_graph(path, edges, layout, line_end, encoding, pack):
    head, edge, first = LAYOUTS[layout]
    lines = [head.format(len(edges)), *(edge.format(u + first, v + first) for u, v in edges)]
    path.write_bytes(pack("\n".join(lines).replace("\n", line_end).encode(encoding)))
    graph = read_graph(path)
    nodes = sorted({node for pair in edges for node in pair})
    found = {(nodes[u], nodes[v]) for u, v in zip(*graph.nonzero(), strict=True)}
    assert found == {*edges, *((v, u) for u, v in edges)}
    assert set(graph.data) == {1}


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*"pace#n0123 \n\n\0²٣-", "p tw 3 1\n", "1 2\n", "9" * 20]), max_size=20))
def test_any_text_gives_a_graph_or_one_line_of_refusal(path, parts):
    path.write_text("".join(parts), encoding="utf-8")
    try:
        graph = read_graph(path)
    except InputError as error:
        outcome = str(error)
    else:
        assert (graph != graph.T).nnz == 0
        return
    assert outcome.startswith(f"{path}: ")
    assert "\n" not in outcome


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no edges"),
        ("0 1\n2\n", "line 2: expected two node numbers, found '2'"),
        ("# c\n0 -1\n", "line 2: expected two node numbers"),
        ("a 1 2 5\n", "line 1: expected a `p` line first"),
        ("p tw 3\n", "line 1: expected `p KIND NODES EDGES`"),
        ("1 2\np tw 3 1\n", "line 2: a `p` line may come only once"),
        ("p tw 3 1\n1 4\n", "line 2: node 4 is outside 1 to 3"),
        ("p tw 3 1\n0 1\n", "line 2: node 0 is outside 1 to 3"),
        ("p tw 3 1\n1 2\n2 3\n", "line 3: more than the 1 edges"),
        ("p tw 3 999999999999999\n1 2\n", "line 1 announces 999,999,999,999,999 edges, but the file ends"),
        pytest.param("0 1\n" + "7" * 100_000, "line 2 is too long", id="endless line"),
    ],
)
def test_a_bad_file_is_refused_by_line(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        read_graph(path)


def test_huge_node_numbers_take_no_memory(path):
    path.write_text("p tw 999999999999999 1\n1 999999999999999\n")
    assert read_graph(path).shape == (2, 2)


def test_a_truncated_archive_is_refused(path):
    path.write_bytes(gzip.compress(b"".join(b"%d %d\n" % (i, i + 1) for i in range(5000)))[:-200])
    with pytest.raises(InputError, match="truncated"):
        read_graph(path)
