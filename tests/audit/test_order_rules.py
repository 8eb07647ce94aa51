"""Plans by hand that keep or break the rules for open, firm and complete orders, hours, sizes and sources."""

import polars as pl
import pytest
from audit.by_hand import at, broken, judged, plan_of, plant, rank
from chainplan.tasks.audit import as_planned, audit, hours_taken, instant, mend

ORDERS = "market,product,start,quantity,kind,reference,ship_complete"
FIRM = "machine,mode,product,start,quantity,reference,due_at,fixed"
MAKES_A = "machine,mode,product,lead_time|M,on,A,1d"


def open_purchase(window="30d", receipt="@12,,", **tables):
    tables = {"supplies": "supplier,product,lead_time|mill,A,5d", **tables}
    receipts = f"node,product,quantity,reference,arrives_at,fixed,supplier|plant,A,100,PO,{receipt}"
    return plant(settings={"reschedule_window": window, "just_in_time": True}, receipts=receipts, **tables)


def pulled_to(number):
    return {"dates": [("receipt", 2, "PO", None, number)]}


def test_a_pull_in_serves_demand_and_counts_as_ordered_that_much_sooner():
    case = open_purchase(demand=f"{ORDERS}|shop,A,@8,100,order,,")
    delivered = {"loads": [("out", "A", 8, 100)]}
    assert rank(case, "just_in_time", **delivered, **pulled_to(8)) == 100 * 4
    assert "stock.on_hand" in broken(case, **delivered)
    moved = as_planned(case, plan_of(case, **pulled_to(8)))["receipts"]
    assert moved.select("arrives_at", "fixed").rows() == [(at(case, 8), True)]


def test_only_the_periods_inside_the_horizon_are_gained():
    assert rank(open_purchase(receipt="@20,,"), "just_in_time", **pulled_to(11)) == 100 * 3


@pytest.mark.parametrize(
    ("terms", "number", "rule"),
    [
        ({}, 4, "receipt.lead_time"),
        ({}, 12, "receipt.pull_in"),
        ({}, 13, "receipt.pull_in"),
        ({}, None, "receipt.pull_in"),
        ({"window": "3d"}, 8, "receipt.pull_in"),
        ({"window": "4d"}, 8, None),
        ({"window": None}, 11, "receipt.pull_in"),
        ({"receipt": "@12,true,"}, 8, "receipt.pull_in"),
        ({"downtime": "supplier,start,end|mill,@8,@9"}, 8, "receipt.lead_time"),
        ({"outputs": "machine,mode,product,preference|M,on,A,0"}, 8, "receipt.lead_time"),
        ({"outputs": "machine,mode,product,preference|M,on,A,0", "receipt": "@12,,mill"}, 8, None),
        ({"outputs": MAKES_A}, 8, None),
    ],
)
def test_the_limits_of_a_pull_in(terms, number, rule):
    assert broken(open_purchase(**terms), **pulled_to(number)) == {rule} - {None}


def test_a_pull_in_takes_the_lead_time_of_its_own_supplier():
    two = {
        "nodes": "node,kind,label|plant,site,|shop,market,|mill,supplier,|far,supplier,Far Ltd",
        "supplies": "supplier,product,lead_time,preference|mill,A,5d,1|far,A,9d,2",
        "lanes": "lane,origin,destination,kind|in,mill,plant,carrier|sea,far,plant,carrier",
    }
    assert broken(open_purchase(**two), **pulled_to(5)) == set()
    assert broken(open_purchase(receipt="@12,,Far Ltd", **two), **pulled_to(8)) == {"receipt.lead_time"}
    assert broken(open_purchase(receipt="@12,,Far Ltd", **two), **pulled_to(9)) == set()


