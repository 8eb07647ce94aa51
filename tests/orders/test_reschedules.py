"""The advice on open orders, single orders, and the warnings of firm orders that wait, for plans by hand."""

import pytest
from audit.by_hand import at, plan_of, plant
from chainplan.tasks.audit import audit
from chainplan.tasks.orders.tables import firm_order_warnings, order_tables
from chainplan.tasks.timescales import build_timeline

RECEIPTS = "node,product,reference,arrives_at,quantity"
DEMAND = "market,product,start,quantity"
RECIPE = {
    "outputs": "machine,mode,product,lead_time|M,on,A,2d",
    "inputs": "machine,mode,product,component,quantity|M,on,A,B,1|M,on,A,C,1",
}


def tables(case, **decisions):
    plan = plan_of(case, **decisions)
    assert audit(case, plan).violations == []
    return order_tables(case, build_timeline(case), plan)


def advice(case, **decisions):
    """By reference: the action, and the days on which it is planned and needed."""
    rows = tables(case, **decisions)["reschedules"]["reference", "action", "planned_at", "needed_at"].rows()
    return {name: (action, *(time and (time - at(case, 0)).days for time in times)) for name, action, *times in rows}


def bought(lead_time="5d", due=12, wanted=8, settings=None, **more):
    usual = {
        "supplies": f"supplier,product,lead_time|mill,A,{lead_time}",
        "receipts": f"{RECEIPTS}|plant,A,PO,@{due},100",
        "demand": f"{DEMAND}|shop,A,@{wanted},100",
    }
    return plant(settings={"reschedule_window": "30d", **(settings or {})}, **usual | more)


def pulled(number, row=2, reference="PO"):
    return [("receipt", row, reference, None, number)]


def test_pull_in():
    assert advice(bought(), loads=[("out", "A", 8, 100)], dates=pulled(8)) == {"PO": ("pull_in", 8, 8)}


def test_cancel_what_a_new_order_replaces():
    assert advice(bought(), loads=[("in", "A", 8, 100), ("out", "A", 8, 100)]) == {"PO": ("cancel", 12, None)}


def test_expedite_what_cannot_be_pulled_in_enough():
    assert advice(bought("10d"), loads=[("out", "A", 10, 100)], dates=pulled(10)) == {"PO": ("expedite", 10, 8)}


def test_expedite_an_order_that_would_beat_the_new_one():
    loads = [("in", "A", 10, 100), ("out", "A", 10, 100)]
    assert advice(bought("10d"), loads=loads) == {"PO": ("expedite", 12, 8)}


@pytest.mark.parametrize(
    ("due", "tolerance", "pushed"),
    [(8, None, False), (7, None, True), (5, "3d", True), (6, "3d", False), (-3, None, True)],
)
def test_push_out_by_at_least_the_tolerance(due, tolerance, pushed):
    found = advice(bought(due=due, settings={"reschedule_tolerance": tolerance}), loads=[("out", "A", 8, 100)])
    assert found == ({"PO": ("push_out", max(due, 0), 8)} if pushed else {})


def test_an_overdue_order_that_is_needed_at_once_gets_no_advice():
    assert advice(bought(due=-3, wanted=0), loads=[("out", "A", 0, 100)]) == {}


def test_an_order_is_not_pushed_into_a_weekend():
    case = bought("1d", due=4, wanted=6, settings={"working_days": "mon-fri"})
    assert advice(case, loads=[("out", "A", 6, 100)]) == {}


def test_safety_stock_needs_an_order_but_expedites_none():
    case = bought("13d", due=3, stocks="node,product,safety_stock|plant,A,5")
    assert advice(case, loads=[("out", "A", 8, 100)]) == {}


def test_open_orders_are_needed_in_turn():
    receipts = f"{RECEIPTS}|plant,A,first,@1,10|plant,A,second,@2,10|plant,A,third,@3,10|plant,A,after,@30,10"
    case = bought(
        receipts=receipts, demand=f"{DEMAND}|shop,A,@4,15|shop,A,@9,5", stocks="node,product,initial|plant,A,5"
    )
    assert advice(case, loads=[("out", "A", 4, 15), ("out", "A", 9, 5)]) == {
        "first": ("push_out", 1, 4),
        "second": ("push_out", 2, 9),
        "third": ("cancel", 3, None),
    }


