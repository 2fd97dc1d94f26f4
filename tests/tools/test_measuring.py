"""The parts of the measuring tools on which a published number or verdict rests."""

import itertools
import json
import os
import sys
import time
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from measuring import processes
from measuring.cloning import derive_races
from measuring.installs import Installs
from measuring.instances import Catalogue, Instance, Shelf
from measuring.lab import Lab
from measuring.pages import judge_speed, splice
from measuring.peers import conic
from measuring.peers import model as peer_model
from measuring.races import Race, summary
from measuring.store import Outcome, Store

from tests.oracle import whole_solve
from tests.problems import general, packing, save


@pytest.fixture
def lab(tmp_path):
    store = Store(tmp_path)
    store.measuring = True
    return Lab(
        store,
        Shelf(tmp_path / "instances"),
        Catalogue(1, None),
        scale=1,
        seeds=2,
        installs=Installs(tmp_path),
    )


def given(problem):
    return Instance("given", lambda path: save(path, problem))


@pytest.mark.parametrize("name", ["simplex", "sprint"])
def test_a_peer_solves_the_problem_in_the_file(lab, name):
    problem = general(["groups", "signs", "lower limits", "bounds", "min"], 4, 200, sparse=True)
    outcome = lab.peer(given(problem), name, cap=60)
    if outcome.state == "missing":
        pytest.skip(outcome.detail)
    assert outcome.objective == pytest.approx(whole_solve(problem)[1])
    assert outcome.violation < 1e-9


def test_the_peer_reads_a_dense_matrix_in_pieces_and_sees_a_violation(tmp_path, monkeypatch):
    monkeypatch.setattr(peer_model, "PIECE_ENTRIES", 100)
    problem = packing("plain", 3, 250)
    model = peer_model.read_model(save(tmp_path / "p.h5", problem))
    assert np.array_equal(model.A.toarray(), problem["A"])
    load = problem["A"].sum(axis=1)
    assert model.violation(np.ones(250)) == pytest.approx(max(1 - problem["b"] / load))


@pytest.mark.parametrize(
    ("terms", "best"),
    [
        ({"ridge": 1.0, "target": [0.9, 0.5]}, [0.7, 0.3]),
        ({"entropy": 1.0, "prior": [3.0, 1.0]}, [0.75, 0.25]),
        ({"utility": [1.0, 4.0]}, [0.2, 0.8]),
        ({"row_utility": [0.0, 2.0, 3.0]}, [0.4, 0.6]),
    ],
)
def test_clarabel_is_given_the_concave_terms(tmp_path, terms, best):
    pytest.importorskip("clarabel")
    problem = {"c": np.zeros(2), "A": np.array([[1.0, 1], [1, 0], [0, 1]]), "b": np.ones(3), **terms}
    model = peer_model.read_model(save(tmp_path / "p.h5", problem))
    assert conic.clarabel(model, SimpleNamespace(running=nullcontext)) == pytest.approx(best, abs=1e-3)


def test_a_peer_is_stopped_at_its_cap(lab):
    outcome = lab.peer(lab.instances.random(50, 20_000), "simplex", cap=0.001)
    assert (outcome.state, outcome.seconds) == ("capped", 0.001)


def test_each_peer_has_only_the_time_of_the_best_so_far(lab):
    needed, caps = {"sprint": 30, "clp": 5, "simplex": 9, "ipm": 2, "hipo": 3}, []

    def peer(instance, name, cap, measure):
        caps.append(cap)
        return Outcome("ok" if needed[name] < cap else "capped", name, min(needed[name], cap))

    lab.peer = peer
    assert lab.fastest_peer(given({}).against()).detail == "ipm"
    assert caps == [20, 20, 5, 5, 2]


def test_a_mean_says_what_it_covers():
    races = [
        Race("won", Outcome(seconds=1), Outcome("capped", seconds=32)),
        Race("lost", Outcome(seconds=2), Outcome(seconds=1)),
        Race("not run", Outcome(seconds=1), Outcome("missing")),
    ]
    assert summary(races, "problems", None) == (
        "In the geometric mean of 2 problems, packlp is **at least 4.0 times** as fast as the fastest peer "
        "on each; it is slower on 1."
    )


def test_a_failure_is_kept_but_a_missing_file_is_not(lab, tmp_path):
    failed = lab.packlp(given(packing("plain", 2, 50) | {"c": np.full(50, np.nan)}))
    assert failed.state == "failed"
    assert "exit status 2" in failed.detail
    assert lab.packlp(lab.instances.public("hdf5/absent.h5")).state == "missing"
    assert [json.loads(path.read_text())["state"] for path in tmp_path.glob("*.json")] == ["failed"]


def test_a_hung_command_is_ended_with_all_its_ranks():
    code = "import os, time; print(os.getpid(), flush=True); time.sleep(3600)"
    ended = processes.run([sys.executable, "-c", code], timeout=1.5, ranks=2)
    assert ended.timed_out
    programs, deadline = [f"/proc/{rank}/exe" for rank in ended.out.split()], time.monotonic() + 30
    while any(map(os.path.exists, programs)) and time.monotonic() < deadline:
        time.sleep(0.01)  # a killed process needs a turn on a core to end
    assert not any(map(os.path.exists, programs))


def test_memory_is_told_by_rank_and_in_all():
    code = "import time; held = b'x' * 2**27; time.sleep(0.5)"
    memory = processes.run([sys.executable, "-c", code], timeout=60, ranks=2).memory
    assert 2**27 < memory["rank_private"] <= memory["rank_resident"] < 2**28 < memory["resident"]


@pytest.mark.parametrize(
    ("ours", "theirs", "measured", "verdict"),
    [
        (Outcome(seconds=2), Outcome(seconds=30), "15×", "met"),
        (Outcome(seconds=2), Outcome(seconds=10), "5.0×", "missed"),
        (Outcome(seconds=2), Outcome("capped", seconds=30), "> 15×", "met"),
        (Outcome(seconds=2), Outcome("capped", seconds=10), "> 5.0×", "undecided"),
        (Outcome("failed", "stalled", seconds=1), Outcome(seconds=30), "failed: stalled", "missed"),
        (Outcome(seconds=2), Outcome("missing"), "-", "not measured"),
    ],
)
def test_verdicts(ours, theirs, measured, verdict):
    target = judge_speed("case", 10, ours, theirs)
    assert (target.measured, target.verdict) == (measured, verdict)


@pytest.mark.parametrize("clones", [1, 3, 6])
def test_derived_races_agree_with_all_possible_races(clones):
    times, errors = np.random.default_rng(0).uniform(1, 2, (2, 8))
    runs = list(zip(times, errors, strict=True))
    races = [sorted(field)[:4] for field in itertools.combinations(runs, clones)]
    expected = np.mean([(race[-1][0], min(error for _, error in race)) for race in races], axis=0)
    assert np.mean(derive_races(times, errors, clones), axis=1) == pytest.approx(expected, rel=0.02)


def test_splicing_changes_only_the_marked_place(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("a\n<!-- begin x -->\nold\n<!-- end x -->\nb\n<!-- begin y -->\nkept\n<!-- end y -->\n")
    splice(page, {"x": r"new \1"})
    assert page.read_text() == (
        "a\n<!-- begin x -->\n\nnew \\1\n\n<!-- end x -->\nb\n<!-- begin y -->\nkept\n<!-- end y -->\n"
    )