def firm_work(row="@3,7,WO,,", settings=None, **tables):
    outputs = "machine,mode,product,lead_time,min_batch,batch_cost|M,on,A,1d,10,5|N,on,A,1d,10,5|O,on,A,1d,10,5"
    machines = "machine,node,pool|M,plant,p|N,plant,p|O,plant,"
    settings = {"reschedule_window": "2d", **(settings or {})}
    return plant(settings=settings, outputs=outputs, machines=machines, firm_batches=f"{FIRM}|M,on,A,{row}", **tables)


def started(number, machine="M", new=()):
    work = [] if number is None else [(machine, "A", number, 7)]
    return {"work": [*work, *new], "dates": [("firm_batch", 2, "WO", machine, number)]}


@pytest.mark.parametrize(("number", "machine", "days"), [(3, "M", 0), (3, "N", 0), (8, "M", 5), (None, "M", 11 + 14)])
def test_a_firm_order_may_wait_and_keeps_no_order_rule(number, machine, days):
    assert rank(firm_work(), "firm", **started(number, machine)) == days


@pytest.mark.parametrize(
    ("terms", "decisions", "rule"),
    [
        ({}, {}, "firm.batch"),
        ({}, {"work": [("M", "A", 3, 4), ("M", "A", 4, 10)]}, "firm.batch"),
        ({}, {"work": [("M", "A", 3, 17)]}, "firm.batch"),
        ({}, started(5, new=[("N", "A", 3, 10)]), "firm.batch"),
        ({}, started(5, new=[("O", "A", 3, 10)]), None),
        ({}, started(3, "O"), "firm.batch"),
        ({}, started(2), "firm.batch"),
        ({"row": "@3,7,WO,@4,"}, started(1), None),
        ({"row": "@3,7,WO,@4,"}, started(0), "firm.batch"),
        ({"row": "@3,7,WO,@4,true"}, started(2), "firm.batch"),
        ({"row": "@3,7,WO,@4,"}, {"work": [("M", "A", 3, 17)]}, None),
        ({"row": "@3,7,WO,@4,"}, {"work": [("M", "A", 3, 12)]}, "batch.min_batch"),
        ({"settings": {"frozen_zone": "7d"}}, started(5), None),
        ({"settings": {"frozen_zone": "7d"}}, started(8, new=[("M", "A", 5, 10)]), "frozen.batch"),
        ({"settings": {"objective": "cost"}}, {"work": [("M", "A", 3, 7)]}, "batch.min_batch"),
        ({"row": "@3,7,other,,"}, started(3), "order_dates.rows"),
    ],
)
def test_the_limits_of_a_firm_order(terms, decisions, rule):
    assert broken(firm_work(**terms), **decisions) == {rule} - {None}


def test_a_firm_order_waits_only_under_service():
    assert {"order_dates.rows", "firm.batch"} <= broken(firm_work(settings={"objective": "cost"}), **started(5))


def test_a_firm_order_pays_its_own_cost_beside_a_new_one():
    decisions = {"work": [("M", "A", 5, 17)], "dates": started(5)["dates"]}
    assert rank(firm_work(), "cost", **decisions) == 2 * 5


def test_a_firm_transfer_waits_and_each_order_pays_the_lane():
    case = plant(
        stocks="node,product,initial|plant,A,0|depot,A,50",
        lanes="lane,origin,destination,kind,lead_time|van,depot,plant,carrier,1d",
        lane_products="lane,product,order_cost,max_order|van,A,3,10",
        firm_shipments="lane,product,departs_at,quantity,reference|van,A,@1,15,T",
    )
    decisions = {"loads": [("van", "A", 4, 15 + 11)], "dates": [("firm_shipment", 2, "T", "van", 4)]}
    assert rank(case, "firm", **decisions) == 3
    assert plan_of(case, **decisions)["ledger"].rows() == [("order", "depot", -3 * 3)]


@pytest.mark.parametrize(
    ("objective", "rules"), [("service", set()), ("cost", {"order.min_order", "order.multiple", "supply.capacity"})]
)
def test_under_service_a_firm_purchase_keeps_neither_order_rules_nor_capacity(objective, rules):
    case = plant(
        settings={"objective": objective},
        supplies="supplier,product,min_order,order_multiple,capacity_per_day|mill,A,20,5,4",
        firm_shipments="lane,product,departs_at,quantity|in,A,@2,7",
    )
    assert broken(case, loads=[("in", "A", 2, 7)]) == rules


