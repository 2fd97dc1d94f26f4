"""Each tool from start to end, at a tiny scale."""

import csv
import json
import re
import runpy
import shutil

import pytest
from measuring.installs import Installs
from measuring.instances import Catalogue, Shelf
from measuring.lab import Lab
from measuring.store import Outcome, Store

from tests.problems import save
from tests.support import ROOT, packlp
from tools.problems import workloads

PAGES = {"benchmark": "docs/how-it-works/performance.md", "reproduce": "docs/how-it-works/paper.md"}


def run_tool(tool, folder, *arguments):
    """Returns the page that it updated, and what it said while measuring."""
    (folder / PAGES[tool]).parent.mkdir(parents=True, exist_ok=True)
    for page in (PAGES[tool], "README.md"):
        shutil.copy(ROOT / page, folder / page)
    options = "--scale", 1e-5, "--seeds", 1, "--work", folder, "--update", "--project", folder
    run = packlp(*arguments, *options, program=[ROOT / "tools" / tool])
    assert run.returncode == 0, run.stdout + run.stderr
    return (folder / PAGES[tool]).read_text(), run.stderr


@pytest.mark.large
def test_a_setting_is_tried_on_problem_files(tmp_path):
    path = save(tmp_path / "ads.h5", workloads.ads(0.2))
    trials = "predicted prices", "SEARCH.tries=3"
    run = packlp(*trials, "--on", path, program=[ROOT / "tools" / "ablate"])
    predicted, unused = map(float, re.findall(r"ads ([\d.]+)", run.stdout))
    assert predicted > 1.1
    assert unused == 1


@pytest.mark.large
def test_the_benchmark_measures_goes_on_and_redoes_one_side(tmp_path):
    page, _ = run_tool("benchmark", tmp_path, "paper", "--rivals", 1, "--data", tmp_path)
    ours, highs = (
        json.loads(next(tmp_path.glob(f"*/{side}-offers*.json")).read_text())["seconds"]
        for side in ("packlp", "peer")
    )
    (gain,) = re.findall(r"\| offers \|.* ([\d.]+)× \|", page)
    assert float(gain) == pytest.approx(highs / ours, rel=0.06)

    again, said = run_tool("benchmark", tmp_path, "paper", "--rivals", 1, "--data", tmp_path)
    assert again == page
    assert "offers" not in said

    run_tool("benchmark", tmp_path, "paper", "--redo", "packlp", "--report")
    assert [path.name[:4] for path in tmp_path.glob("*/*.json")] == ["peer", "peer"]


@pytest.mark.large
def test_reproduce_writes_its_runs_a_figure_and_a_table(tmp_path):
    page, _ = run_tool("reproduce", tmp_path, "problem-size")
    (runs,) = tmp_path.rglob("problem-size.csv")
    lines = list(csv.DictReader(runs.read_text().splitlines()))
    optima = [json.loads(path.read_text()) for path in tmp_path.glob("*/peer*.json")]
    refined = [float(line["objective"]) for line in lines if not line["options"]]
    assert sorted(refined) == pytest.approx(sorted(each["objective"] for each in optima), rel=1e-6)
    assert len(lines) == 2 * len(optima) > 0
    report = next(tmp_path.glob("*/paper.md")).read_text()
    errors = [f"{float(line['error_percent']):.2f}" for line in lines if line["options"]]
    assert all(f"| {error} " in report for error in errors)
    assert f"{errors[0]}% at m = " in page
    assert (tmp_path / "docs/how-it-works/figures/problem-size.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("state", ["failed", "capped", "missing"])
@pytest.mark.parametrize("tool", PAGES)
def test_every_section_reports_runs_that_went_wrong(tmp_path, tool, state):
    store = Store(tmp_path)
    store.get = lambda key, measure: Outcome(state, "why")
    lab = Lab(
        store, Shelf(tmp_path), Catalogue(1, None), scale=1, seeds=3, installs=Installs(tmp_path, earlier="a")
    )
    page = (ROOT / PAGES[tool]).read_text()
    for name, section in runpy.run_path(str(ROOT / "tools" / tool))["SECTIONS"].items():
        findings = section(lab)
        assert "met" not in [target.verdict for target in findings.targets]
        assert "nan" not in findings.text + str(findings.targets)
        assert f"<!-- begin {name} -->" in page
