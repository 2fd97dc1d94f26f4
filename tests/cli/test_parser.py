"""An option that takes one value never loses it to a second."""

import pytest

from packlp_mpi.cli.main import build_parser
from packlp_mpi.model.errors import InputError


@pytest.mark.parametrize(
    "command",
    [
        "solve t.csv --group-column user --group-column=category",
        "solve t.csv --sense min --json --sense max",
        "solve t.csv --seed 0 --seed 1",
        "solve t.csv --uses a.csv --uses b.csv",
        "verify t.csv plan.h5 --limits-sheet A --limits-sheet B",
        "convert t.csv t.h5 --memory 1G --memory 2G",
        "generate random -o t.h5 -n 5 -m 1 -m 2",
    ],
)
def test_two_values_are_refused(command):
    with pytest.raises(
        InputError, match=f"{command.split()[-2].lstrip('-')}.* is given twice|user and category"
    ):
        build_parser().parse_args(command.split())


def test_a_value_may_be_said_again_and_lists_grow():
    parser = build_parser()
    parser.parse_args(["solve", "t.csv", "--sense", "max"])
    arguments = parser.parse_args(
        ["solve", "t.csv", *("--sense", "min") * 2, "--limit", "a=1", "--limit", "b=2"]
    )
    assert arguments.sense == "min"
    assert arguments.limit == ["a=1", "b=2"]
