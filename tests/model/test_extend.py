"""The Pyomo model, and the constraints that a user adds to it. Values are worked by hand."""

import re
import shutil
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from audit.random_cases import RandomCase
from cases import sampled
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.explain import explain
from chainplan.tasks.explain.conflicts import find_conflicts
from chainplan.tasks.model import formulate
from chainplan.tasks.model.extend import read_extension
from chainplan.tasks.model.pyomo import to_pyomo, whole_model
from chainplan.tasks.solve.compile import compile_model
from chainplan.tasks.timescales import build_timeline
from model.worked import EXAMPLES
from model.worked.example import BUY, MAKE, SELL, Example, daily
from planning import solve_case
from pricing import shop
from units.restating import restated

ROOT = Path(__file__).parents[2]
BUSY = MAKE | {"demand": daily(0, 20, 20)}
SWITCHED = BUSY | {"outputs": "machine,mode,product,rate_per_hour,batch_cost,unit_cost | press,A,a,1,5,1"}
DELIVERY_FEE = BUY | {
    "lanes": "lane,origin,destination,kind,fixed_cost | buy,mine,plant,carrier,3 | sale,plant,shop,carrier,0",
    "demand": daily(0, 5),
}


def case_of(tables, **settings):
    return Example(0, tables, settings=settings).case()


def made(model, period):
    return model.production["press", "A", "a", period]


def adding(expression):
    return lambda model: model.add_component("mine", pyo.Constraint(expr=expression(model)))


def on_one_day_only(model):
    model.first_day = pyo.Var(domain=pyo.Binary)
    model.choice = pyo.ConstraintList()
    model.choice.add(made(model, 0) <= 24 * model.first_day)
    model.choice.add(made(model, 1) <= 24 * (1 - model.first_day))


def whole_deliveries(model):
    model.delivered["shop", "a", 0].domain = pyo.NonNegativeIntegers


def from_both_suppliers(model):
    cheap = model.shipments["buy", "a", 0]
    dear = model.shipments["spare", "a", 0]
    cheap.setub(5000)
    model.share = pyo.Constraint(expr=dear >= 0.3 * (cheap + dear))


TWO_SUPPLIERS = BUY | {
    "supplies": "supplier,product,unit_cost | mine,a,1 | pit,a,2",
    "lanes": DELIVERY_FEE["lanes"] + " | spare,pit,plant,carrier,3",
    "demand": daily(0, 10),
}
AT_MOST_25 = adding(lambda model: sum(model.production.values()) <= 25)
WORKED = {
    "nothing added": (BUSY, lambda _: None, 400),
    "a cap on the total": (BUSY, AT_MOST_25, 250),
    "a variable of the user's own": (BUSY, on_one_day_only, 240),
    "one batch at most": (SWITCHED, adding(lambda model: sum(model.making.values()) <= 1), 24 * 9 - 5),
    "a fixed value": (SELL | {"demand": daily(5, 5)}, lambda model: model.delivered["shop", "a", 0].fix(2), 70),
    "a whole number": (SELL | {"demand": daily(2.5)}, whole_deliveries, 20),
    "a share": (TWO_SUPPLIERS, from_both_suppliers, 100 - 7 - 6 - 6),
    # In the rest, more must be made or bought than any demand could take, which is past the model's own big-M.
    "a large batch": (SWITCHED | {"demand": daily(0, 2)}, adding(lambda model: made(model, 0) >= 20), 20 - 20 - 5),
    "a large shipment": (DELIVERY_FEE, lambda model: model.shipments["buy", "a", 0].setlb(50), 50 - 50 - 3),
    "a large stock": (DELIVERY_FEE, adding(lambda model: model.closing["plant", "a", 2] >= 30), 50 - 35 - 3),
    "a ratio": (
        DELIVERY_FEE,
        adding(lambda model: model.shipments["buy", "a", 0] == 4 * model.delivered["shop", "a", 1]),
        50 - 20 - 3,
    ),
}


