import dataclasses
import sys
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.font_manager import fontManager

from packlp_mpi.model.solution import Solution, Step
from packlp_mpi.report.limits import row_fullness
from packlp_mpi.report.plot import draw_solution, save_figure
from tests.cli.command import run, succeed
from tests.problems import packing, save
from tests.support import assert_refused

NAN, INF = np.nan, np.inf
NOTHING = Solution("unknown", "time limit", None, None, None, None, None, None)
pytestmark = pytest.mark.filterwarnings("error")


def solved(rows):
    """A run of two clones to the optimum, in which the last third of the rows bind."""
    random = np.random.default_rng(rows)
    binds = np.arange(rows) >= 2 * rows // 3
    b = random.uniform(10, 1000, rows)
    history = (
        Step("sample", 0.10, 1, NAN, INF, NAN, 0.0, 0.06, 1030, 100),
        Step("sample", 0.12, 2, NAN, 1020, NAN, 0.0, 0.04, 1015, 100),
        Step("sample", 0.20, 3, 960, 1020, 0.06, 0.05, -0.01, 960, 100),
        Step("sample", 0.22, 4, 960, 1010, 0.05, 0.05, 0.005, 975, 100),
        Step("newton", 0.40, 5, 999, 1000.1, 1e-3, NAN, 1e-3, 1000.2, 1000),
        Step("core", 0.60, 6, 1000, 1000, 0.0, NAN, 0.0, 1000, 80),
    )
    prices, load = binds * random.lognormal(0, 1, rows), b * np.where(binds, 1, random.random(rows))
    solution = Solution("optimal", "gap", 1000, 1000, 0.0, None, prices, load, 0.05, history=history)
    return solution, b, np.full(rows, -INF)


def texts(figure, tmp_path):
    """All that the figure says, once it has really been drawn."""
    save_figure(figure, tmp_path / "figure.svg")
    builder = ElementTree.TreeBuilder(insert_comments=True)
    tree = ElementTree.parse(tmp_path / "figure.svg", ElementTree.XMLParser(target=builder))
    return [comment.text.strip() for comment in tree.iter(ElementTree.Comment)]


@pytest.mark.parametrize(("rows", "steps"), [(3, 0), (24, 4), (10_000, 4)])
def test_the_dearest_and_the_most_used_row_are_named_and_nothing_overlaps(rows, steps):
    solution, b, b_lower = solved(rows)
    b *= 1e7  # long numbers, beside long names
    solution = dataclasses.replace(solution, load=1e7 * solution.load, history=solution.history[steps:])
    names = [f"WAREHOUSE AND DEPOT {row}" for row in range(rows)]
    figure = draw_solution(solution, b, b_lower, names, "depots.h5")
    figure.draw_without_rendering()
    assert len(figure.subfigs) == 3 + (steps == 0), "the search has a panel only if there was one"
    for panel, values in zip(figure.subfigs[-2:], (solution.load, solution.prices), strict=True):
        assert names[values.argmax()] in [label.get_text() for label in panel.axes[0].get_yticklabels()]
        assert len({bar.get_width() for bar in panel.axes[0].patches}) > 1
        for labels in (
            each for axes in panel.axes for each in (axes.get_xticklabels(), axes.get_yticklabels())
        ):
            assert not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in pairwise(labels))
    assert f"{-(-rows // 3):,} of {rows:,} at a limit" in figure.subfigs[-2].get_suptitle()


def labels_of(panel):
    return [text.get_text() for text in panel.axes[0].texts]


def test_use_is_measured_against_the_nearer_limit():
    load, b_lower, b = np.array([[100, 2, 9, 5], [2, 2, 1, -INF], [INF, INF, 10, INF]])
    figure = draw_solution(dataclasses.replace(NOTHING, load=load), b, b_lower, None, "")
    assert labels_of(figure.subfigs[1]) == ["100 (50 × minimum)", "2 (100% of minimum)", "9 (90%)", "5"]


@pytest.mark.parametrize(("unit", "shown"), [(1, ["2", "0", "0"]), (1e-9, ["2e-09", "0", "0"])])
def test_rounding_is_no_price_but_small_units_have_prices(unit, shown):
    prices, b = unit * np.array([2, 3e-7, -1e-12]), np.full(3, 100.0)
    solution = dataclasses.replace(NOTHING, objective=300 * unit, prices=prices, load=b)
    panel = draw_solution(solution, b, -b, None, "").subfigs[2]
    assert panel.get_suptitle() == "Rows with a price: 1 of 3"
    assert labels_of(panel) == shown