def assembled(receipts, demand="shop,A,@5,10", **more):
    return plant("ABC", receipts=f"{RECEIPTS}|{receipts}", demand=f"{DEMAND}|{demand}", **RECIPE | more)


LATE = {"work": [("M", "A", 8, 10)], "loads": [("out", "A", 10, 10)]}


def test_only_the_component_that_comes_last_is_expedited():
    assert advice(assembled("plant,B,b,@8,10|plant,C,c,@6,10"), **LATE) == {"b": ("expedite", 8, 3)}
    both = {"b": ("expedite", 8, 3), "c": ("expedite", 8, 3)}
    assert advice(assembled("plant,B,b,@8,10|plant,C,c,@8,10"), **LATE) == both


@pytest.mark.parametrize(("lead_time", "expected"), [("8d", {}), ("4d", {"b": ("expedite", 8, 3)})])
def test_nothing_is_expedited_while_another_component_cannot_come_sooner(lead_time, expected):
    case = assembled("plant,B,b,@8,10", supplies=f"supplier,product,lead_time|mill,C,{lead_time}")
    assert advice(case, work=LATE["work"], loads=[*LATE["loads"], ("in", "C", 8, 10)]) == expected


def test_nothing_is_expedited_for_work_that_has_no_hours():
    case = assembled(
        "plant,B,b,@8,10|plant,C,c,@1,10",
        resources="resource,hours_per_day,valid_from|saw,10,@8",
        resource_use="machine,mode,product,resource,hours_per_unit|M,on,A,saw,1",
    )
    # Nor is the other one pushed out to the late start.
    assert advice(case, **LATE) == {"c": ("push_out", 1, 3)}


def test_a_component_of_work_that_the_plan_never_starts_is_not_cancelled():
    assert advice(assembled("plant,B,b,@20,10|plant,C,c,@3,10")) == {"b": ("expedite", 20, 3)}


def test_a_late_lot_needs_each_open_order_only_for_its_own_demand():
    receipts = "plant,B,one,@8,4|plant,B,two,@8,6"
    more = {"stocks": "node,product,initial|plant,A,|plant,B,|plant,C,10"}
    found = advice(assembled(receipts, "shop,A,@5,4|shop,A,@7,6", **more), **LATE)
    assert found == {"one": ("expedite", 8, 3), "two": ("expedite", 8, 5)}
    more["outputs"] = "machine,mode,product,lead_time,min_batch|M,on,A,2d,10"
    assert advice(assembled(receipts, "shop,A,@5,4|shop,A,@7,6", **more), **LATE)["two"] == ("expedite", 8, 3)


FIRM = "machine,mode,product,start,quantity,reference,due_at"


def waiting(case, number, **decisions):
    work = [] if number is None else [("M", "A", number, 10)]
    decisions |= {"work": work, "dates": [("firm_batch", 2, "WO", "M", number)]}
    return [warning.reason for warning in firm_order_warnings(case, plan_of(case, **decisions))], advice(
        case, **decisions
    )


def test_a_firm_order_names_the_component_that_it_waits_for():
    firm = {"firm_batches": f"{FIRM}|M,on,A,@7,10,WO,", "supplies": "supplier,product,lead_time|mill,C,1d"}
    case = assembled("plant,B,b,@8,10", "shop,A,@5,0", **firm)
    (reason,), found = waiting(case, 8, loads=[("in", "C", 8, 10)])
    assert reason.startswith("work order WO for 10 of A starts on 2027-01-12:")
    assert reason.endswith(": it waits for B")
    assert found == {"b": ("expedite", 8, 7)}
    (reason,), _ = waiting(assembled("plant,B,b,@8,4", "shop,A,@5,0", **firm), None)
    assert reason == "work order WO for 10 of A never starts in this plan: it waits for B"