@pytest.mark.parametrize("name", sampled(WORKED, every=6))
def test_an_added_constraint_holds_in_the_plan_and_the_bound(name):
    tables, extend, value = WORKED[name]
    solved = solve_case(case_of(tables), extend=extend)
    assert (solved.objective, solved.bound) == pytest.approx((value, value), abs=1e-3)


@pytest.mark.parametrize("name", ["a cap on the total", "a variable of the user's own", "one batch at most"])
def test_pyomos_own_solver_finds_the_same_value(name):
    tables, extend, value = WORKED[name]
    case = case_of(tables)
    model = whole_model(case, build_timeline(case))
    extend(model)
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.objective) == pytest.approx(value)


def test_the_user_writes_in_the_units_of_the_case():
    case = restated(case_of(SWITCHED | {"demand": daily(0, 2)}), {"a": 1e7}, 1e-4)
    solved = solve_case(case, extend=adding(lambda model: made(model, 0) >= 20e7))
    assert solved.model.units.product("a") > 1e5
    assert solved.plan["production"]["quantity"].to_list() == pytest.approx([20e7])
    assert solved.objective == pytest.approx(-5e-4)


def test_a_price_that_is_held_down_may_leave_demand_unmet():
    """The 20 units on offer would sell at 16."""
    case, _ = shop({"curve": "linear"}, [{"quantity": 100, "slope": 5}], capacity=20)
    solved = solve_case(case, extend=lambda model: model.price["shop", "tea", 0].setub(8))
    assert solved.plan["sales"]["price", "delivered", "lost"].row(0) == pytest.approx((8, 20, 40), abs=1e-3)
    assert solved.bound == pytest.approx(160, rel=1e-4)


def test_an_added_constraint_holds_for_every_ranked_objective():
    solved = solve_case(case_of(BUSY, objective="cost", then_by=["revenue"]), extend=AT_MOST_25)
    assert solved.plan["production"]["quantity"].sum() == pytest.approx(25)


def test_an_added_constraint_holds_after_a_write_off():
    owed = SELL | {"markets": "market,product,price,backorders,opening_backlog | shop,a,10,true,150"}
    solved = solve_case(case_of(owed), extend=adding(lambda model: sum(model.shipments.values()) <= 40))
    assert solved.plan["sales"]["delivered", "written_off"].sum().row(0) == pytest.approx((40, 110))


def test_a_cap_on_deliveries_holds_beside_a_surplus():
    tables = BUY | {"demand": daily(5), "receipts": "node,product,arrives_at,quantity | shop,a,2027-01-04T06:00,9"}
    solved = solve_case(case_of(tables), extend=lambda model: model.delivered["shop", "a", 0].setub(3))
    assert solved.plan["sales"]["delivered", "surplus"].row(0) == pytest.approx((3, 6))


def test_explanations_name_an_added_constraint():
    case = case_of(BUSY)
    solved = solve_case(case, extend=AT_MOST_25)
    shortages = explain(case, solved.timeline, solved.model, solved.plan, solved.point, 600, optimal=True)["shortages"]
    assert set(shortages["cause", "entity"].rows()) == {("commitment", "mine")}

    solved = solve_case(case, extend=adding(lambda model: made(model, 0) >= 30))
    assert solved.status == "infeasible"
    conflicts = find_conflicts(case, solved.timeline, solved.model, 600)
    assert conflicts["table", "column", "move"].rows() == [("extend", "mine", None), ("outputs", "rate_per_hour", 0.25)]
    assert "in extend loosen mine" in conflicts["message"][0]


def test_a_variable_exists_where_nothing_is_possible_and_is_fixed_at_0():
    case = case_of(BUY | {"lanes": BUY["lanes"].replace("kind", "kind,lead_time").replace("carrier", "carrier,2d")})
    model = whole_model(case, build_timeline(case))
    assert [(each.fixed, each.value) for each in model.shipments["buy", "a", :]] == [(False, None)] * 2 + [(True, 0)]
    assert solve_case(case, extend=lambda model: model.shipments["buy", "a", 2].fix(1)).status == "infeasible"


