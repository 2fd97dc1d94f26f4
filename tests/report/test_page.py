import html
import json
import os
import re
import shutil

import pytest

from tests.report.plans import PAIR_OPTIONS, PAIRS, solved
from tests.support import finish, start_command

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
MARKUP = "</script><img src=x onerror=document.title=1><!--"

# Acts as a reader would, and leaves what it saw in the page.
READER = """<script>
const table = document.querySelector("#plan-table"), search = table.querySelector("[type=search]");
const look = () => ({
  first: [...table.querySelectorAll("tbody tr:first-child td")].map((cell) => cell.textContent),
  count: table.querySelector(".count").textContent,
});
const type = (text) => { search.value = text; search.dispatchEvent(new Event("input")); return look(); };
const click = (selector) => { table.querySelector(selector).click(); return look(); };
document.body.textContent = JSON.stringify({
  opened: look(),
  nodes: document.querySelectorAll("*").length,
  images: document.images.length,
  fetched: performance.getEntriesByType("resource").length,
  folded: !document.querySelector("details").open,
  next: click(".pages button:last-child"),
  sorted: click("th:nth-child(3) button"),
  sought: type("ITEM7 onerror"),
  untaken: type("item99998"),
  ticked: click("[type=checkbox]"),
});
</script>"""


def words_of(folder, table, *options, status=0):
    solved(folder, table, *options, "-o", folder / "report.html", status=status)
    page = re.sub(r"<(style|script)>.*?</\1>", "", (folder / "report.html").read_text(), flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def test_the_page_gives_the_value_and_what_more_would_bring(tmp_path):
    words = words_of(tmp_path, "value,cost,hours\n9,1,1\n5,2,1\n", "--limit", "cost=2", "--limit", "hours=8")
    assert "The best possible plan" in words
    assert "Total value 11.5 made as large as possible" in words
    assert "Limits reached 1 of 2" in words
    assert "cost limit from 2 to 3 +2.5 What was decided" in words


def test_a_minimum_is_eased_downwards(tmp_path):
    words = words_of(tmp_path, "value,fat\n1,1\n6,2\n", "--limit", "fat>=2", "--sense", "min")
    assert "fat minimum from 2 to 1 \N{MINUS SIGN}3" in words


def test_misses_are_named(tmp_path):
    words = words_of(tmp_path, PAIRS, *PAIR_OPTIONS, "--limit", "books>=3", "--soft", "campaign")
    assert "campaign books 2, against a minimum of 3 1 short" in words


def test_penalties_are_kept_out_of_the_total(tmp_path):
    words = words_of(tmp_path, PAIRS, *PAIR_OPTIONS, "--limit", "books>=3", "--soft", "books=0.5")
    assert "Total clicks 8.5 of the lines chosen The result 7.5 clicks after penalties" in words


def test_a_smoothed_plan_is_not_called_the_best(tmp_path):
    words = words_of(tmp_path, PAIRS, *PAIR_OPTIONS, "--smooth", "0.01")
    assert "A smoothed plan" in words
    assert 0 <= float(re.search(r"a proved loss of at most (\S+)%", words)[1]) <= 1


def test_changes_are_listed(tmp_path):
    (tmp_path / "old.csv").write_text("user,campaign,x\nann,shoes,0\nann,books,1\nbo,shoes,0\nbo,books,1\n")
    words = words_of(tmp_path, PAIRS + "cy,books,1,1,\n", *PAIR_OPTIONS, "--keep", tmp_path / "old.csv")
    assert "on 2 lines, for 1 of 2 groups by user. New since then, and not listed: 1" in words
    columns = json.loads(re.search(r'{"name":"changes".*?}(?= This table)', words)[0])["columns"]
    values = {column["heading"]: column["values"] for column in columns}
    assert values["user"] == ["bo"]
    assert values["earlier x"] == [0, 1]
    assert values["x"] == [1, 0]


def test_a_page_without_a_plan_says_why(tmp_path):
    words = words_of(tmp_path, PAIRS, *PAIR_OPTIONS, "--limit", "books>=3", status=4)
    assert "No plan is possible" in words
    assert "campaign books" in words
    assert "at least 3" in words


def test_a_page_says_what_it_has_no_room_for(tmp_path, monkeypatch):
    monkeypatch.setattr("packlp_mpi.report.page.tables.MOST_LINES", 2)
    words = words_of(tmp_path, "value,cost\n-1,1\n" + "1,1\n" * 3, "--limit", "cost=9")
    assert "room for the first 2 of 3" in words


@pytest.mark.large
@pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome")
def test_a_reader_searches_a_hundred_thousand_lines(tmp_path):
    lines = [
        f"item{line},{MARKUP if line == 7 else 'shop'},{line if line % 2 else -1}" for line in range(100_000)
    ]
    options = "--resource-column", "seller", "--limit", "shop=inf", "--limit", f"{MARKUP}>=1"
    solved(tmp_path, "\n".join(["id,seller,value", *lines]), *options, "-o", tmp_path / "report.html")
    (tmp_path / "read.html").write_text((tmp_path / "report.html").read_text() + READER)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-sync "
    flags += "disable-component-update dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = [BROWSER, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    page = finish(start_command([*command, (tmp_path / "read.html").as_uri()])).stdout
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", page, re.DOTALL)[1]))
    assert seen["opened"] == {
        "first": ["item1", "shop", "1", "1"],
        "count": "1 to 15 of 50,000; 50,000 not taken",
    }
    assert seen["nodes"] < 1000
    assert seen["images"] == 0
    assert seen["fetched"] == 0
    assert seen["folded"]
    assert seen["next"]["first"][0] == "item31"
    assert seen["sorted"]["first"][2] == "99,999"
    assert seen["sought"] == {"first": ["item7", MARKUP, "7", "1"], "count": "1 to 1 of 1"}
    assert seen["untaken"]["count"] == "No lines; 1 not taken"
    assert seen["ticked"]["first"] == ["item99998", "shop", "-1", "0"]