@pytest.mark.parametrize(("quantity", "count"), [(10, 1), (15, None), (20, 2), (25, None), (30, 3)])
def test_max_order_makes_as_few_orders_as_can_each_keep_the_rules(quantity, count):
    # Between 7 and 12 in fives, an order is exactly 10.
    bought = plant(supplies="supplier,product,min_order,order_multiple,max_order,order_cost|mill,A,7,5,12,2")
    made = plant(outputs="machine,mode,product,min_batch,batch_multiple,max_order,batch_cost|M,on,A,7,5,12,2")
    for case, decisions, rule in (
        (bought, {"loads": [("in", "A", 1, quantity)]}, "order.max_order"),
        (made, {"work": [("M", "A", 1, quantity)]}, "batch.max_order"),
    ):
        assert rank(case, "cost", **decisions) == 2 * count if count else broken(case, **decisions) == {rule}


def hours(case, **decisions):
    plan = plan_of(case, **decisions)
    assert audit(case, plan).violations == []
    used = plan["resource_load"].filter(pl.col("used") > 0)
    return {(name, (start - at(case, 0)).days): used for name, start, used in used["resource", "start", "used"].rows()}


def workshop(uses, lead_time="4d", resources="resource,hours_per_day|saw,24|oven,24", **tables):
    outputs = f"machine,mode,product,lead_time,spread_hours,max_order|M,on,A,{lead_time},true,10|N,on,B,2d,true,"
    header = "machine,mode,product,resource,step,steps,hours_per_unit,hours_per_batch,setup_group"
    return plant("AB", outputs=outputs, resources=resources, resource_use=f"{header}|{uses}", **tables)


def test_hours_are_spread_over_the_open_time_until_the_batch_arrives():
    case = workshop("M,on,A,saw,,,1,2,", settings={"working_days": "mon-fri"})
    # From Friday until Tuesday, and two orders.
    assert hours(case, work=[("M", "A", 4, 16)]) == {("saw", 4): 10, ("saw", 7): 10}
    assert hours(workshop("M,on,A,saw,,,1,2,", "0d"), work=[("M", "A", 4, 6)]) == {("saw", 4): 8}


def test_each_step_takes_its_part_of_the_open_time():
    case = workshop("M,on,A,saw,1,2,1,0,|M,on,A,oven,2,2,2,0,", "3d")
    assert hours(case, work=[("M", "A", 0, 6)]) == {("saw", 0): 4, ("saw", 1): 2, ("oven", 1): 4, ("oven", 2): 8}


def test_a_batch_cannot_start_if_a_resource_is_closed_until_it_arrives():
    case = workshop("M,on,A,saw,,,1,0,", "2d", downtime="resource,start,end|saw,@2,@4")
    assert broken(case, work=[("M", "A", 2, 6)]) == {"batch.open_time"}
    assert hours(case, work=[("M", "A", 3, 6)]) == {("saw", 4): 6}


def test_a_setup_group_takes_the_longest_share_of_one_setup():
    case = workshop("M,on,A,saw,,,0,8,oak|N,on,B,saw,,,1,6,oak")
    work = [("M", "A", 0, 20), ("N", "B", 3, 2)]
    assert hours(case, work=work) == {("saw", 0): 2, ("saw", 1): 2, ("saw", 2): 2, ("saw", 3): 3 + 1, ("saw", 4): 3 + 1}
    taken = hours_taken(case, plan_of(case, work=work), instant(at(case, 1)))
    assert taken["hours"].to_list() == [2, 2, 2, 2]


