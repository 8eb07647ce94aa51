"""A table that has lost many rows since the last plan."""

import pytest
from cases import day, read_short
from chainplan.flows import Lake, plan
from chainplan.tasks.roll import LastPlan, check_export
from commands import answer

ORDERS = [f"P,{day(3 + number % 10)},1,order,SO-{number}" for number in range(200)]


def export(items=40, stocked=30, bom=20, demand=200, receipts=19, **settings):
    def table(header, lines):
        return "|".join([header, *lines])

    return read_short(
        settings,
        items=table(
            "product,source,on_hand", (f"P{n or ''},make,{int(n < stocked) if stocked else ''}" for n in range(items))
        ),
        bom=table("product,component,quantity", (f"P,P{n + 1},1" for n in range(bom))),
        demand=table("product,start,quantity,kind,reference", ORDERS[:demand]),
        receipts=table("product,arrives_at,quantity", [f"P,{day(2)},1"] * receipts),
    )


def checked(carry=(), **changes):
    return check_export(export(**changes), LastPlan(None, {}, files=export().unexpanded.tables), carry)


@pytest.mark.parametrize(
    ("changes", "found"),
    [
        ({"demand": 99}, "demand has 99 rows, and had 200"),
        ({"demand": 0}, "demand has 0 rows, and had 200"),
        ({"bom": 9}, "bom has 9 rows, and had 20"),
        ({"items": 19, "bom": 18}, "items has 19 rows, and had 40"),
        ({"stocked": 14}, "items has 14 items with stock, and had 30"),
        ({"stocked": 0}, "items has 0 items with stock, and had 30"),
    ],
)
def test_a_fall_is_refused_with_max_drop_and_warned_of_without(changes, found):
    refusal, warnings = checked(max_drop=0.5, **changes)
    assert (refusal.startswith(found), warnings) == (True, [])
    refusal, [warning] = checked(**changes)
    assert (refusal, f"{warning.table} {warning.reason}".startswith(found)) == (None, True)


@pytest.mark.parametrize(
    "changes",
    [
        {"demand": 100},
        {"receipts": 0},
        {"demand": 0, "max_drop": 1},
        {"stocked": 0, "carry": ["stock"]},
        {"demand": 140, "max_drop": 0.3},
    ],
)
def test_a_fall_within_the_share_or_from_fewer_than_twenty_passes(changes):
    assert checked(**{"max_drop": 0.5} | changes) == (None, [])


@pytest.mark.usefixtures("without_prefect")
def test_a_refused_night_leaves_yesterdays_plan_the_latest(tmp_path):
    case = tmp_path / "case"
    case.mkdir()
    (case / "plan.toml").write_text('start = "today"\nmax_drop = 0.5\n')
    (case / "items.csv").write_text("product,source,lead_time,on_hand\nP,buy,2d,0\n")
    lake = tmp_path / "lake"

    def tonight(rows):
        (case / "demand.csv").write_text("\n".join(["product,start,quantity,kind,reference", *ORDERS[:rows]]))

    tonight(200)
    first = plan(case, lake, as_of=day(0))
    tonight(40)
    refused = answer("run", case, "--out", lake, "--as-of", day(1), "--roll-forward", code=5)
    assert (refused["status"], "demand has 40 rows, and had 200" in refused["message"]) == ("refused", True)
    assert Lake(lake).latest()["run_id"] == first.run_id

    tonight(200)
    third = plan(case, lake, as_of=day(1), roll_forward=True)
    assert third.run["parent_run_id"] == first.run_id
    assert third["orders"]["order_id"].sort() == first["orders"]["order_id"].sort()
    assert set(third["orders"]["change"].to_pylist()) == {"same"}
