"""Orders consume the forecast."""

import pytest
from cases import make_case
from chainplan.tasks.timescales import build_timeline
from chainplan.tasks.timescales.demand import net_demand
from planning import solve_case

HEADER = "market,product,start,end,quantity,kind\n"


def test_demand_without_orders_is_untouched():
    case = make_case(markets="market,product\nshop,bike", demand=HEADER + "shop,bike,2027-01-04,,5,forecast")
    assert net_demand(build_timeline(case)).equals(case["demand"])


@pytest.mark.parametrize(
    ("scale", "others", "by_day"),
    [
        ("day", ["2027-01-05,,4,order"], [10, 10, 10]),
        ("day", ["2027-01-05,,14,order"], [10, 14, 10]),
        ("week", ["2027-01-05,,15,order"], [5, 20, 5]),
        ("week", ["2027-01-05,,45,order"], [0, 45, 0]),
        ("week", ["2027-01-05,,4,"], [10, 14, 10]),
        ("week", ["2027-01-01,,7,order"], [17, 10, 10]),
        ("week", ["2027-01-08,,7,order"], [10, 10, 10]),
        # Half of this order is overdue, and the other half consumes 3 of 30.
        ("week", ["2027-01-03,2027-01-05,6,order"], [15, 9, 9]),
    ],
)
def test_demand_by_day_with_a_forecast_of_ten_a_day(scale, others, by_day):
    rows = ["2027-01-03,2027-01-07,40,forecast", *others]
    case = make_case(
        time_scales="scale,step\nweek,1w",
        markets=f"market,product,forecast_scale\nshop,bike,{scale}",
        demand=HEADER + "\n".join(f"shop,bike,{row}" for row in rows),
    )
    assert solve_case(case).plan["sales"].sort("start")["demand"].to_list() == pytest.approx(by_day)
