"""The tables that the benchmark reads, and what it compares packlp with. Each job is a process of its own.

python -m measuring.table_probes JOB FOLDER [ARGUMENTS]
"""

from __future__ import annotations

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

LINES_PER_USER = 10
OPTIONS = ("--value-column", "score", "--group-column", "user_id", "--resource-column", "campaign_id=cost")


class Market:
    """Users who may each see one of about ten campaigns, some of which are far more popular than others."""

    def __init__(self, lines: int, campaigns: int, richest: float = 1.0) -> None:
        """With `richest` at 1, no campaign can afford an even share of its users."""
        random = np.random.default_rng([lines, campaigns])
        self.users = max(lines // LINES_PER_USER, 1)
        self.names = pa.array([f"c{number}" for number in range(campaigns)])
        popularity = random.lognormal(0, 1, campaigns)
        self._draws = random.choice(campaigns, 100 * campaigns, p=popularity / popularity.sum())
        self._quality, self._price = random.lognormal(-2, 0.6, campaigns), random.lognormal(0, 0.5, campaigns)
        self._thrift = random.uniform(0.3, 1, campaigns) * richest ** (random.random(campaigns) ** 3)

    def pairs(self, lines: int) -> tuple[pa.Table, np.ndarray]:
        """Lines in no order, and what each campaign would spend on all of them."""
        random = np.random.default_rng(0)
        user, campaign = random.integers(self.users, size=lines), random.choice(self._draws, lines)
        keenness = np.random.default_rng(0).lognormal(0, 0.5, 1 << 18)[user % (1 << 18)]
        score = np.minimum(self._quality[campaign] * keenness * random.lognormal(0, 0.3, lines), 1)
        cost = score * self._price[campaign]
        labels = pa.DictionaryArray.from_arrays(campaign.astype(np.int32), self.names)
        table = pa.table({"user_id": user, "campaign_id": labels, "score": score, "cost": cost})
        return table, np.bincount(campaign, cost, len(self.names))

    def write_budgets(self, demand: np.ndarray, folder: Path) -> None:
        budgets = demand / LINES_PER_USER * self._thrift + 1e-3
        write_csv(pa.table({"campaign_id": self.names, "budget": budgets}), folder / "budgets.csv")


def write_csv(table: pa.Table, path: Path) -> None:
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))


def make_csv(folder: Path, lines: str, campaigns: str, order: str, richest: float = 1.0) -> dict:
    market = Market(int(lines), int(campaigns), richest)
    table, demand = market.pairs(int(lines))
    write_csv(table.sort_by("user_id") if order == "sorted" else table, folder / "pairs.csv")
    market.write_budgets(demand, folder)
    return {}


def pandas_and_linprog(folder: Path, cap: str) -> dict:
    """The usual script, from the two tables to the plan."""
    signal.setitimer(signal.ITIMER_REAL, float(cap))
    import pandas as pd
    import scipy.sparse as sp
    from scipy.optimize import linprog

    pairs, budgets = pd.read_csv(folder / "pairs.csv"), pd.read_csv(folder / "budgets.csv")
    user, users = pd.factorize(pairs["user_id"])
    campaign, columns = (
        pd.Index(budgets["campaign_id"]).get_indexer(pairs["campaign_id"]),
        np.arange(len(pairs)),
    )
    spend = sp.csr_array((pairs["cost"], (campaign, columns)), (len(budgets), len(pairs)))
    A = sp.vstack([spend, sp.csr_array((np.ones(len(pairs)), (user, columns)))])
    result = linprog(-pairs["score"], A, np.append(budgets["budget"], np.ones(len(users))), bounds=(0, 1))
    pairs[["user_id", "campaign_id"]].assign(x=result.x).to_csv(folder / "peer.csv", index=False)
    return {"objective": -result.fun}


def readme_picture(folder: Path, picture: str) -> dict:
    """Of a market in which some campaigns have more than they can spend."""
    make_csv(folder, "2000000", "10000", "unsorted", richest=12)
    solve = ["solve", "pairs.csv", *OPTIONS, "--limits", "budgets.csv", "-o", "plan.h5"]
    for words in (solve, ["plot", "plan.h5", "-o", Path(picture).resolve()]):
        subprocess.run([sys.executable, "-m", "packlp_mpi", *words], cwd=folder, check=True)
    return {}


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (make_csv, pandas_and_linprog, readme_picture)}
    print(json.dumps(jobs[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])))
