"""The result of a case does not depend on its units."""

import pytest
from cases import write_case
from chainplan.flows.cli import main
from chainplan.schemas.case import InvalidCase
from chainplan.schemas.plan import PLAN_TABLES
from chainplan.schemas.tables import TABLES
from chainplan.schemas.units import USERS_UNITS
from chainplan.tasks.audit import audit
from chainplan.tasks.solve import solve
from chainplan.tasks.units import choose_units
from explain.chains import CHAIN, chain, explained
from explain.test_conflict_rows import CASES, conflicts_of, moves
from planning import solve_case
from pricing import shop
from units.restating import compare, compare_case, restated

GRAMS_AND_TONNES = {"ore": 1e6, "bar": 1e-6}
PINCH = {
    "supplies": "supplier,product,unit_cost\nmine,ore,1e10",
    "inputs": "machine,mode,product,component,quantity\noven,smelt,bar,ore,2e-10",
}
SLOW_OVEN = {"outputs": "machine,mode,product,rate_per_hour\noven,smelt,bar,2.5"}
LINE = {"quantity": 100, "slope": 5}
RESPONSE = {"price_min": 1, "price_max": 20, "previous_price": 10, "max_price_change": 4}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_random_case_in_random_units(seed):
    (own, other), faults = compare(seed)
    assert (other, faults) == (own, [])


@pytest.mark.parametrize("money", [1e-6, 1e6])
@pytest.mark.parametrize("factors", [GRAMS_AND_TONNES, {"ore": 1e-6, "bar": 1e6}])
def test_one_product_in_grams_and_one_in_tonnes(factors, money):
    solved = solve_case(restated(chain(), factors, money))
    assert solved.status == "optimal"
    assert [solved.objective, solved.bound] == pytest.approx([800 * money] * 2, rel=1e-9)
    assert solved.plan["purchases"]["quantity"].sum() == pytest.approx(200 * factors["ore"], rel=1e-9)


def test_a_pinch_of_a_dear_component_is_bought_and_paid():
    solved = solve_case(chain(**PINCH))
    assert solved.objective == pytest.approx(100 * (10 - 2))
    assert solved.plan["purchases"]["quantity"].sum() == pytest.approx(2e-8, rel=1e-9, abs=0)


def test_the_audit_misses_no_pinch():
    free = solve_case(chain(**PINCH | {"inputs": ""}))
    assert "stock.on_hand" in {violation.rule for violation in audit(chain(**PINCH), free.plan).violations}


def test_a_lane_sums_a_pinch_and_a_bulk_good_in_the_users_units():
    # The lane takes 150 of sand, for 75 bars. Each earns 10 − 2 for ore − 2 × 0.5 for carrying sand, less 5 in all.
    case = chain(
        supplies="supplier,product,unit_cost\nmine,ore,1e10\nmine,sand,0",
        inputs=PINCH["inputs"] + "\noven,smelt,bar,sand,2",
        stocks=CHAIN["stocks"] + "\nplant,sand",
        lanes="lane,origin,destination,kind,unit_cost,fixed_cost,max_quantity\n"
        "in,mine,plant,carrier,0.5,5,150\nout,plant,shop,carrier,,,",
    )
    assert solve_case(case).objective == pytest.approx(75 * 7 - 5)


def test_a_demand_that_stands_for_no_limit_does_not_drown_the_capacity():
    case = chain(**SLOW_OVEN, demand="market,product,start,quantity\nshop,bar,2027-01-06,1e12")
    assert solve_case(case).objective == pytest.approx(60 * 8)


def test_a_case_of_ordinary_size_keeps_its_units():
    assert choose_units(chain()) == USERS_UNITS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("market", "day"),
    [
        ({"curve": "linear"}, LINE),
        (
            {"curve": "elasticity", "elasticity": 2, "reference_price": 10, "price_min": 2, "price_max": 40},
            {"quantity": 144},
        ),
        *(
            ({"curve": curve} | RESPONSE, LINE | {"slope_above": 2, "slope_below": 1})
            for curve in ("reference", "logarithmic", "cubic")
        ),
    ],
)
def test_a_demand_curve_in_other_units(market, day):
    case, _ = shop(market, [day], cost=6)
    assert compare_case(case, {"tea": 1e6}, 1e-3) == (("optimal", "optimal"), [])


def test_an_error_quotes_prices_in_the_users_units():
    market = {"curve": "linear", "price_min": 9e-6, "price_max": 2e-5, "previous_price": 1e-6, "max_price_change": 2e-6}
    with pytest.raises(InvalidCase, match=r"between 9e-06 and 2e-05, but can only reach 0 to 3e-06"):
        solve_case(shop(market, [{"quantity": 1e8}])[0])


@pytest.mark.slow
def test_explanations_are_in_the_users_units():
    # The oven makes 60 of the 100 bars. One more hour makes 2.5, which earn 8 each.
    tables = explained(restated(chain(**SLOW_OVEN), {"ore": 1e6, "bar": 1e-9}, 1e3))
    assert tables["shortages"]["lost", "cause"].rows() == [(pytest.approx(40e-9, abs=0), "machine_capacity")]
    assert tables["bottlenecks"].filter(kind="machine")["worth"].item() == pytest.approx(20e3)
    assert tables["bottlenecks"].filter(kind="supplier")["used"].item() == pytest.approx(120e6)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "product"), [("a slow machine", "bar"), ("a pipe", "ore")])
def test_conflicts_are_in_the_users_units(name, product):
    tables, expected = CASES[name]
    sizes = {cell: GRAMS_AND_TONNES["bar" if cell[0] == "markets" else product] for cell in expected}
    found = moves(conflicts_of(restated(chain(**tables), GRAMS_AND_TONNES)))
    assert {cell: move / sizes[cell] for cell, move in found.items()} == pytest.approx(expected)


@pytest.mark.slow
def test_an_exported_model_has_the_users_objective_and_names_its_units(tmp_path):
    file = tmp_path / "model.lp"
    tables = CHAIN | PINCH | {"markets": "market,product,price\nshop,bar,1e7"}
    assert main(["export-model", str(write_case(tmp_path / "case", **tables)), str(file)]) == 0
    assert "\\ 1 of 'ore' stands for " in file.read_text()
    assert solve(file, gap=1e-9).objective == pytest.approx(100 * (1e7 - 2), rel=1e-9)


def test_every_column_of_numbers_has_a_unit_or_is_known_to_have_none():
    def without_unit(tables):
        columns = (column for table in tables.values() for column in table.columns)
        return {column.name for column in columns if column.kind == "number" and not column.unit}

    ratios = {"elasticity", "max_price_change_ratio", "factor"}
    ratios |= {"yield_rate", "scrap"}
    never_solved = {"eased_by"}
    assert without_unit(TABLES) == {"hours_per_day", "hours_per_batch", "max_overtime_per_day"} | ratios | never_solved
    assert without_unit(PLAN_TABLES) == {"available", "used", "overtime"}