@pytest.mark.parametrize(("quantity", "rules"), [(50, set()), (51, {"resource.max_overtime"})])
def test_overtime_is_limited_on_each_open_day(quantity, rules):
    case = workshop(
        "M,on,A,saw,,,1,0,",
        resources="resource,scale,hours_per_day,overtime_cost,max_overtime_per_day|saw,week,8,1,2",
        time_scales="scale,step|week,1w",
        settings={"working_days": "mon-fri"},
    )
    assert broken(case, work=[("M", "A", 0, quantity)]) == rules


@pytest.mark.parametrize(("step", "days", "further"), [("1w", (0, 7), 0), ("1w", (1, 2, 6, 7), 2), ("1mo", (0, 7), 1)])
def test_order_period_binds_purchases_and_only_ranks_work(step, days, further):
    bought = plant(settings={"order_period": step}, supplies="supplier,product|mill,A")
    assert broken(bought, loads=[("in", "A", number, 1) for number in days]) == (
        {"order.order_period"} if further else set()
    )
    assert ("order_period", None) not in judged(bought).ranks
    made = plant(settings={"order_period": step}, outputs="machine,mode,product,lead_time|M,on,A,0d")
    assert rank(made, "order_period", work=[("M", "A", number, 1) for number in days]) == further


def test_a_firm_order_uses_up_no_order_period():
    firm = "lane,product,departs_at,quantity|in,A,@2,7"
    case = plant(settings={"order_period": "1w"}, supplies="supplier,product|mill,A", firm_shipments=firm)
    assert broken(case, loads=[("in", "A", 2, 7), ("in", "A", 4, 1)]) == set()


def test_preference_counts_steps_below_the_best_as_a_share_of_the_need():
    case = plant(
        supplies="supplier,product,preference|mill,A,2",
        lane_products="lane,product,preference|in,A,5",
        outputs="machine,mode,product,preference|M,on,A,3",
        demand=f"{ORDERS}|shop,A,@5,40,order,,",
    )
    assert rank(case, "preference", loads=[("in", "A", 1, 10)], work=[("M", "A", 1, 30)]) == 10 * (5 - 3) / 40


@pytest.mark.parametrize(("loaded", "rules"), [(6, set()), (7, {"supply.stops_orders"}), (9, set())])
def test_no_order_is_released_to_a_supplier_who_has_stopped(loaded, rules):
    stop = "supplier,start,end,stops_orders|mill,@2,@4,true"
    case = plant(supplies="supplier,product,lead_time|mill,A,5d", downtime=stop)
    assert broken(case, loads=[("in", "A", loaded, 1)]) == rules


@pytest.mark.parametrize(
    ("orders", "changes"),
    [
        ({2: 10, 4: 10}, 0),
        ({2: 10, 4: 15}, 1),
        ({2: 10, 3: 10}, 1),
        ({1: 5, 2: 10, 3: 5, 4: 10}, 2),
        ({2: 10, 4: 10, 9: 10}, 0),  # past the zone
        ({2: 10}, 0),  # dropped as waste
        ({2: 10, 4: 7.5}, 0),
        ({2: 10, 4: 8}, 1),  # by less than a quarter
        ({2: 10, 9: 10}, 1),  # five days later
        ({2: 10, 10: 10}, 0),  # more than a zone later
        ({4: 20}, 1),
    ],
)
def test_the_rank_change(orders, changes):
    previous = "lane,product,departs_at,quantity,order_id,released_at|in,A,@2,10,a,@2|in,A,@4,10,b,@4|in,A,@8,10,c,@8"
    case = plant(settings={"steady_zone": "5d"}, supplies="supplier,product|mill,A", previous_shipments=previous)
    assert rank(case, "change", loads=[("in", "A", *order) for order in orders.items()]) == changes


def test_an_overdue_order_that_is_proposed_again_is_one_change():
    previous = "machine,mode,product,start,quantity,order_id,released_at|M,on,A,@-1,10,a,@-1"
    assert rank(plant(outputs=MAKES_A, previous_batches=previous), "change", work=[("M", "A", 0, 10)]) == 1


