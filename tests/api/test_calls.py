"""What Python users see: signatures, messages, summaries, and Ctrl-C."""

import inspect
import pydoc
import signal

import numpy as np
import pandas as pd
import pytest

from packlp_mpi import InputError, read_problem, solve, solve_table
from packlp_mpi.api.calls import with_keywords
from packlp_mpi.api.table_keywords import TableKeywords

OFFERS = pd.DataFrame({"site": ["<east>", "<east>", "west"], "value": [5, 4, 3]})


@pytest.mark.parametrize("call", [solve_table, read_problem])
def test_help_shows_every_keyword_for_tables(call):
    assert TableKeywords.__annotations__.keys() <= inspect.signature(call).parameters.keys()
    assert "group_column: " in pydoc.render_doc(call)


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--gap and --no-refine contradict", "gap and refine=False contradict"),
        (
            "give --limit 'cost=VALUE', or --ignore-column 'cost'",
            "give limit='cost=VALUE', or ignore_column='cost'",
        ),
        ("give --limit NAME=VALUE or --limits FILE", "give limit='NAME=VALUE' or limits=FILE"),
        ("give each one with --limits, or", "give each one with the keyword limits, or"),
        ("give --blank-is-zero if none is meant", "give blank_is_zero=True if none is meant"),
        ("with --decimal . or --decimal ,", "with decimal='.' or decimal=','"),
        ("--memory 2G is too little. Raise --eps-f.", "memory='2G' is too little. Raise eps_f."),
        ("solve with -o policy.json", "solve with output='policy.json'"),
        ("or --ignore-column a --ignore-column 'b c'", "or ignore_column=['a', 'b c']"),
        ("--sample-fraction 0.5 does not fit", "sample_fraction=0.5 does not fit"),
        (
            "a--b.csv: it's the label '--x y'; state --id-column",
            "a--b.csv: it's the label '--x y'; state id_column",
        ),
    ],
)
def test_flags_are_spelt_as_keywords(flags, keywords):
    assert with_keywords(flags) == keywords


def test_errors_warnings_and_notes_name_keywords():
    with pytest.raises(InputError, match=r"^time_limit is -1"):
        solve([1], [[1]], [1], time_limit=-1)
    with pytest.raises(InputError, match=r"limit='cost=VALUE'.* ignore_column"):
        solve_table(OFFERS.assign(cost=1), resource_column="site", limit="site=1")
    overfull = solve(np.arange(1, 2001), np.ones((1, 2000)), [5], refine=False, eps_f=0, sample_fraction=0.01)
    assert "Raise eps_f" in " ".join(overfull.notes)


def test_a_solution_shows_a_short_summary():
    plan = solve_table(OFFERS, resource_column="site", limits={"<east>": 1.5, "west": 1})
    assert repr(plan).startswith("TableSolution(status='optimal', stop_reason='gap', objective=10,")
    assert len(repr(plan)) < 200
    assert "&lt;east&gt;" in plan._repr_html_()


class Impatient:
    """A black box whose user presses Ctrl-C."""

    alpha_d = 1.0

    def __init__(self, presses):
        self.presses = presses

    def solve(self, sample):
        while self.presses:
            self.presses -= 1
            signal.getsignal(signal.SIGINT)(signal.SIGINT, None)
        return np.zeros(len(sample.b))


def test_ctrl_c_keeps_the_best_answer():
    random = np.random.default_rng(0)
    c, A, b = random.random(20_000), random.random((5, 20_000)), np.full(5, 500.0)
    with pytest.warns(UserWarning, match="interrupted") as caught:
        solution = solve(c, A, b, solver=Impatient(presses=1))
    assert caught[0].filename == __file__
    assert solution.stop_reason == "signal"
    assert (A @ solution.x <= b).all()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
