"""Users who each see at most one of a few campaigns. Cost is in step with value, so linear prices tie."""

import numpy as np
import pandas as pd

ROLES = {"value_column": "score", "group_column": "user", "resource_column": "campaign=cost"}
OPTIONS = ["--value-column", "score", "--group-column", "user", "--resource-column", "campaign=cost"]
CAMPAIGNS = np.array(list("abcdefgh"))
_WORTH, _DEARNESS, _FUNDING = np.random.default_rng(0).uniform(0.4, 1, (3, len(CAMPAIGNS)))


def visitors(users, seed=1, first=0):
    """Four lines a user, in no order."""
    random = np.random.default_rng(seed)
    picks = random.random((users, len(CAMPAIGNS))).argsort(axis=1)[:, :4].ravel()
    score = (
        _WORTH[picks] * np.repeat(random.lognormal(0, 0.5, users), 4) * random.lognormal(0, 0.3, len(picks))
    )
    user = np.repeat([f"u{number}" for number in range(first, first + users)], 4)
    lines = {"user": user, "campaign": CAMPAIGNS[picks], "score": score, "cost": score * _DEARNESS[picks]}
    return pd.DataFrame(lines).sample(frac=1, random_state=seed, ignore_index=True)


def budgets(users, change=0.0):
    moves = 1 + change * np.resize([1, -1, -1, 1], len(CAMPAIGNS))
    amounts = users / len(CAMPAIGNS) * _WORTH * _DEARNESS * _FUNDING * moves
    return pd.DataFrame({"campaign": CAMPAIGNS, "budget": amounts})


def overspend(decided, limits):
    """As a share of all budgets."""
    spent, allowed = (
        (decided.cost * decided.x).groupby(decided.campaign).sum(),
        limits.set_index("campaign").budget,
    )
    return (spent - allowed).clip(lower=0).sum() / allowed.sum()


def saved(folder, **tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return [folder / f"{name}.csv" for name in tables]