def complete_order(other=""):
    lines = "shop,A,@0,4,order,SO,true|shop,B,@1,2,order,SO,true"
    return plant("AB", stocks="node,product,initial|plant,A,9|plant,B,9", demand=f"{ORDERS}|{lines}{other}")


def shipped(a, b, number=..., more=()):
    loads = [("out", name, when, size) for name, when, size in (("A", a, 4), ("B", b, 2)) if when is not None]
    return {"loads": [*loads, *more], "dates": [] if number is ... else [("complete_order", 2, "SO", None, number)]}


@pytest.mark.parametrize(("decisions", "days"), [((1, 1), 0), ((5, 5, 5), 4), ((None, None, None), 13 + 14)])
def test_a_complete_order_is_late_from_its_last_date(decisions, days):
    assert rank(complete_order(), "orders", **shipped(*decisions)) == pytest.approx(2 * days)


@pytest.mark.parametrize("decisions", [(1, 5), (1, 5, 5), (5, 5), (4, 4, 5), (1, None, None), (0, 0, 0)])
def test_a_complete_order_is_not_delivered_in_parts_or_on_another_day(decisions):
    assert "market.ship_complete" in broken(complete_order(), **shipped(*decisions))


def test_a_line_that_has_gone_already_sets_no_date():
    assert rank(complete_order("|shop,A,@9,0,order,SO,true"), "orders", **shipped(1, 1)) == 0


def test_another_order_may_pass_a_complete_one():
    case = complete_order("|shop,A,@2,4,order,later,")
    assert rank(case, "orders", **shipped(5, 5, 5, [("out", "A", 2, 4)])) == pytest.approx(2 * 4)


def mended(case, **decisions):
    result = mend(case, plan_of(case, **decisions))
    assert result.audit.violations == audit(case, result.plan).violations == []
    return result.plan


def test_mending_leaves_goods_in_stock_for_a_complete_order():
    assert mended(complete_order(), **shipped(5, 5, 5))["shipments"]["departs_at"].dt.day().to_list() == [9, 9]


def test_mending_cuts_only_to_sizes_that_max_order_allows():
    case = plant(
        supplies="supplier,product,min_order,max_order,unit_cost|mill,A,8,10,1", demand=f"{ORDERS}|shop,A,@1,11,order,,"
    )
    plan = mended(case, loads=[("in", "A", 1, 30), ("out", "A", 1, 11)])
    assert plan["shipments"].filter(lane="in")["quantity"].to_list() == [16]


@pytest.mark.parametrize(("wanted", "left"), [(5, 7), (9, 17), (20, 20)])
def test_mending_cuts_only_the_new_part_of_a_total(wanted, left):
    case = firm_work("@3,7,WO,@4,", demand=f"{ORDERS}|shop,A,@4,{wanted},order,,")
    plan = mended(case, work=[("M", "A", 3, 40)], loads=[("out", "A", 4, wanted)])
    assert plan["production"]["quantity"].to_list() == [left]


def test_mending_cuts_picks_with_their_work_and_the_least_preferred_first():
    case = plant(
        "A",
        stocks="node,product,initial,capacity|plant,A,,|plant,G,,0|plant,old,6,|plant,new,9,",
        machines="machine,node,picking|M,plant,|P,plant,true|Q,plant,true",
        outputs="machine,mode,product,lead_time,preference|M,on,A,1d,|P,on,G,0d,1|Q,on,G,0d,2",
        inputs="machine,mode,product,component,quantity|M,on,A,G,1|P,on,G,old,1|Q,on,G,new,1",
        demand=f"{ORDERS}|shop,A,@4,8,order,,",
    )
    plan = mended(case, work=[("M", "A", 3, 15), ("P", "G", 3, 6), ("Q", "G", 3, 9)], loads=[("out", "A", 4, 8)])
    assert plan["production"]["machine", "quantity"].rows() == [("M", 8), ("P", 6), ("Q", 2)]
