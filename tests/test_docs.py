"""The examples in the README and docs/, run as a reader would, and the tables that list things.

A page's fenced blocks are taken in order, in an empty folder. The word after the language says how:

    run          run it: `sh` as a script, `python` in one namespace for the page
    file=NAME    save it under that name
    printed      the block that ran last printed these lines
    begins=NAME  that file begins with these lines

Numbers are compared to six digits. A block without such a word is left alone.
"""

import argparse
import io
import os
import re
import sys
from contextlib import redirect_stdout
from dataclasses import fields
from inspect import signature
from pathlib import Path
from typing import get_args

import pytest

import packlp_mpi
from packlp_mpi.cli.main import build_parser
from packlp_mpi.cli.statuses import Exit
from packlp_mpi.model.solution import Status
from tests.cli.command import as_json
from tests.problems import packing, save
from tests.support import ROOT, finish, start_command

PAGES = {
    str(path.relative_to(ROOT)): path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
FENCE = re.compile(r"^```(\w*) *(\w*)=?(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")


def examples(page):
    return [block for block in FENCE.findall(PAGES[page].read_text()) if block[1]]


def rounded(text):
    return NUMBER.sub(lambda found: f"{round(float(found[0]), 9) + 0.0:.6g}", text).splitlines()


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_the_examples_do_what_the_page_says(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    namespace, printed = {}, ""
    for language, action, name, text in examples(page):
        if (language, action) == ("sh", "run"):
            path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
            done = finish(start_command(["sh", "-ec", text], env={"PATH": path}))
            assert done.returncode == 0, text + done.stderr
            printed = done.stdout
        elif (language, action) == ("python", "run"):
            with redirect_stdout(io.StringIO()) as out:
                exec(text, namespace)
            printed = out.getvalue()
        elif action == "file":
            Path(name).write_text(text)
        elif action == "printed":
            assert set(rounded(text)) <= set(rounded(printed)), printed
        else:
            assert action == "begins"
            assert rounded(Path(name).read_text())[: text.count("\n")] == rounded(text)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", FENCE.sub("", PAGES[page].read_text())
    ):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_the_index_lists_every_page():
    listed = set(re.findall(r"\]\(([^)#]*)", PAGES["docs/README.md"].read_text()))
    assert {str(path.relative_to(ROOT / "docs")) for path in ROOT.glob("docs/*/*.md")} <= listed


def missing(names, *pages):
    text = "".join(PAGES[f"docs/reference/{page}.md"].read_text() for page in pages)
    return [name for name in names if not re.search(rf"[`\[ .]{re.escape(str(name))}[`\]=( ]", text)]


def options_of(parser):
    for action in parser._actions:
        yield from (option for option in action.option_strings if option not in ("-h", "--help", "--version"))
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from options_of(command)


def test_every_option_status_and_json_key_is_documented(tmp_path):
    assert not missing(options_of(build_parser()), "commands", "tables")
    problem, solution = save(tmp_path / "problem.h5", packing("plain", 2, 50)), tmp_path / "solution.h5"
    keys = [*as_json("solve", problem, "-o", solution), *as_json("verify", problem, solution)]
    assert not missing([*keys, *as_json("info", problem), *get_args(Status), *map(int, Exit)], "commands")


def test_every_public_name_is_documented():
    keywords = list(signature(packlp_mpi.solve).parameters)[3:]
    assert not missing(
        [*packlp_mpi.__all__, *keywords, *(f.name for f in fields(packlp_mpi.Solution))], "python"
    )