REFUSED = {
    "is not linear": adding(lambda model: model.closing["plant", "a", 0] * model.closing["plant", "a", 1] <= 4),
    "uses kept, which is internal": adding(lambda model: model.kept["plant", "a", 0] <= 4),
    "can push up dispatch": lambda model: model.dispatch["buy", 1].fix(1),
    "can call for any amount of 'a'": adding(lambda m: m.shipments["buy", "a", 1] >= m.closing["plant", "a", 0]),
    "not changed or switched off": lambda model: model.stock_balance["plant", "a", 1].deactivate(),
    "not changed or": lambda model: model.objective.set_value(model.closing["plant", "a", 0]),
    "replaced or removed": lambda model: model.del_component("stock_balance"),
    "is a second objective": lambda m: m.add_component("mine", pyo.Objective(expr=m.closing["plant", "a", 0])),
    "is a SOSConstraint": lambda model: model.add_component("mine", pyo.SOSConstraint(var=model.closing, sos=1)),
    "not finite": adding(lambda model: float("nan") * model.closing["plant", "a", 0] <= 4),
    r"KeyError in line \d+ of .*test_extend.py: .*plant": lambda model: model.closing["plant", "a", 3],
}


@pytest.mark.parametrize("reason", sampled(REFUSED, every=4))
def test_what_cannot_be_kept_is_refused(reason):
    case = case_of(DELIVERY_FEE)
    timeline = build_timeline(case)
    with pytest.raises(InvalidCase, match=reason) as refusal:
        formulate(case, timeline, read_extension(case, timeline, REFUSED[reason]))
    assert {error.table for error in refusal.value.errors} == {"extend"}


@pytest.mark.parametrize("values", [pyo.RangeSet(0, 5000, 700), pyo.Set(initialize=[0, 7, 30]), [0, 24]])
def test_a_domain_with_gaps_is_refused_and_not_passed_over(values):
    def extend(model):
        if not isinstance(values, list):
            model.sizes = values
        model.production.domain = values

    case = case_of(BUSY)
    with pytest.raises(InvalidCase, match=r"production\[press,A,a,0\].*no range of reals or integers"):
        read_extension(case, build_timeline(case), extend)


def test_a_curve_that_pyomo_would_not_hold_is_refused():
    market = {"curve": "elasticity", "elasticity": 2, "reference_price": 10, "price_min": 1, "price_max": 20}
    case, _ = shop(market, [{"quantity": 100}])
    with pytest.raises(InvalidCase, match="markets, row 2, column curve, value 'elasticity'"):
        whole_model(case, build_timeline(case))


@pytest.mark.parametrize("name", sampled([3, 14, "objectives: fill rate on a demand curve"], every=3))
def test_pyomos_objects_and_the_direct_way_give_the_same_matrix(name):
    case = (EXAMPLES[name] if name in EXAMPLES else RandomCase(name)).case()
    model = formulate(case, build_timeline(case))
    direct = model.problem
    compiled, _ = compile_model(to_pyomo(model))
    height, width = direct.matrix.shape
    assert (compiled.matrix[:height, :width] != direct.matrix).nnz == 0
    for side in ("cost", "lower", "upper", "integer"):
        assert np.array_equal(getattr(compiled, side)[:width], getattr(direct, side)), side
    for side in ("row_lower", "row_upper"):
        assert np.array_equal(getattr(compiled, side)[:height], getattr(direct, side)), side
    point = np.random.default_rng(0).random(len(compiled.cost))
    assert compiled.value(point) == pytest.approx(direct.value(point[:width]))
    assert compiled.activity(point)[:height] == pytest.approx(direct.activity(point[:width]))


def test_the_examples_in_the_docs_print_what_they_say(prefect_api, tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs/how-to/extending.md").read_text(encoding="utf-8")
    shutil.copytree(ROOT / "data" / "starter", tmp_path / "my-case")
    monkeypatch.chdir(tmp_path)
    names = {}
    examples = re.findall(r"```python\n(.*?)```\s*```text\n(.*?)```", page, re.DOTALL)
    assert len(examples) == 2
    for code, output in examples:
        exec(code, names)
        assert capsys.readouterr().out == output
