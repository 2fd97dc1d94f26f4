import bz2
import gzip
import lzma
import tempfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from packlp_mpi.formats.models.model_file import read_model
from packlp_mpi.model.problem import problem_from_arrays
from tests.formats.whole import as_lists, damaged, read_or_none, refusal

MPS = """NAME small
OBJSENSE
    MAX
ROWS
 N profit
 L wood
 G café
COLUMNS
 x profit 3 wood 2
 x café 1
 y profit 2.5 wood 1
RHS
 rhs wood 4 profit -7
 rhs café 0.5
BOUNDS
 UP bnd x 3
 UP bnd y 2
ENDATA
"""
LP = """\\ small
Maximize
 profit: 3 x + 2.5 y + 7
Subject To
 wood: 2 x + y <= 4
 café: x >= 0.5
Bounds
 x <= 3
 y <= 2
End
"""
TEXTS = {".mps": MPS, ".lp": LP}
SMALL = as_lists(
    problem_from_arrays(
        [3, 2.5], [[2, 1], [1, 0]], [4, np.inf], b_lower=[-np.inf, 0.5], upper=[3, 2], offset=7
    )
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("models")


def edited(folder, suffix, *changes):
    text = TEXTS[suffix]
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    path = folder / f"model{suffix}"
    path.write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize("suffix", TEXTS)
@pytest.mark.parametrize(
    ("packing", "save"),
    [
        ("", str.encode),
        ("", lambda text: text.replace("\n", "\r").encode("cp1252")),
        (".GZ", lambda text: gzip.compress(text.replace("\n", "\r\n").encode("utf-8-sig"))),
        (".xz", lambda text: lzma.compress(text.replace("\n", " \n\n").encode("utf-16"))),
        (".bz2", lambda text: bz2.compress(text.rstrip().encode("utf-16-be"))),
    ],
)
def test_model_however_saved(folder, capfd, suffix, packing, save):
    path = folder / f"MODEL{suffix.upper()}{packing}"
    path.write_bytes(save(TEXTS[suffix]))
    problem = read_model(path, relax=False)
    assert as_lists(problem) == SMALL
    assert (list(problem.row_names), list(problem.column_names)) == (["wood", "café"], ["x", "y"])
    assert isinstance(problem.lower, float)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "changes",
    [
        (".mps", "OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
        (".mps", "OBJSENSE\n    MAX", "objsense\nmaximise"),
        (".mps", "NAME small\nOBJSENSE\n    MAX", "*SENSE:Maximize\nNAME small"),
        (".mps", "ROWS", "OBJNAME profit\nROWS", " L wood", " N spare\n L wood"),
        (".mps", " x ", " name "),
        (".mps", "wood", "Name"),
        (".mps", "wood", "rhs"),
        (".mps", " y ", " bnd "),
        (".mps", " rhs ", " ", " bnd ", " "),
        (".mps", "x café 1", "x café 0.1D1 $ a remark\n* another"),
        (".mps", "ENDATA", "SOS\nENDATA"),
        (".lp", "2 x + y", "x + y + x"),
        (".lp", " x", " x[1,a]"),
        (".lp", " y", " inflow"),
        (".lp", "End", "semi-continuous\nsos\nEnd\n\\ the end"),
    ],
)
def test_other_spellings_give_the_same_model(folder, changes):
    problem = read_model(edited(folder, *changes), relax=False)
    assert as_lists(problem) == SMALL
    assert set(problem.column_names) <= {"x", "y", "name", "bnd", "x[1,a]", "inflow"}


def test_fixed_format_names_may_hold_spaces(folder):
    def line(*fields):
        return " {:2} {:8}  {:8}  {:>12}".format(*fields, "", "")

    lines = ["ROWS", line("N", "cost"), line("G", "row 1"), "COLUMNS", line("", "my x", "cost", 2)]
    lines += [line("", "my x", "row 1", 4), "RHS", line("", "", "row 1", 3), "ENDATA"]
    path = folder / "fixed.mps"
    path.write_text("\n".join(lines))
    problem = read_model(path, relax=False)
    assert as_lists(problem) == [[2], [0], [np.inf], [[4]], [3], [np.inf], "min", 0, [False]]
    assert (list(problem.row_names), list(problem.column_names)) == (["row 1"], ["my x"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ((".mps", "ENDATA\n", ""), "line 17: the file ends without ENDATA"),
        ((".mps", "NAME", "Title\nNAME"), "line 1: an MPS file starts with"),
        ((".mps", "OBJSENSE", "OBJSNSE"), "line 2: expected ROWS or OBJSENSE"),
        ((".mps", "MAX", "BEST"), "line 2: OBJSENSE must be MAX or MIN"),
        ((".mps", "ROWS", "OBJNAME other\nROWS"), "line 4: OBJNAME is 'other'"),
        ((".mps", " G café", " G wood"), "line 7: the row wood is declared twice"),
        ((".mps", "x café 1", "x tea 1"), "line 10: the row tea is not declared"),
        ((".mps", "wood 1", "tea 1"), "line 11: the row tea is not declared"),
        ((".mps", "rhs café", "rhs tea"), "line 14: the row tea is not declared"),
        ((".mps", "BOUNDS", "RANGES\n r tea 1\nBOUNDS"), "line 16: the row tea is not declared"),
        ((".mps", "bnd y", "bnd z"), "line 17: the column z is not declared"),
        ((".mps", "x café 1", "x wood 1"), "line 10: column x has a second entry"),
        ((".mps", "RHS", " x café 2\nRHS"), "line 12: the lines of column x must be adjacent"),
        ((".mps", "x café 1", "x café 1 wood"), "line 10: a line of COLUMNS holds"),
        ((".mps", "2.5", "2,5"), "line 11: a line of COLUMNS holds"),
        ((".mps", "2.5", "nan"), "line 11: a line of COLUMNS holds"),
        ((".mps", "2.5", "1e999"), "line 11: the"),
        ((".mps", "0.5", "0.5x"), "line 14: a line of RHS holds"),
        ((".mps", "rhs café", "other café"), "line 14: RHS holds a second set"),
        ((".mps", "rhs café", "rhs wood"), "line 14: row wood has a second value"),
        ((".mps", "bnd y", "bnd x"), "line 17: column x gets a second upper bound"),
        ((".mps", "y 2\n", "y -2\n"), "line 11: the variable y has its lower bound (0) above"),
        ((".mps", "UP bnd y", "SC bnd y"), "line 17: packlp does not solve models with semi-continuous"),
        (
            (".mps", "ENDATA", "QUADOBJ\n x x 1\nENDATA"),
            "line 18: packlp does not solve models with quadratic",
        ),
        ((".mps", "ENDATA", "QCMATRIX wood\n x x 1\nENDATA"), "models with quadratic"),
        (
            (".mps", "ENDATA", "SOS\n S1 SOS s\n x 1\nENDATA"),
            "line 18: packlp does not solve models with SOS",
        ),
        ((".mps", "ENDATA", "INDICATORS\n IF wood x 1\nENDATA"), "models with indicator"),
        ((".mps", MPS, "ROWS\n N a\nCOLUMNS\nENDATA"), "the model has no variables"),
        ((".lp", LP, ""), "the file is empty"),
        ((".lp", LP, "\\ nothing"), "only comments"),
        ((".lp", LP, "min\nend"), "the model has no variables"),
        ((".lp", LP, "max: 3x + 2y;\nc1: x + y <= 4;"), "line 1: an LP file in CPLEX's format starts"),
        ((".lp", "End\n", ""), "line 9: the file ends without End"),
        ((".lp", "End", "End\nx <= 1"), "line 11: 'x <= 1' stands after End"),
        ((".lp", "Bounds", "Minimize\n x\nBounds"), "line 7: 'Minimize' starts a second objective"),
        ((".lp", "2 x + y", "2 x + y + 1"), "line 5: a constant stands on the left-hand side"),
        ((".lp", "2 x + y", "2 x y"), "line 5: expected"),
        ((".lp", "2 x + y", "2,5x + y"), "line 5: ',5x' follows a number"),
        ((".lp", "2 x + y", "nan x + y"), "line 5: 'nan' is not a number"),
        ((".lp", "2 x + y", "1e999 x + y"), "line 5: the coefficient 1e999 is not finite"),
        ((".lp", ">= 0.5", ">= 1e30"), "the row café has the lower limit 1e+30, which counts as infinite"),
        ((".lp", "2.5 y", "inf y"), "line 3: "),
        ((".lp", "+ 7", "+ [ x^2 ] / 2"), "line 3: packlp does not solve models with quadratic"),
        ((".lp", "x >= 0.5", "[ x * y ] >= 0.5"), "line 6: packlp does not solve models with quadratic"),
        ((".lp", "x >= 0.5", "y = 1 -> x >= 0.5"), "line 6: packlp does not solve models with indicator"),
        ((".lp", "End", "SOS\n s: S1:: x:1 y:2\nEnd"), "line 10: packlp does not solve models with SOS"),
        ((".lp", "End", "Semi-Continuous\n x\nEnd"), "line 10: packlp does not solve models with semi-cont"),
        ((".lp", "2 x + y", "2 0_0 + y"), "line 5: '0_0': a name cannot start with a digit"),
        ((".lp", "2 x + y", "2 x + 2_1"), "line 5: '2_1': a name cannot start with a digit"),
        ((".lp", "2 x + y", "2 x + 3 7up"), "line 5: '7up': a name cannot start with a digit"),
        ((".lp", " y", " inf"), "line "),
        ((".lp", " y", " end", "End", "General\n end\n x\nEnd"), "line 11: 'end' is both a keyword and"),
        ((".lp", " y", " st", "End", "General\n st\nEnd"), "line 11: 'st' is both a keyword and"),
        ((".lp", "2 x + y", "1e-15 x + y + 1e-14 y"), "a coefficient of at most 1e-12 cannot be kept"),
        (
            (".lp", " y <= 2\n", "", " y", " bin", "End", "General\n bin\n x\nEnd"),
            "'bin' is both a keyword and a variable",
        ),
    ],
)
def test_refusals_name_place_and_cause(folder, capfd, changes, message):
    assert message in refusal(read_model, edited(folder, *changes), relax=False)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", TEXTS)
def test_extreme_numbers_are_kept(folder, suffix):
    changes = {
        ".mps": ("wood 2", "wood 1e-11", "wood 1\n", "wood 1e18\n"),
        ".lp": ("2 x + y", "1e-11 x + 1e18 y"),
    }
    problem = read_model(edited(folder, suffix, "2.5", "1e25", *changes[suffix]), relax=False)
    assert (problem.c[1], as_lists(problem)[3][0]) == (1e25, [1e-11, 1e18])


def test_integrality(folder):
    all_integer = edited(folder, ".lp", "End", "General\n x\nBinary\n y\nEnd")
    assert read_model(all_integer, relax=False).integer
    assert not read_model(all_integer, relax=True).integer
    assert list(read_model(all_integer, relax=True).upper) == [3, 1]
    assert as_lists(read_model(edited(folder, ".lp", "End", "General\n x\nEnd"), relax=True)) == SMALL


@pytest.mark.parametrize(
    ("bound", "flags"), [("y <= 2", [True, False]), ("y = 0.5", [True, False]), ("y = 2", True)]
)
def test_a_mix_has_a_flag_for_each_column_unless_the_rest_are_whole_constants(folder, bound, flags):
    problem = read_model(edited(folder, ".lp", "End", "General\n x\nEnd", "y <= 2", bound), relax=False)
    assert np.array_equal(problem.integer, flags)


@pytest.mark.parametrize("changes", [(".mps", "UP bnd y 2", "FR bnd y"), (".lp", "y <= 2", "y free")])
def test_free_variables(folder, changes):
    assert as_lists(read_model(edited(folder, *changes), relax=False))[1:3] == [[0, -np.inf], [3, np.inf]]


@pytest.mark.parametrize(
    "name", ["gen", "Bin", "st", "s.t.", "end", "max", "Bounds_", "bound", "sos", "integer"]
)
def test_a_variable_may_be_named_like_a_keyword(folder, name):
    problem = read_model(edited(folder, ".lp", "2.5 y", f"2.5{name}", " y", f" {name}"), relax=False)
    assert as_lists(problem) == SMALL
    assert list(problem.column_names) == ["x", name]


@pytest.mark.parametrize(
    "changes",
    [
        (".mps", "wood 2", "wood -6.1D-17", "café 1", "café 0.0000000000001", "profit 3", "profit 1e-20"),
        (".lp", "2 x + y", "- 6.1e-17 x + y", ": x >=", ": 0.0000000000001x >=", "3 x", "1e-20 x"),
    ],
)
def test_entries_that_highs_would_drop_are_kept(folder, changes):
    costs, _, _, matrix, floors, *_ = as_lists(
        read_model(edited(folder, *changes, "0.5", "1e-15"), relax=False)
    )
    assert (costs, matrix, floors[1]) == ([1e-20, 2.5], [[-6.1e-17, 1], [1e-13, 0]], 1e-15)


def test_an_upper_bound_alone_is_enough(folder):
    problem = read_model(edited(folder, ".lp", "y <= 2", "-inf <= y <= 2"), relax=False)
    assert list(problem.lower) == [0, -np.inf]


def test_missing_file_and_missing_scratch_folder(folder, monkeypatch):
    assert refusal(read_model, folder / "absent.lp", relax=False) == "No such file or directory"
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "absent"))
    assert "TMPDIR" in refusal(read_model, edited(folder, ".lp"), relax=False)


