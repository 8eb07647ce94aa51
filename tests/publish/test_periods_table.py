from datetime import UTC, datetime

import polars as pl
from chainplan.flows import Lake
from chainplan.flows.plan import attempt
from chainplan.flows.run.request import Request
from shop import shop_case


def test_periods_give_the_dates_behind_the_mappings(tmp_path, without_prefect):
    """Berlin's clocks go forward on 28 March 2027, so that day has 23 of the weekend's 47 hours."""
    case = shop_case(
        {"start": "2027-03-27", "end": "2027-03-29", "timezone": "Europe/Berlin"},
        time_scales="scale,step\nday,1d\nweekend,2d",
        lanes="lane,origin,destination,kind,scale\nroad,farm,town,carrier,weekend",
        demand="market,product,start,quantity\ntown,flour,2027-03-27,8",
    )
    result = attempt(Request(case, tmp_path, explain=False))
    tables = Lake(tmp_path).tables(result.run_id)
    periods = tables["periods"]

    dated = tables["time_mappings"].join(periods, on=["scale", "period"])
    dated = dated.join(periods, left_on=["other_scale", "other_period"], right_on=["scale", "period"], suffix="_other")

    saturday, sunday, monday = (datetime(2027, 3, *at, tzinfo=UTC) for at in ((26, 23), (27, 23), (28, 22)))
    assert dated.height == tables["time_mappings"].height
    shares = dated.filter(scale="day", other_scale="weekend").sort("period")
    assert shares.select("start", "end", "start_other", "end_other", (pl.col("cm") * 47).round(6)).rows() == [
        (saturday, sunday, saturday, monday, 24),
        (sunday, monday, saturday, monday, 23),
    ]
