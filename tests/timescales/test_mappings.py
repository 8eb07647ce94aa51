"""The mapping tables, against the thesis's examples and for any pair of scales."""

from datetime import UTC, datetime

import polars as pl
import pytest
from cases import make_case
from chainplan.tasks.timescales import build_timeline
from hypothesis import given, settings
from hypothesis import strategies as st


def timeline_of(stock, lane, lead_time="", **plan):
    """A pipe on the scale `lane` between two stocks on the scale `stock`. Scales are `step,anchor,timezone`."""
    case = make_case(
        plan,
        time_scales=f"scale,step,anchor,timezone\nstock,{stock}\nlane,{lane}",
        stocks="node,product,scale\nA,p,stock\nB,p,stock",
        lanes=f"lane,origin,destination,kind,scale,lead_time\nAB,A,B,pipe,lane,{lead_time}",
    )
    return build_timeline(case)


def shares(mappings, scale, period, column):
    rows = mappings.filter(scale=scale, period=period).sort("other_period")
    return dict(zip(rows["other_period"], rows[column], strict=True))


def test_figure_3_12_offset_scales():
    # Low resolution: 0-4 h, 4-8 h. High resolution: 0-0.5 h, then hours; its periods 4 to 8 touch 4-8 h.
    mappings = timeline_of("4h,,", "1h,2027-01-04T00:30:00,").mappings
    for column in ("cm", "cml"):
        assert shares(mappings, "stock", 1, column) == {4: 0.5, 5: 1, 6: 1, 7: 1, 8: 0.5}
        assert shares(mappings, "lane", 4, column) == {0: 0.125, 1: 0.125}
        assert shares(mappings, "lane", 5, column) == {1: 0.25}
    assert shares(mappings, "stock", 1, "dm") == {4: 1, 5: 1, 6: 1, 7: 1, 8: 0}
    assert shares(mappings, "stock", 1, "dml") == {4: 0, 5: 1, 6: 1, 7: 1, 8: 1}
    assert shares(mappings, "lane", 4, "dm") == {0: 1, 1: 0}
    assert shares(mappings, "lane", 4, "dml") == {0: 0, 1: 1}
    assert shares(mappings, "lane", 5, "dm") == shares(mappings, "lane", 5, "dml") == {1: 0}


def test_figure_3_13_aligned_scales():
    mappings = timeline_of("4h,,", "1h,,").mappings
    for column in ("dm", "cm", "dml", "cml"):
        assert shares(mappings, "stock", 1, column) == {4: 1, 5: 1, 6: 1, 7: 1}
    assert [shares(mappings, "lane", hour, "cml") for hour in (4, 5)] == [{1: 0.25}] * 2
    assert [shares(mappings, "lane", hour, "dml")[1] for hour in (4, 5, 6, 7)] == [1, 0, 0, 0]
    assert [shares(mappings, "lane", hour, "dm")[1] for hour in (4, 5, 6, 7)] == [0, 0, 0, 1]


@pytest.mark.parametrize(
    ("holder", "flow", "ratio"),
    [("12h", "1h", 12), ("12h", "2h", 6), ("12h", "12h", 1), ("1d", "1h", 24), ("2h", "1h", 2)],
)
def test_equation_3_58(holder, flow, ratio):
    # The thesis counts time points from 1: point k closes our period k − 2, and opens our period k − 1.
    mappings = timeline_of(f"{holder},,", f"{flow},,").mappings.filter(scale="stock", other_scale="lane")
    for k in (2, 3):
        arriving = mappings.filter(period=k - 2, dm=1)["other_period"] + 2
        assert sorted(arriving) == list(range((k - 2) * ratio + 2, (k - 1) * ratio + 2))
        leaving = mappings.filter(period=k - 1, dml=1)["other_period"] + 1
        assert sorted(leaving) == list(range((k - 1) * ratio + 1, k * ratio + 1))


def test_a_monthly_anchor_on_the_31st_falls_on_the_last_day_of_shorter_months():
    periods = timeline_of("1mo,2026-12-31T00:00:00,", "1d,,", end="2027-04-15T00:00:00").periods.filter(scale="stock")
    assert [(start.month, start.day) for start in periods["start"]] == [(1, 4), (1, 31), (2, 28), (3, 31)]


def test_a_scale_in_another_zone_is_anchored_by_the_clock():
    periods = timeline_of("1d,,Asia/Kolkata", "1d,,", timezone="Europe/Berlin").periods.filter(scale="stock")
    assert periods["start"][:2].to_list() == [
        datetime(2027, 1, 3, 23, tzinfo=UTC),
        datetime(2027, 1, 4, 18, 30, tzinfo=UTC),
    ]


SCALES = st.builds(
    "{},2027-01-31T{}:00,{}".format,
    st.sampled_from(["45m", "2h", "7h", "1d", "3d", "1w", "1mo"]),
    st.sampled_from(["00:00", "02:30", "17:10"]),
    st.sampled_from(["UTC", "Europe/Berlin", "America/New_York", "Australia/Lord_Howe"]),
)


@pytest.mark.slow
@settings(max_examples=40, derandomize=True, deadline=None)
@given(SCALES, SCALES, st.sampled_from(["", "30h", "1d", "2d 5h"]), st.sampled_from(["03", "10"]))
def test_mappings_conserve_material(stock, lane, lead_time, month):
    horizon = {"start": f"2027-{month}-26T05:00:00", "end": f"2027-{int(month) + 1:02}-08T00:00:00"}
    timeline = timeline_of(stock, lane, lead_time, timezone="Europe/Berlin", **horizon)
    key = ["other_scale", "delay", "other_period"]
    totals = timeline.all_mappings.filter(scale="stock").group_by(key).agg(pl.sum("dm", "cm", "dml", "cml", "arrival"))
    inside = timeline.delayed.filter(pl.col("to") <= timeline.case.settings.end, other_scale="lane")
    sums = inside.join(totals, on=key, how="left").select("dm", "cm", "dml", "cml", "arrival").fill_null(0)
    assert sums.height > 0
    assert sums.to_numpy() == pytest.approx(1.0)
