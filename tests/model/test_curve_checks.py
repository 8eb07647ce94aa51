"""What validation says about curves and price rules, and what the audit does with wrong prices."""

import polars as pl
import pytest
from cases import write_case
from chainplan.flows.cli import main
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.audit import audit
from chainplan.tasks.model import formulate
from chainplan.tasks.timescales import build_timeline
from pricing import priced, shop

RANGE = {"price_min": 2, "price_max": 20}
ELASTIC = RANGE | {"curve": "elasticity", "elasticity": 2, "reference_price": 10}
LINE = {"quantity": 100, "slope": 5}
POINTS = [(4, 1), (8, 0.8), (12, 0.1)]
TWO_DAYS = "scale,step\ntwo days,2d"


def errors_of(*arguments, **options):
    with pytest.raises(InvalidCase) as raised:
        case, _ = shop(*arguments, **options)
        formulate(case, build_timeline(case))
    return [(error.table, error.row, error.column) for error in raised.value.errors]


@pytest.mark.parametrize(
    ("market", "columns"),
    [
        ({"curve": "elasticity"}, {"elasticity", "reference_price", "price_min", "price_max"}),
        (ELASTIC | {"elasticity": 20}, {"price_min"}),
        ({"curve": "cubic"}, {"price_max", "previous_price"}),
        ({"curve": "logarithmic", "price_max": 9, "previous_price": 0}, {"price_min", "previous_price"}),
        ({"curve": "points"}, {"curve"}),
        ({"curve": "linear", "price_scale": "fortnight"}, {"price_scale"}),
        ({"curve": "linear", "previous_price": 30, "max_price_change": 2}, {"max_price_change"}),
        (ELASTIC | {"previous_price": 1, "max_price_change_ratio": "5%"}, {"max_price_change_ratio"}),
    ],
)
def test_a_market_that_lacks_something(market, columns):
    assert set(errors_of(market, [LINE])) == {("markets", 2, column) for column in columns}


def test_points_must_fall_and_meet_the_price_range():
    found = errors_of({"curve": "points", "price_min": 13}, [{"quantity": 1}], points=[(4, 1), (12, 0.5), (8, 0.4)])
    assert set(found) == {("demand_points", 3, "factor"), ("markets", 2, "price_min")}


def test_no_price_fits_all_days_of_a_held_one():
    market, days = {"curve": "linear", "price_min": 10, "price_scale": "two days"}, [LINE, {"quantity": 20, "slope": 5}]
    assert errors_of(market, days, time_scales=TWO_DAYS) == [("markets", 2, "price_scale")]


@pytest.mark.parametrize(
    ("market", "day", "columns"),
    [
        ({"curve": "fixed", "max_price_change": 1, "elasticity": 2}, {}, {"max_price_change", "elasticity"}),
        (ELASTIC | {"previous_price": 9, "price": 3}, {"slope": 1}, {"previous_price", "price", "slope"}),
        ({"curve": "linear", "reference_price": 9}, {"slope": 1, "slope_above": 1}, {"reference_price", "slope_above"}),
        (RANGE | {"curve": "reference", "previous_price": 9}, {"slope": 1, "slope_below": 1}, set()),
    ],
)
def test_values_that_the_curve_ignores_get_a_warning(market, day, columns):
    _, warnings = shop(market, [{"quantity": 100} | day])
    assert {warning.column for warning in warnings} == columns


@pytest.mark.parametrize(
    ("market", "rule"),
    [
        (ELASTIC, "price.demand"),
        ({"curve": "points"}, "price.demand"),
        (RANGE | {"curve": "reference", "previous_price": 12}, "price.demand"),
        (RANGE | {"curve": "logarithmic", "previous_price": 12}, "price.demand"),
        (RANGE | {"curve": "cubic", "previous_price": 12}, "price.demand"),
        ({"curve": "linear", "max_price_change": 4}, "price.change"),
        ({"curve": "linear", "max_price_change_ratio": 0.4}, "price.change"),
        ({"curve": "linear", "previous_price": 16, "max_price_change": 5.5}, "price.change"),
        ({"curve": "linear", "price_scale": "two days"}, "price.held"),
    ],
)
def test_the_audit_refuses_a_plan_made_for_a_plain_line(plain_plan, market, rule):
    days = [LINE | {"slope_below": 1}, {"quantity": 150, "slope": 5}]
    case, _ = shop(market, days, points=POINTS, time_scales=TWO_DAYS)
    assert rule in {violation.rule for violation in audit(case, plain_plan).violations}


@pytest.fixture(scope="module")
def plain_plan():
    """Its prices are 10 and 15."""
    return priced({"curve": "linear"}, [LINE, {"quantity": 150, "slope": 5}], gap=1e-7)[0].plan


def test_the_audit_refuses_a_price_at_which_the_curve_has_no_value(plain_plan):
    case, _ = shop(ELASTIC, [{"quantity": 50}] * 2)
    plan = plain_plan | {"sales": plain_plan["sales"].with_columns(price=pl.lit(0.0))}
    assert {"price.min", "price.demand"} <= {violation.rule for violation in audit(case, plan).violations}


@pytest.mark.slow
def test_a_curve_is_not_exported_as_a_model_that_lacks_it(tmp_path, capsys):
    write_case(
        tmp_path / "case",
        markets="market,product,curve,elasticity,reference_price,price_min,price_max\nshop,tea,elasticity,2,10,2,20",
        demand="market,product,start,quantity\nshop,tea,2027-01-04,5",
    )
    assert main(["export-model", str(tmp_path / "case"), str(tmp_path / "model.lp")]) == 2
    assert "elasticity" in capsys.readouterr().err
    assert not (tmp_path / "model.lp").exists()
