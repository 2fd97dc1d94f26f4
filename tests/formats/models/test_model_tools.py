"""Model files as other tools write them."""

import pytest

from packlp_mpi.formats.models.group_rows import find_groups
from packlp_mpi.formats.models.model_file import read_model
from tests.formats.whole import optimum, refusal
from tests.support import public_data, published_optima

# Take up to 2, 1 and any number of three items, within a weight of 10 and with at least 1 of the second.
VALUES, WEIGHTS, UPPERS = (9, 1, 4), (4, 1, 2), (2, 1, None)
LP_OPTIMUM, WHOLE_OPTIMUM = 21, 19
# Their LPs take HiGHS seconds.
SLOW_MODELS = {"models/fast0507.mps.gz": (507, 63009, 409349), "models/nw04.mps.gz": (36, 87482, 636666)}


def weighted(factors, variables):
    return sum(factor * variables[item] for item, factor in enumerate(factors))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("form", ["lp", "mps", "mps with OBJSENSE"])
@pytest.mark.parametrize("has_objective", [True, False])
def test_pulp(tmp_path, form, has_objective):
    pulp = pytest.importorskip("pulp")
    model = pulp.LpProblem("items", pulp.LpMaximize)
    x = [pulp.LpVariable(f"take_{item}", 0, upper, "Integer") for item, upper in enumerate(UPPERS)]
    if has_objective:  # without one, PuLP adds the continuous variable __dummy
        model += weighted(VALUES, x)
    model += weighted(WEIGHTS, x) <= 10, "weight"
    model += x[1] >= 1, "need"
    path = tmp_path / f"items.{form.split()[0]}"
    if form == "lp":
        model.writeLP(path)
    else:
        model.writeMPS(path, with_objsense=form != "mps")
    problem = read_model(path, relax=False)
    assert (problem.sense, problem.integer, set(problem.row_names)) == ("max", True, {"weight", "need"})
    assert {"take_0", "take_1", "take_2"} <= set(problem.column_names)
    assert optimum(problem) == pytest.approx(WHOLE_OPTIMUM * has_objective)
    assert optimum(read_model(path, relax=True)) == pytest.approx(LP_OPTIMUM * has_objective)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("labels", [True, False])
def test_pyomo(tmp_path, suffix, labels):
    pyomo = pytest.importorskip("pyomo.environ")
    model = pyomo.ConcreteModel()
    model.x = pyomo.Var(range(3), domain=pyomo.NonNegativeIntegers, bounds=lambda _, item: (0, UPPERS[item]))
    model.value = pyomo.Objective(expr=weighted(VALUES, model.x) + 100, sense=pyomo.maximize)
    model.weight = pyomo.Constraint(expr=(2, weighted(WEIGHTS, model.x), 10))
    model.need = pyomo.Constraint(expr=model.x[1] >= 1)
    path = tmp_path / f"items{suffix}"
    model.write(str(path), io_options={"symbolic_solver_labels": labels})
    problem = read_model(path, relax=False)
    assert problem.integer
    assert optimum(problem) == pytest.approx(WHOLE_OPTIMUM + 100)
    assert optimum(read_model(path, relax=True)) == pytest.approx(LP_OPTIMUM + 100)

    model.one_of = pyomo.SOSConstraint(var=model.x, sos=1)
    model.write(str(path))
    assert "SOS" in refusal(read_model, path, relax=True)
    model.del_component(model.one_of)
    model.square = pyomo.Constraint(expr=model.x[0] * model.x[1] <= 1)
    model.write(str(path))
    assert "quadratic" in refusal(read_model, path, relax=True)


@pytest.mark.large
def test_public_models_give_their_optima_with_and_without_groups():
    for line in published_optima("models/"):
        problem = read_model(public_data(line["file"]), relax=True)
        assert problem.sense == line["sense"]
        if line["file"] in SLOW_MODELS:
            assert (*problem.matrix.shape, len(problem.matrix.data)) == SLOW_MODELS[line["file"]]
        else:
            for form in (problem, find_groups(problem)[0]):
                assert optimum(form) == pytest.approx(float(line["lp_optimum"]), rel=1e-9), line
