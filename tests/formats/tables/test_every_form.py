"""One random model, as tables of each shape and in each format, gives HiGHS's status and optimum."""

from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from packlp_mpi import solve_table
from tests.random_models import random_model, verdict_of_highs

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def limits_of(model, rows=slice(None), **labels):
    return pd.DataFrame({**labels, "lower": model["b_lower"][rows], "limit": model["b"][rows]})


def wide(model, items):
    names = [f"r{row}" for row in range(len(model["b"]))]
    uses = dict(zip(names, model["A"], strict=True))
    return {"items": items.assign(**uses), "limits": limits_of(model, resource=names)}, {}


def long(model, items):
    """Each row has a resource column of its own, which is empty where a line does not use it."""
    columns = {}
    for row, uses in enumerate(model["A"]):
        columns |= {f"kind{row}": np.where(uses != 0, f"r{row}", None), f"use{row}": uses}
    rows = range(len(model["b"]))
    tables = {
        "items": items.assign(**columns),
        "limits": limits_of(model, resource=[f"r{row}" for row in rows]),
    }
    return tables, {"resource_column": [f"kind{row}=use{row}" for row in rows]}


def amounts(model, items):
    """One resource, named by two columns, with an amount for each row."""
    names = [f"use{chr(ord('a') + row)}" for row in range(len(model["b"]))]
    place = {"site": "a+b", "day": pd.Timestamp("2025-03-01")}
    sides = {f"min_{name}": [least] for name, least in zip(names, model["b_lower"], strict=True)}
    sides |= {f"max_{name}": [most] for name, most in zip(names, model["b"], strict=True)}
    tables = {
        "items": items.assign(**place, **dict(zip(names, model["A"], strict=True))),
        "limits": pd.DataFrame(place | sides),
    }
    return tables, {"resource_column": {("site", "day"): names}}


def uses(model, items):
    """Rows of ones that share no column are groups."""
    group, is_group = np.full(len(items), None), np.zeros(len(model["b"]), bool)
    for row, entries in enumerate(model["A"]):
        members = entries != 0
        is_plain = members.any() and (entries[members] == 1).all() and model["b"][row] >= 0
        if is_plain and (model["lower"][members] >= 0).all() and not any(group[members]):
            group[members], is_group[row] = f"r{row}", True
    # A zero for the first item keeps the table from being empty.
    rows, columns = np.nonzero(((model["A"] != 0) | (np.arange(len(items)) == 0)) & ~is_group[:, None])
    names = np.array([f"r{row}" for row in range(len(is_group))])
    links = pd.DataFrame({"id": items["id"].to_numpy()[columns], "resource": names[rows]})
    tables = {
        "items": items.assign(group=group),
        "uses": links.assign(amount=model["A"][rows, columns])[::-1],
        "limits": limits_of(model, ~is_group, resource=names[~is_group]),
        "group_limits": limits_of(model, is_group, group=names[is_group]),
    }
    return {name: table for name, table in tables.items() if len(table)}, {}


def as_file(suffix, write):
    def saved(table, path):
        write(table, path.with_suffix(suffix))
        return path.with_suffix(suffix)

    return saved


def as_folder(table, path):
    """In three partitions, whose names keep the lines' order."""
    table.assign(part=np.arange(len(table)) * 3 // len(table)).to_parquet(
        path, index=False, partition_cols=["part"]
    )
    return path


EUROPEAN = {"index": False, "sep": ";", "decimal": ",", "encoding": "utf-16", "lineterminator": "\r\n"}
FORMATS = {
    "csv": as_file(".csv.gz", lambda table, path: table.to_csv(path, index=False)),
    "european": as_file(".csv", lambda table, path: table.to_csv(path, **EUROPEAN)),
    "parquet": as_file(".parquet", lambda table, path: table.to_parquet(path, row_group_size=2)),
    "folder": as_folder,
    "xlsx": as_file(".xlsx", lambda table, path: table.to_excel(path, index=False, engine="openpyxl")),
    "ods": as_file(".ods", lambda table, path: table.to_excel(path, index=False, engine="odf")),
    "pandas": lambda table, path: table,
    "polars": lambda table, path: pl.from_pandas(table),
    "arrow": lambda table, path: pa.Table.from_pandas(table, preserve_index=False),
}
FORMS = list(product([wide, long, amounts, uses], FORMATS))


def check(folder, seed, shape, kind):
    model = random_model(seed)
    ids = [f"{place:03}" for place in range(len(model["c"]))]
    items = pd.DataFrame({"id": ids, "value": model["c"], "least": model["lower"], "upper": model["upper"]})
    tables, options = shape(model, items)
    # The side tables take turns at the formats, so that labels meet across them.
    kinds = [kind, *np.random.default_rng(seed).choice(list(FORMATS), len(tables) - 1)]
    stated = {
        name: FORMATS[its](tables[name], folder / name) for name, its in zip(tables, kinds, strict=True)
    }
    options |= {name: model[name] for name in ("sense", "offset", "integer")}
    found = solve_table(
        **stated, **options, lower="least", no_totals=True, gap=0.0 if model["integer"].any() else None
    )
    status, optimum = verdict_of_highs(model)
    # Prices cannot prove what only a complete search knows.
    searched = "infeasible" if found.x is None else "optimal"
    assert (searched if found.stop_reason == "search_complete" else found.status) == status
    if status == "optimal":
        assert found.objective == pytest.approx(optimum, rel=1e-7, abs=1e-6)
        assert found.objective == pytest.approx(model["c"] @ found.x + model["offset"], abs=1e-6)


@pytest.mark.parametrize("seed", range(len(FORMS)))
def test_each_form_agrees_with_highs(tmp_path, seed):
    check(tmp_path, seed, *FORMS[seed])


@pytest.mark.large
@pytest.mark.parametrize("seed", range(100, 100 + 3 * len(FORMS)))
def test_more_models_agree_with_highs(tmp_path, seed):
    check(tmp_path, seed, *FORMS[seed % len(FORMS)])
