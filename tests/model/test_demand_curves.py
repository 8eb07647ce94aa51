"""Each curve and each price rule, solved by hand."""

import math

import pytest
from planning import solve_case
from pricing import priced, shop

pytestmark = pytest.mark.slow

ELASTIC = {"curve": "elasticity", "elasticity": 2, "reference_price": 10, "price_min": 2, "price_max": 40}
WIDE = {"price_min": 1, "price_max": 20}
LINE = {"quantity": 100, "slope": 5}
TWO_DAYS = "scale,step\ntwo days,2d"


def check(result, profit, prices, rel=2e-5):
    solved, found = result
    assert solved.objective == pytest.approx(profit, rel=rel)
    assert solved.bound >= profit * (1 - 1e-9)
    assert found == pytest.approx(prices, rel=2 * rel**0.5)


def test_elastic_price_is_the_cost_times_the_markup():
    # price = cost × e / (e − 1) = 12, and demand = 144 × (10/12)² = 100.
    check(priced(ELASTIC, [{"quantity": 144}], cost=6), 600, [12])


def test_inelastic_demand_gets_the_highest_price():
    check(priced(ELASTIC | {"elasticity": 0.5}, [{"quantity": 100}], cost=6), 50 * 34, [40])


@pytest.mark.parametrize("must_serve", ["true", "false"])
def test_short_supply_raises_an_elastic_price_until_demand_fits(must_serve):
    check(priced(ELASTIC | {"must_serve": must_serve}, [{"quantity": 100}], cost=6, capacity=25), 25 * 14, [20])


def test_demand_is_lost_only_at_the_highest_price():
    market = ELASTIC | {"price_max": 20, "lost_sale_cost": 3}
    check(priced(market, [{"quantity": 100}], cost=6, capacity=10), 10 * 14 - 15 * 3, [20])


def test_demand_that_no_price_can_cut_to_the_supply_is_infeasible():
    case, _ = shop(ELASTIC | {"price_max": 20, "must_serve": "true"}, [{"quantity": 100}], capacity=24.99)
    assert solve_case(case).status == "infeasible"


def test_points_curve_finds_the_higher_of_two_peaks():
    # The cheap piece peaks at 2 × 100. On the dear one, demand is 40 − 2p, which earns 200 at 10 too; cost decides.
    points = [(2, 1), (4, 0.32), (20, 0)]
    check(priced({"curve": "points"}, [{"quantity": 100}], points=points, cost=1), 9.5 * 19, [10.5])


def test_points_curve_stops_at_a_kink():
    check(priced({"curve": "points"}, [{"quantity": 100}], points=[(1, 1), (7, 0.9), (8, 0)]), 630, [7])


def test_a_high_price_today_makes_tomorrow_look_cheap():
    # Profit is p(100 − 5p − 2(p − 10)) + q(100 − 5q − 2(q − p)): 120 − 14p + 2q = 0 and 100 − 14q + 2p = 0.
    market, day = WIDE | {"curve": "reference", "previous_price": 10}, LINE | {"slope_above": 2, "slope_below": 2}
    p, q = 235 / 24, 205 / 24
    check(priced(market, [day, day]), 60 * p + 50 * q, [p, q])


def test_loss_aversion_holds_the_price_at_the_reference():
    # At 9 the marginal revenue is 10 − 9 × 3 for a rise, and 10 − 9 × 1 for a cut.
    market = WIDE | {"curve": "reference", "previous_price": 9}
    check(priced(market, [LINE | {"slope_above": 3, "slope_below": 1}]), 9 * 55, [9])


def test_bargain_hunters_are_worth_a_cut():
    # Below 10, demand is 200 − 15p. At 10 itself the revenue is only 500.
    market = WIDE | {"curve": "reference", "reference_price": 10}
    check(priced(market, [LINE | {"slope_below": 10}]), 2000 / 3, [20 / 3])


def test_logarithmic_response():
    # p(100 − 50 ln(p/4)) peaks where ln(p/4) = 1.
    market = WIDE | {"curve": "logarithmic", "previous_price": 4}
    day = {"quantity": 100, "slope_above": 50, "slope_below": 20}
    check(priced(market | {"price_min": 3, "price_max": 12}, [day], gap=1e-3), 200 * math.e, [4 * math.e], rel=1e-3)


