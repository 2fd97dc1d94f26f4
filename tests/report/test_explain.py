import numpy as np
import pandas as pd
import pytest

import packlp_mpi
from tests.cli.command import succeed
from tests.problems import FEATURES, general
from tests.report.plans import ROLES, lines_of, plan_for

pytestmark = pytest.mark.filterwarnings("ignore:.*left out")


def reasons_for(tmp_path, table, options):
    return [line["reason"] for line in plan_for(tmp_path, table, "--explain", *options.split())]


def lines(header, *cases):
    """Each case is a line of the table, a space, and the reason that it should get."""
    rows, reasons = zip(*(case.split(" ", 1) for case in cases), strict=True)
    return "\n".join([header, *rows, ""]), list(reasons)


CASES = {
    "a budget": (
        "--limit cost=3.5 --upper-column stock",
        "value,cost,stock",
        "9,1,2 worth more than its use of cost; at its stock",
        "4,2,1 takes what is left of cost",
        "1,1,1 cost is better used by other lines",
        "1,0,1 improves value, and uses nothing scarce; at its stock",
        "-1,0,1 does not improve value, and no limit needs it",
        "50,1,0 its stock is 0",
        "0,0,1 a tie: it makes no difference to value",
    ),
    "groups": (
        " ".join(ROLES) + " --limit shoes=3 --limit campaign=9",
        "user,campaign,clicks,cost",
        "ann,shoes,5,2 user ann takes campaign books instead, because of the limit on campaign shoes",
        "bo,shoes,6,2 best option for user bo",
        "ann,books,4,1 best option for user ann that the limits leave",
        "bo,books,1,1 user bo has a better option: campaign shoes",
        "cy,shoes,3,2 takes what is left of campaign shoes",
        "di,shoes,1,2 campaign shoes is better used by other lines",
        "ed,books,2,1 best option for user ed",
        "ed,shoes,1,2 user ed has a better option, campaign books, and campaign shoes is scarce",
    ),
    "minimising": (
        "--sense min --value-column price --limit protein>=5",
        "id,price,protein",
        "beans,1,4 helps to meet the minimum of protein",
        "fish,3,2 just enough to meet the minimum of protein",
        "beef,9,2 other lines meet the minimum of protein better",
        "sugar,1,0 does not improve price, and no limit needs it",
    ),
    "groups that must take one": (
        "--sense min --group-lower 1 --limit hours=9",
        "id,group,value,hours",
        "a1,a,2,1 best option for group a",
        "a2,a,3,1 group a has a better option: a1",
        "b1,b,7,1 best option for group b",
    ),
    "a group's minimum": (
        "--group-lower 2 --group-upper 3 --limit hours=9",
        "id,group,value,hours",
        "a1,a,2,1 among the best options for group a",
        "a2,a,-1,1 best way to meet the minimum of group a",
        "a3,a,-2,1 group a has a better option: a2",
    ),
    "a seller's minimum": (
        "--resource-column seller --limit seller=inf --limit small>=1.5",
        "group,seller,value",
        "ann,big,5 group ann takes seller small instead, because of the minimum of seller small",
        "ann,small,4 helps to meet the minimum of seller small",
        "bo,big,5 takes what group bo has left",
        "bo,small,3 just enough to meet the minimum of seller small",
    ),
    "whole numbers": (
        "--integer --limit cost=5",
        "value,cost",
        "9,3 worth more than its use of cost",
        "6,3 the limit on cost leaves no room for a whole one",
        "1,2 fits where whole numbers leave room",
    ),
    "subgroups": (
        "--group-upper 2 --subgroup-column genre --subgroup-upper 1 --limit cost=9",
        "id,group,genre,value,cost",
        "a,ann,jazz,9,1 among the best options for group ann",
        "b,ann,folk,5,1 best option for group ann that the limits leave",
        "c,ann,jazz,8,1 group ann has reached its limit for this genre",
        "d,ann,rock,4,1 group ann has a better option: b",
        "e,bo,jazz,3,1 among the best of this genre for group bo",
        "f,bo,jazz,2,1 group bo has reached its limit for this genre",
    ),
    "a soft limit": (
        "--limit cost=1 --soft cost=2",
        "value,cost",
        "5,2 worth more than its use of cost",
        "1,1 not worth missing the limit on cost any further",
    ),
    "a ridge": (
        "--limit cost=1 --ridge 4",
        "value,cost",
        "2,0 more would not pay, given its ridge",
        "9,2 more would not pay, given its ridge and the limit on cost",
        "1,2 cost is better used by other lines",
        "9,0 improves value, and uses nothing scarce",
    ),
    "lower bounds and twins": (
        "--resource-column ad --limit ad=9 --lower least",
        "group,ad,value,least",
        "ann,shoes,5,0 best option for group ann",
        "ann,shoes,4,0.25 held at its lower bound: group ann has a better option: another line",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_each_line_gets_its_reason(tmp_path, name):
    options, *rest = CASES[name]
    table, expected = lines(*rest)
    assert reasons_for(tmp_path, table, options) == expected


def test_a_line_that_only_an_earlier_plan_holds_says_so(tmp_path):
    (tmp_path / "old.csv").write_text("id,x\na,0\nb,1\n")
    options = f"--limit cost=5 --keep {tmp_path / 'old.csv'} --change-cost 1"
    reasons = reasons_for(tmp_path, "id,group,value,cost\na,g,2.5,1\nb,g,2,1\n", options)
    assert reasons == ["as in the earlier plan"] * 2


@pytest.mark.parametrize("seed", range(12))
def test_the_reasons_for_an_optimum_fit_it(seed):
    random = np.random.default_rng(seed)
    features = {each for each in FEATURES if each != "conflict" and random.random() < 0.6}
    features -= {"no upper"} if "signs" in features else set()  # which would be unbounded
    problem = general(features, 4, 80, seed, sparse=seed % 2)
    solution = packlp_mpi.solve(**problem, explain=True)
    reasons, x = pd.Series(solution.reason), solution.x
    assert solution.margin == pytest.approx(problem["c"] - problem["A"].T @ solution.prices, abs=1e-9)
    assert not reasons.str.contains("within the gap|whole").any()
    is_taken = x > problem["lower"] + 1e-9
    assert is_taken[reasons.str.contains("best |helps|worth more|improves|what is left|just enough")].all()
    assert not is_taken[reasons.str.contains("better|instead|against|does not improve")].any()
    assert solution.prices[reasons.str.extract(r"row (\d+)")[0].dropna().astype(int)].all()


def test_a_subgroup_is_blamed_only_where_it_is_full():
    items = market().assign(kind=np.arange(600) % 2)
    roles = {"value_column": "margin", "group_column": "user", "resource_column": "campaign=cost"}
    limits = {"limit": "campaign=70", "group_upper": 3, "subgroup_column": "kind", "subgroup_upper": 2}
    plan = packlp_mpi.solve_table(items, explain=True, **roles, **limits).items
    blamed = plan["reason"].str.contains("its limit for this kind")
    assert blamed.sum() > 10
    assert np.allclose(plan.groupby(["user", "kind"])["x"].transform("sum")[blamed], 2)
    assert (plan["margin"][blamed] > 0).all()
    assert not plan["reason"].str.contains("within the gap").any()


def test_arrays_name_a_rival_by_the_callers_number():
    solution = packlp_mpi.solve([1, 5, 3, 2], [[1, 1, 1, 1]], [9], group=list("abab"), explain=True)
    assert solution.reason[0] == "group a has a better option: id 2"
    assert solution.reason[3] == "group b has a better option: id 1"


def test_a_tie_is_called_one(tmp_path):
    reasons = reasons_for(tmp_path, "id,group,value,cost\na,g,2,1\nb,g,2,1\n", "--limit cost=5")
    assert sorted(reason[:10] for reason in reasons) == ["a tie with"] * 2


def test_unequal_options_that_the_prices_level_keep_their_reasons(tmp_path):
    table = "group,course,value\nann,art,2\nann,law,1\nbo,art,2\nbo,law,1\n"
    reasons = reasons_for(tmp_path, table, "--resource-column course --limit art=1 --limit law=9")
    assert all(reason.endswith("; a tie at these prices") for reason in reasons)
    assert sum("instead, because of the limit on course art" in reason for reason in reasons) == 1
    assert sum(reason.startswith("best option") for reason in reasons) == 2


def market(lines=600):
    random = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "user": random.integers(0, lines // 4, lines),
            "campaign": random.integers(0, 7, lines),
            "margin": random.uniform(1, 9, lines),
            "cost": random.uniform(1, 3, lines),
        }
    )


@pytest.mark.parametrize(("sense", "limit", "ranks"), [("max", "campaign=20", 1), ("min", "campaign>=20", 3)])
def test_the_margin_is_the_value_less_the_priced_use(tmp_path, sense, limit, ranks):
    items = market()
    options = "--value-column", "margin", *ROLES[2:], "--limit", limit, "--sense", sense
    plan_for(tmp_path, items.to_csv(index=False), *options, "--explain", "--all-columns", ranks=ranks)
    plan, rows = pd.read_csv(tmp_path / "plan.csv"), pd.read_csv(tmp_path / "plan.rows.csv", index_col=0)
    assert list(plan) == ["user", "campaign", "margin_input", "cost", "x", "margin", "reason"]
    assert np.allclose(plan["margin"], items["margin"] - items["cost"] * items["campaign"].map(rows["price"]))
    assert not plan["reason"].str.contains("within the gap").any()
    named = plan["reason"].str.extract(r"user (\d+)")[0].dropna().astype(int)
    assert len(named) > 100
    assert named.equals(plan["user"][named.index])


def test_slabs_and_scratch_files_change_nothing(monkeypatch):
    roles = {"value_column": "margin", "group_column": "user", "resource_column": "campaign=cost"}
    whole = packlp_mpi.solve_table(market(), limit="campaign=20", explain=True, **roles).items
    monkeypatch.setattr("packlp_mpi.report.explain.explanation.TILE_ENTRIES", 500)
    monkeypatch.setattr("packlp_mpi.formats.tables.answers.order.LONGEST_HELD", 10)
    assert packlp_mpi.solve_table(market(), limit="campaign=20", explain=True, **roles).items.equals(whole)


def test_a_model_is_explained_by_its_own_rows(tmp_path):
    (tmp_path / "model.lp").write_text(
        "Maximize\n obj: 3 a + 2 b + 4 c + d\nSubject To\n wood: 2 a + b + 3 c <= 4.5\n"
        " first: a + c <= 1\n second: b + d <= 1\nEnd\n"
    )
    succeed("solve", tmp_path / "model.lp", "--explain", "-o", tmp_path / "plan.csv")
    price = {line["resource"]: float(line["price"]) for line in lines_of(tmp_path / "plan.rows.csv")}
    plan = {line["id"]: line for line in lines_of(tmp_path / "plan.csv")}
    assert float(plan["d"]["margin"]) == pytest.approx(1 - price["second"])
    assert plan["d"]["reason"] == "second is better used by other lines"
