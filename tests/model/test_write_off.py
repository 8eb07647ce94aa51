"""Opening backlog that cannot be delivered is written off: the least possible, and ahead of any objective."""

import polars as pl
import pytest
from cases import make_case, sampled, write_case
from chainplan.flows import plan
from chainplan.tasks.audit import audit
from planning import solve_case
from units.restating import restated

MARKETS = "market,product,price,backorders,opening_backlog,lost_sale_cost"
# 90 are owed and 60 are there.
SHORT = {
    "stocks": "node,product,initial\nplant,a,60",
    "lanes": "lane,origin,destination,kind\nsale,plant,shop,carrier",
    "markets": f"{MARKETS}\nshop,a,10,true,90,2",
}
NEW_DEMAND = "market,product,start,quantity\nshop,a,2027-01-05,25"


def short(settings=None, **tables):
    return make_case(settings, **SHORT | tables)


def totals(solved):
    return solved.plan["sales"].select("delivered", "lost", "written_off").sum().row(0)


@pytest.mark.slow
def test_a_run_delivers_what_it_can_and_warns_of_the_rest(tmp_path):
    result = plan(write_case(tmp_path, **SHORT, demand=NEW_DEMAND), None)
    # The 25 new orders would earn 10 each, but the old ones come first: (30 + 25) × 2 are paid.
    assert (result.status, result.objective) == ("optimal", pytest.approx(-110))
    assert sum(result["sales"]["delivered"].to_pylist()) == pytest.approx(60)
    (warning,) = result.warnings
    assert (warning.table, warning.row, warning.column, warning.value) == ("markets", 2, "opening_backlog", "90")
    assert warning.reason.startswith("30 of the backlog of 'a' at 'shop' cannot be delivered")
    assert sum(result["shortages"]["lost"].to_pylist()) == pytest.approx(25)


def test_must_serve_keeps_the_case_infeasible():
    assert solve_case(short(markets=f"{MARKETS},must_serve\nshop,a,10,true,90,0,true")).status == "infeasible"


@pytest.mark.parametrize("objective", sampled(["profit", "cost", "fill_rate", "average_stock"], every=4))
def test_no_objective_writes_off_more(objective):
    dear = "lane,origin,destination,kind,unit_cost,fixed_cost\nsale,plant,shop,carrier,50,1"
    assert totals(solve_case(short({"objective": objective}, lanes=dear))) == pytest.approx((60, 30, 30))


def test_a_ceiling_on_cost_is_no_reason_to_write_off():
    dear = "lane,origin,destination,kind,unit_cost\nsale,plant,shop,carrier,50"
    assert solve_case(short({"max_cost": 1000}, lanes=dear)).status == "infeasible"


def test_the_objective_decides_whose_orders_go():
    lanes = SHORT["lanes"] + "\nother,plant,mall,carrier"
    solved = solve_case(short(lanes=lanes, markets=f"{MARKETS}\nshop,a,10,true,45,2\nmall,a,10,true,45,7"))
    assert solved.objective == pytest.approx(-30 * 2)


@pytest.mark.parametrize(("billing", "revenue"), [("order", 25 * 10), ("delivery", (20 + 25) * 10)])
def test_orders_that_would_be_too_late_go_and_the_others_stay(billing, revenue):
    # Nothing arrives before the 6th. By then the 15 orders of the 3rd are overdue, and the 20 of the 4th are not.
    case = short(
        lanes="lane,origin,destination,kind,lead_time\nsale,plant,shop,carrier,2d",
        markets=f"{MARKETS},billing,max_lateness\nshop,a,10,true,35,2,{billing},2d",
        open_orders="market,product,ordered_at,quantity\nshop,a,2027-01-03,15",
        demand=NEW_DEMAND,
    )
    solved = solve_case(case)
    assert totals(solved) == pytest.approx((45, 15, 15))
    assert solved.objective == pytest.approx(revenue - 15 * 2)


def test_a_minimum_shipment_raises_the_write_off_above_that_of_the_lp():
    # The mall's 20 are too few for its lane, so they go. Fractions of a shipment would deliver them.
    case = short(
        stocks="node,product,initial\nplant,a,100",
        lanes="lane,origin,destination,kind,min_quantity\nsale,plant,shop,carrier,30\nother,plant,mall,carrier,30",
        markets=f"{MARKETS}\nshop,a,10,true,40,2\nmall,a,10,true,20,7",
    )
    solved = solve_case(case)
    assert (solved.status, totals(solved)) == ("optimal", pytest.approx((40, 20, 20)))


def test_a_write_off_in_other_units():
    solved = solve_case(restated(short(), {"a": 1e-9}, 1e4))
    assert totals(solved) == pytest.approx((60e-9, 30e-9, 30e-9), rel=1e-6, abs=0)
    assert solved.objective == pytest.approx(-60e4)


def test_the_audit_allows_a_write_off_only_of_the_opening_backlog():
    solved = solve_case(short())
    promised = short(markets=f"{MARKETS},must_serve\nshop,a,10,true,90,2,true")
    assert "market.written_off" in {violation.rule for violation in audit(promised, solved.plan).violations}
    later = solved.plan | {"sales": solved.plan["sales"].with_columns(pl.col("written_off").reverse())}
    assert "market.written_off" in {violation.rule for violation in audit(short(), later).violations}
