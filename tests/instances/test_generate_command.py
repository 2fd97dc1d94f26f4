import argparse

import pytest

from packlp_mpi.cli import generate, values
from packlp_mpi.formats.hdf5.problem_file import open_problem_file
from packlp_mpi.model.errors import InputError
from tests.support import finish, start


@pytest.fixture(autouse=True)
def in_a_folder_with_a_graph(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ring.txt").write_text("".join(f"{node} {(node + 1) % 90}\n" for node in range(90)))


def run(command, progress=lambda stage, done: None):
    parser = argparse.ArgumentParser()
    generate.add_arguments(parser)
    return generate.write(parser.parse_args(command.split()), progress)


@pytest.mark.parametrize(
    ("command", "shape"),
    [
        ("random -m 3 -n 1e3 --density 0.1", (3, 1000)),
        ("roads ring.txt --intersections 80 --centres 4 --vicinity 20 --limit 5", (4, 80)),
        ("offers --customers 1_000 --offers 2 --budgets 7", (7, 2000)),
    ],
)
def test_each_kind_is_written_and_announced(tmp_path, capsys, command, shape):
    reports = []
    assert run(f"{command} --seed 4 -o out.h5", lambda *report: reports.append(report)) == 0
    with open_problem_file(tmp_path / "out.h5") as problem:
        assert problem.matrix.shape == shape
    assert reports[-1] == ("writing", 1)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.count("\n") == 1
    assert "out.h5" in printed.err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("random -m 1000 -n 1e15 -o out.h5", "out.h5: the problem needs about .* TB, but the disk has"),
        ("matching -m 1e7 --groups 5 --memory 100M -o out.h5", "too little for 10,000,000 rows: at least"),
        ("matching -m 10 --groups 1e17 -o out.h5", "the disk has"),
        ("offers --customers 1e17 -o out.h5", "the disk has"),
        ("random -m 1 -n 1 -o nowhere/out.h5", "there is no folder nowhere"),
        ("roads ring.txt -o ring.txt", "would overwrite the input"),
        ("roads absent.txt -o out.h5", "absent.txt: No such file"),
    ],
)
def test_a_refusal_leaves_nothing_behind(tmp_path, command, message):
    with pytest.raises(InputError, match=message):
        run(command)
    assert [file.name for file in tmp_path.iterdir()] == ["ring.txt"]


@pytest.mark.parametrize("kind", ["random", "roads", "offers", "matching"])
def test_help_gives_defaults_and_an_example(capsys, kind):
    with pytest.raises(SystemExit):
        run(f"{kind} --help")
    printed = capsys.readouterr().out
    assert "(default:" in printed
    assert f"packlp generate {kind} " in printed


def test_parsing_needs_no_heavy_import():
    check = "import sys, packlp_mpi.cli.generate; print({'numpy', 'h5py', 'scipy'} & set(sys.modules))"
    assert finish(start(program=("-c", check))).stdout == "set()\n"


@pytest.mark.parametrize(
    ("text", "value"), [("1e6", 10**6), ("1_000_000", 10**6), ("2.5e3", 2500), (str(2**63 - 1), 2**63 - 1)]
)
def test_counts_are_read_exactly(text, value):
    assert values.count(text) == value


@pytest.mark.parametrize(
    ("kind", "texts"),
    [
        (values.count, ["0", "-3", "1.5", "many", "", "nan", "snan", "inf", "1e19", "1e999999999"]),
        (values.whole_number, ["-1", "0.5"]),
        (values.fraction, ["0", "1.01", "nan", "half"]),
        (values.positive_number, ["0", "inf"]),
        (values.nonnegative_number, ["-1e-9"]),
    ],
)
def test_values_out_of_range_are_refused(kind, texts):
    for text in texts:
        with pytest.raises(argparse.ArgumentTypeError, match=repr(text)):
            kind(text)
