"""From deliveries back to purchases, receipts and opening stock."""

import polars as pl
import pytest
from chainplan.tasks.explain.pegging import peg
from chainplan.tasks.explain.tracing import trace
from explain.chains import CHAIN, chain
from hypothesis import given, settings
from hypothesis import strategies as st
from planning import solve_case


def traced(case, day=None, limit=None):
    plan = solve_case(case).plan
    periods = plan["sales"].select("market", "product", "start")
    return trace(peg(case, plan), periods.filter(pl.col("start").dt.day() == day) if day else periods, limit)


def test_a_delivery_leads_back_to_a_purchase_a_receipt_and_opening_stock():
    found = traced(
        chain(
            stocks="node,product,initial\nplant,ore,0\nplant,bar,30",
            receipts="node,product,arrives_at,quantity,reference\nplant,ore,2027-01-04T12:00,40,PO-1",
        )
    )
    (delivery,) = found["deliveries"]
    assert [
        (link["depth"], link["source_kind"], link["source_entity"], link["quantity"]) for link in delivery["links"]
    ] == [
        (1, "shipment", "out", 100),
        (2, "opening_stock", "plant", 30),
        (2, "batch", "oven", 70),
        (3, "shipment", "in", 100),
        (4, "purchase", "mine", 100),
        (3, "receipt", "PO-1", 40),
    ]
    assert found["complete"]


def test_the_oldest_goods_leave_first_and_a_shared_batch_is_split():
    # 30 bars are in stock, and one batch of 120 is made from 240 ore. The 6th takes the 30 and 20 of the batch.
    case = chain(
        {"end": "2027-01-08T00:00:00"},
        stocks="node,product,initial\nplant,ore,0\nplant,bar,30",
        outputs="machine,mode,product,rate_per_hour,batch_cost\noven,smelt,bar,100,5",
        demand="market,product,start,quantity\nshop,bar,2027-01-06,50\nshop,bar,2027-01-07,100",
    )
    assert traced(case, day=6)["origins"].rows() == [
        ("opening_stock", "plant", "bar", 30),
        ("purchase", "mine", "ore", pytest.approx(40)),
    ]


def test_a_substitute_and_a_surplus():
    case = chain(
        supplies="",
        lanes="lane,origin,destination,kind\nout,plant,shop,carrier",
        substitutes="market,product,substitute,ratio\nshop,bar,ore,4",
        receipts="node,product,serves,arrives_at,quantity\nshop,ore,bar,2027-01-06,500",
    )
    assert traced(case)["origins"].rows() == [("receipt", None, "ore", pytest.approx(400))]


@pytest.mark.parametrize("same_period_use", ["false", "true"])
def test_a_cyclic_recipe_ends_at_its_sources(same_period_use):
    # A bar takes 0.01 bar as a starter. With `same_period_use` a continuous batch may even start itself.
    case = chain(
        stocks=f"node,product,initial,same_period_use\nplant,ore,0,\nplant,bar,0.5,{same_period_use}",
        machines="machine,node,flow\noven,plant,continuous",
        inputs=CHAIN["inputs"] + "\noven,smelt,bar,bar,0.01",
    )
    found = traced(case)
    ore = 2 * (99.5 / 0.99 if same_period_use == "true" else 50)
    assert found["origins"].select("product", "quantity").rows() == [
        ("bar", pytest.approx(0.5)),
        ("ore", pytest.approx(ore)),
    ]
    assert found["complete"]


def test_a_tree_is_cut_at_its_limit_and_the_origins_stay_whole():
    found = traced(chain(), limit=2)
    assert (len(found["deliveries"][0]["links"]), found["complete"]) == (2, False)
    assert found["origins"].rows() == [("purchase", "mine", "ore", 200)]


@settings(max_examples=4, deadline=None, derandomize=True)
@given(
    st.sampled_from(["carrier", "pipe"]),
    st.sampled_from(["discrete", "continuous"]),
    st.sampled_from(["0m", "5h", "30h"]),
    st.lists(st.sampled_from(["day", "hour"]), min_size=3, max_size=3),
)
def test_links_balance_and_never_run_backwards_in_time(kind, flow, lead_time, scales):
    case = chain(
        {"end": "2027-01-10T00:00:00"},
        lanes=f"lane,origin,destination,kind,lead_time\nin,mine,plant,{kind},{lead_time}\nout,plant,shop,{kind},5h",
        stocks=f"node,product,scale,initial,holding_cost_per_day\nplant,ore,{scales[0]},7,.1\nplant,bar,{scales[1]},3,.1",
        machines=f"machine,node,flow,scale\noven,plant,{flow},{scales[2]}",
        demand="market,product,start,end,quantity\nshop,bar,2027-01-04,2027-01-10,300",
    )
    pegging = peg(case, plan := solve_case(case).plan)
    uses = pegging.group_by("use").agg(pl.first("use_kind", "use_quantity"), pl.sum("quantity"))
    needs = uses["use_quantity"] * (1 + (uses["use_kind"] == "batch").cast(int))
    assert uses["quantity"].to_list() == pytest.approx(needs.to_list(), abs=1e-5)
    assert uses.filter(use_kind="delivery")["quantity"].sum() == pytest.approx(plan["sales"]["delivered"].sum())
    given_out = pegging.group_by(use="source").agg(out=pl.sum("quantity")).join(uses, "use")
    assert (given_out["out"] <= given_out["use_quantity"] + 1e-5).all()
    at_once = ["shipment"] * (kind == "carrier") + ["batch"] * (flow == "discrete")
    assert pegging.filter(pl.col("use_kind").is_in(at_once), pl.col("source_at") > pl.col("use_at")).is_empty()