def test_cubic_response():
    # p(152 − (p − 10)³) has the slope 152 − 8 − 3 × 12 × 4 = 0 at 12.
    market = WIDE | {"curve": "cubic", "reference_price": 10}
    check(priced(market, [{"quantity": 152, "slope_above": 1, "slope_below": 0.1}]), 12 * 144, [12])


def test_price_climbs_from_the_previous_one_by_the_largest_change():
    market = {"curve": "linear", "previous_price": 5, "max_price_change": 2}
    check(priced(market, [LINE] * 3), 7 * 65 + 9 * 55 + 10 * 50, [7, 9, 10])


def test_price_falls_by_the_largest_ratio():
    market = {"curve": "linear", "previous_price": 20, "max_price_change_ratio": 0.25}
    check(priced(market, [LINE] * 3), 15 * 25 + 11.25 * 43.75 + 500, [15, 11.25, 10])


def test_a_change_limit_pulls_two_prices_together():
    # Alone they would be 10 and 20. With equal slopes each gives way by 4.
    days = [LINE, {"quantity": 200, "slope": 5}]
    check(priced({"curve": "linear", "max_price_change": 2}, days), 14 * 30 + 16 * 120, [14, 16])


def test_one_price_is_held_over_a_coarser_scale():
    days = [LINE, {"quantity": 200, "slope": 5}, LINE]
    check(priced({"curve": "linear", "price_scale": "two days"}, days, time_scales=TWO_DAYS), 2250 + 500, [15, 15, 10])


def test_a_held_price_turns_orders_away_below_the_ceiling():
    # The first day sells its 10 at any price up to 18: 10p + p(100 − 5p) peaks at 11. The concave form would give 680.
    market = {"curve": "linear", "price_scale": "two days"}
    result = priced(market, [LINE, LINE], capacity=[10, 100], time_scales=TWO_DAYS)
    check(result, 605, [11, 11])
    assert result[0].plan["sales"].sort("start")["lost"].to_list() == pytest.approx([35, 0], abs=0.5)


def test_rules_pass_over_a_day_without_demand():
    market = {"curve": "linear", "previous_price": 5, "max_price_change": 2}
    check(priced(market, [LINE, None, LINE]), 7 * 65 + 9 * 55, [7, 7, 9])


def test_rules_pass_over_a_day_on_which_the_market_is_closed():
    market = {"curve": "linear", "previous_price": 5, "max_price_change": 2}
    rows = [market | {"valid_to": "2027-01-05"}, market | {"valid_from": "2027-01-06"}]
    check(priced(rows, [LINE, None, LINE]), 7 * 65 + 9 * 55, [7, 0, 9])


def test_dated_rows_change_the_curve_under_one_held_price():
    # 100 × (10/p)² + 800 × (10/p)³ sell at a margin of p − 6. At p = 10 the slope is −20 − 160, so 10 is the floor.
    market = ELASTIC | {"price_scale": "two days", "price_min": 10}
    rows = [market | {"valid_to": "2027-01-05"}, market | {"valid_from": "2027-01-05", "elasticity": 3}]
    check(priced(rows, [{"quantity": 100}, {"quantity": 800}], cost=6, time_scales=TWO_DAYS), 3600, [10, 10])


def test_fill_rate_on_an_elastic_curve():
    market, settings = ELASTIC | {"price_max": 20}, {"objective": "fill_rate"}
    check(priced(market, [{"quantity": 100}], capacity=10, settings=settings), 0.4, [20])


def test_profit_is_ranked_after_the_fill_rate_on_an_elastic_curve():
    settings = {"objective": "fill_rate", "then_by": ["profit"]}
    check(priced(ELASTIC, [{"quantity": 144}], cost=6, settings=settings), 1, [12])


def test_a_case_without_these_features_gets_none_of_their_variables():
    solved, _ = priced({"curve": "linear", "price_max": 15}, [LINE])
    assert set(solved.model.variables) == {"zero", "shipment", "taken", "stimulated"}


def test_prices_and_whole_shipments_are_chosen_together():
    # A day earns 600 or 60 at the price of 12, and a shipment costs 100. The small day turns its 0.9 orders away at 40.
    lanes = "lane,origin,destination,kind,fixed_cost\nvan,farm,shop,carrier,100"
    check(priced(ELASTIC, [{"quantity": 144}, {"quantity": 14.4}], cost=6, lanes=lanes), 500, [12, 40])