@pytest.mark.parametrize("suffix", TEXTS)
def test_every_truncation_is_refused(folder, suffix):
    path, content = folder / f"cut{suffix}", TEXTS[suffix].encode().rstrip()
    for length in range(len(content)):
        path.write_bytes(content[:length])
        assert refusal(read_model, path, relax=False)


INSERTIONS = [
    b" ",
    b"\n",
    b"-",
    b"1e999",
    b"inf",
    b"nan",
    b"x",
    b"RHS",
    b"end",
    b"*",
    b":",
    b"[",
    b"<=",
    b"$",
]


@settings(max_examples=200)
@given(st.sampled_from(list(TEXTS)), st.data())
def test_damage_is_refused_or_leaves_a_sound_problem(folder, suffix, data):
    path = folder / f"damaged{suffix}"
    path.write_bytes(data.draw(damaged(TEXTS[suffix].encode(), INSERTIONS)))
    if problem := read_or_none(read_model, path, relax=True):
        assert np.isfinite([*problem.c, *problem.matrix.data]).all()
        assert len(set(problem.column_names)) == problem.columns


def test_an_unused_variable_may_stand_only_under_bounds(folder):
    notices = []
    path = edited(folder, ".mps", "ENDATA", " UP bnd spare 2\nENDATA")
    assert list(read_model(path, relax=False, notify=notices.append).upper) == [3, 2, 2]
    assert "spare" in notices[0]
