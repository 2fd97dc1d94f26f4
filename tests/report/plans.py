"""Small tables, and the command's plans for them."""

import csv

from tests.cli.command import succeed

PAIRS = """user,campaign,clicks,cost,note
ann,shoes,5,2,007
bo,shoes,4.5,2,=1+1
ann,books,4,1,<r>bold</r>
bo,books,1,1,倉庫
"""
ROLES = "--value-column clicks --group-column user --resource-column campaign=cost".split()  # noqa: SIM905
PAIR_OPTIONS = [*ROLES, "--limit", "shoes=2", "--limit", "books=5"]


def solved(folder, table, *options, ranks=1, status=0):
    (folder / "items.csv").write_text(table)
    return succeed("solve", folder / "items.csv", *options, ranks=ranks, status=status)


def lines_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def plan_for(folder, table, *options, ranks=1):
    solved(folder, table, *options, "-o", folder / "plan.csv", ranks=ranks)
    return lines_of(folder / "plan.csv")