def test_a_firm_order_names_the_work_centre_that_it_waits_for():
    case = plant(
        outputs=RECIPE["outputs"],
        resources="resource,hours_per_day,valid_from|saw,10,@8",
        resource_use="machine,mode,product,resource,hours_per_unit|M,on,A,saw,1",
        firm_batches=f"{FIRM}|M,on,A,@3,10,WO,",
    )
    assert waiting(case, 8)[0][0].endswith("it waits for hours of resource saw")


@pytest.mark.parametrize(("wanted", "start", "expected"), [(5, 3, ("pull_in", 5, 5)), (11, 6, ("push_out", 8, 11))])
def test_an_open_work_order_gets_advice_too(wanted, start, expected):
    case = plant(
        settings={"reschedule_window": "9d"},
        outputs=RECIPE["outputs"],
        firm_batches=f"{FIRM}|M,on,A,@6,10,WO,@8",
        demand=f"{DEMAND}|shop,A,@{wanted},10",
    )
    assert waiting(case, start, loads=[("out", "A", wanted, 10)]) == ([], {"WO": expected})


@pytest.mark.parametrize(
    ("rules", "total", "sizes"),
    [
        ("0,0,1000", 2500, [500, 1000, 1000]),
        ("0,0,1000", 2000, [1000, 1000]),
        ("600,0,1000", 2400, [800, 800, 800]),
        ("600,100,1050", 2500, [800, 800, 900]),
    ],
)
def test_a_total_is_split_into_orders_within_the_rules(rules, total, sizes):
    case = plant(
        nodes="node,kind,label|plant,site,|shop,market,|mill,supplier,The Mill",
        supplies=f"supplier,product,min_order,order_multiple,max_order,unit_cost,order_cost,order_unit,order_unit_size"
        f"|mill,A,{rules},2,7,box,100",
    )
    orders = tables(case, loads=[("in", "A", 1, total)])["orders"]
    assert orders["source", "quantity", "cost", "order_quantity", "order_unit"].rows() == [
        ("The Mill", size, 2 * size + 7, size / 100, "box") for size in sizes
    ]
    assert orders["order_id"].n_unique() == len(sizes)


def test_firm_work_is_listed_beside_new_work_with_its_work_centres_and_without_picks():
    case = plant(
        stocks="node,product,initial,capacity|plant,A,,|plant,G,,0|plant,chip,99,",
        machines="machine,node,picking,label|M,plant,,A|P,plant,true,",
        outputs="machine,mode,product,lead_time,batch_cost,spread_hours|M,on,A,2d,5,true|P,on,G,0d,,",
        inputs="machine,mode,product,component,quantity|M,on,A,G,1|P,on,G,chip,1",
        resources="resource,hours_per_day|saw,8|oven,8",
        resource_use="machine,mode,product,resource,step,steps|M,on,A,saw,1,2|M,on,A,oven,2,2",
        firm_batches=f"{FIRM}|M,on,A,@1,4,one,|M,on,A,@3,6,two,@5",
    )
    work = [("M", "A", 3, 4 + 6 + 9), ("P", "G", 3, 19)]
    orders = tables(case, work=work, dates=[("firm_batch", 2, "one", "M", 3)])["orders"]
    assert orders["source", "quantity", "cost", "firm", "reference", "work_centres"].rows() == [
        ("A", 4, 5, True, "one", "saw, oven"),
        ("A", 6, 5, True, "two", "saw, oven"),
        ("A", 9, 5, False, None, "saw, oven"),
    ]


def test_a_component_of_work_for_safety_stock_is_not_pushed_out_to_its_late_start():
    stocks = "node,product,safety_stock|plant,A,10|plant,B,|plant,C,"
    assert advice(assembled("plant,B,b,@8,10|plant,C,c,@1,10", "shop,A,@5,0", stocks=stocks), work=LATE["work"]) == {}


def test_nothing_is_expedited_for_an_open_work_order_that_is_not_needed():
    case = assembled("plant,B,b,@8,10|plant,C,c,@7,10", "shop,A,@5,0", firm_batches=f"{FIRM}|M,on,A,@7,10,WO,@9")
    assert waiting(case, 8)[1] == {"WO": ("cancel", 10, None)}