def test_letters_are_sought_in_other_fonts_and_named_if_none_has_them(tmp_path, monkeypatch):
    own_fonts = [font for font in fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(fontManager, "ttflist", own_fonts)
    # Of matplotlib's own fonts, only the mathematical ones have the circled letter.
    problem = packing("plain", 2, 50) | {"row_names": ["倉庫".encode(), "Ⓐ".encode()]}
    succeed("solve", save(tmp_path / "plant.h5", problem), "-o", tmp_path / "solution.h5")
    said = succeed("plot", tmp_path / "solution.h5", "-o", tmp_path / "a.svg").stderr
    assert "no installed font has letters such as 倉庫, so" in said
    assert "STIX" in (tmp_path / "a.svg").read_text()


def test_a_gap_of_zero_stays_on_the_logarithmic_axis():
    gap_axes = draw_solution(*solved(3), None, "").subfigs[0].axes[1]
    assert gap_axes.get_yscale() == "log"
    assert gap_axes.get_ylim()[0] < gap_axes.lines[0].get_ydata()[-1] == 1e-12


def test_names_are_not_read_as_mathematics(tmp_path):
    names = [r"$\nonsense{$", "倉庫\n\x01A", "x" * 500 + "end"]
    said = texts(draw_solution(*solved(3), names, r"$\worse{$.h5"), tmp_path)
    assert {r"$\nonsense{$", r"$\worse{$.h5", "倉庫  A", "x" * 13 + "…" + "x" * 10 + "end"} <= set(said)


def test_empty_panels_say_why(tmp_path):
    said = texts(draw_solution(NOTHING, np.ones(2), np.zeros(2), None, "p.h5"), tmp_path)
    assert {"unknown (time limit)", "The run recorded no steps.", "There are no prices."} <= set(said)


def test_an_infeasible_problem_shows_the_rows_in_conflict(tmp_path):
    history = (Step("sample", 0.1, 1, NAN, 5.0, NAN, 0.0, INF, NAN, 10),)
    solution = dataclasses.replace(
        NOTHING, status="infeasible", dual_ray=np.array([1.0, 0, -2]), history=history
    )
    said = texts(draw_solution(solution, np.ones(3), np.zeros(3), None, "p.h5"), tmp_path)
    assert {"Rows in conflict: 2 of 3", "row 2"} <= set(said)


@pytest.mark.parametrize(
    ("load", "b_lower", "b", "fullness"),
    [
        (3, -INF, 4, 0.75),
        (6, -INF, 4, 1.5),
        (4, 1, INF, 0.25),
        (1, 2, INF, 1.5),
        (2, 2, 2, 1),
        (9, 1, 10, 0.9),
        (1e-13, -INF, 0, 1),
        (-8, -INF, -2, 0.25),
        (-8, -INF, 2, 0),
        (5, -INF, INF, 0),
    ],
)
def test_fullness_of_every_kind_of_row(load, b_lower, b, fullness):
    found = row_fullness(*(np.array([value], dtype=float) for value in (load, b, b_lower)))
    assert found == pytest.approx([fullness])


@pytest.fixture(scope="module")
def solution_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solved")
    problem = packing("plain", 3, 20_000) | {"row_names": [b"steel", b"labour", b"freight"]}
    succeed("solve", save(folder / "plant.h5", problem), "-o", folder / "solution.h5")
    return folder / "solution.h5"


@pytest.mark.parametrize(("name", "mark"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.PDF", b"%PDF")])
def test_the_suffix_chooses_the_format(tmp_path, solution_file, name, mark):
    succeed("plot", solution_file, "-o", tmp_path / name)
    (picture,) = (file.read_bytes() for file in tmp_path.iterdir())
    assert picture.startswith(mark)
    if name == "a.svg":
        assert all(word in picture for word in (b"plant.h5", b"freight", b"optimal"))


@pytest.mark.parametrize(("name", "message"), [("a.jpg", "must end in .png"), ("no/a.png", "no folder")])
def test_a_bad_output_is_refused(tmp_path, solution_file, name, message):
    assert_refused(run("plot", solution_file, "-o", tmp_path / name), message)


def test_a_problem_is_not_plotted(tmp_path, solution_file):
    assert_refused(run("plot", solution_file.with_name("plant.h5"), "-o", tmp_path / "a.png"), "no solution")


def test_missing_matplotlib_names_the_extra(tmp_path, solution_file, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.style", None)
    assert_refused(run("plot", solution_file, "-o", tmp_path / "a.png"), ".[plot]")
