"""The table that the benchmark reads, and what it compares packlp with. Each job is a process of its own.

python -m measuring.table_probes JOB FOLDER [ARGUMENTS]
"""

from __future__ import annotations

import json
import signal
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from problems.parts import uneven_rows

LINES_PER_USER = 10
OPTIONS = ("--value-column", "score", "--group-column", "user_id", "--resource-column", "campaign_id=cost")


def make_csv(folder: Path, lines: str, campaigns: str) -> dict:
    """Users who may each see one of about ten campaigns, none of which can afford its share of them."""
    random, size, count = np.random.default_rng(0), int(lines), int(campaigns)
    users, names = size // LINES_PER_USER, pa.array([f"c{number}" for number in range(count)])
    user, campaign = np.sort(random.integers(users, size=size)), uneven_rows(random, count, size)
    appeal = random.normal(-2, 0.6, count)[campaign] + random.normal(0, 0.5, users)[user]
    score = random.lognormal(appeal, 0.3).clip(max=1)
    cost = score * random.lognormal(0, 0.5, count)[campaign]
    budgets = 1e-3 + np.bincount(campaign, cost, count) / LINES_PER_USER * random.uniform(0.3, 1, count)
    tables = {
        "pairs": {"user_id": user, "campaign_id": names.take(campaign), "score": score, "cost": cost},
        "budgets": {"campaign_id": names, "budget": budgets},
    }
    for name, columns in tables.items():
        plain = pyarrow.csv.WriteOptions(quoting_style="none")
        pyarrow.csv.write_csv(pa.table(columns), folder / f"{name}.csv", plain)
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


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (make_csv, pandas_and_linprog)}
    print(json.dumps(jobs[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])))
