"""A short form with `on_hand`, rolled forward. Orders are (product, quantity, day of release, day due)."""

import pytest
from roll.erp import plan_night

ITEMS = "product,source,lead_time,on_hand"
DEMAND = "product,start,quantity,kind,reference"
RECEIPTS = "product,arrives_at,quantity,reference"
FIRM = "product,release_at,quantity,reference"
BOUGHT = {"items": f"{ITEMS}|P,buy,5d,0", "demand": f"{DEMAND}|P,@5,10,order,A|P,@12,10,order,B"}
MADE = {"items": f"{ITEMS}|A,make,2d,0|C,buy,3d,0", "bom": "product,component,quantity|A,C,1"}
WEEKLY = {"bucket": "1w"}


def test_the_same_files_buy_the_same_on_both_nights():
    files = {"items": f"{ITEMS}|P,buy,1w,100", "demand": f"{DEMAND}|P,@4,100,order,A|P,@14,100,order,B"}
    first = plan_night(None, 0, WEEKLY, **files)
    second = plan_night(first, 1, WEEKLY, **files)
    assert first.orders("change") == [("P", 100, 7, 14, "new")]
    assert second.orders("change") == [("P", 100, 7, 14, "same")]
    assert second.ids == first.ids


def test_a_late_order_stays_in_the_status_and_one_that_is_taken_out_is_not_bought():
    items = f"{ITEMS}|P,buy,10d,0"
    first = plan_night(None, 0, items=items, demand=f"{DEMAND}|P,@0,10,order,A")
    second = plan_night(first, 7, items=items, demand=f"{DEMAND}|P,@0,10,order,A")
    assert first.rows("order_status", "reference", "late", "delivered_at") == [("A", True, 10)]
    assert second.rows("order_status", "reference", "late", "delivered_at") == [("A", True, 17)]
    assert plan_night(second, 8, items=items).orders() == []


def test_a_proposal_that_is_never_placed_is_proposed_again_under_its_id():
    files = {"items": f"{ITEMS}|P,buy,2d,0", "demand": f"{DEMAND}|P,@2,10,order,A"}
    night = first = plan_night(None, 0, **files)
    for today in (1, 2, 6):
        night = plan_night(night, today, **files)
        assert night.orders("firm", "change") == [("P", 10, today, today + 2, False, "moved")]
        assert night.ids == first.ids
        assert night.case["receipts"].is_empty()


@pytest.mark.parametrize("rolls", [True, False])
def test_a_receipt_that_is_due_with_the_order_serves_it_on_both_nights(rolls):
    files = {"items": f"{ITEMS}|P,buy,1w,0", "demand": f"{DEMAND}|P,@14,100,order,A"}
    files["receipts"] = f"{RECEIPTS}|P,@14,100,PO-1"
    first = plan_night(None, 0, WEEKLY, **files)
    assert first.orders() == plan_night(first if rolls else None, 1, WEEKLY, **files).orders() == []


@pytest.mark.parametrize("reference", ["its id", "PO-1", ""])
@pytest.mark.parametrize(("due", "news"), [(5, False), (4, True)])
def test_an_order_that_has_become_a_receipt_is_not_listed_again(reference, due, news):
    first = plan_night(None, 0, **BOUGHT)
    reference = first.ids[0] if reference == "its id" else reference
    second = plan_night(first, 1, receipts=f"{RECEIPTS}|P,@{due},10,{reference}", **BOUGHT)
    assert second.orders("change") == [("P", 10, 7, 12, "same")]
    assert second.case["previous_shipments"]["order_id"].to_list() == second.ids == first.ids[1:]
    assert second.case.settings.keep_orders != news


def test_an_old_receipt_of_the_same_size_takes_no_order_with_it():
    demand = f"{BOUGHT['demand']}|P,@3,10,order,C"
    files = {"items": BOUGHT["items"], "demand": demand}
    first = plan_night(None, 0, receipts=f"{RECEIPTS}|P,@3,10,", **files)
    second = plan_night(first, 0, receipts=f"{RECEIPTS}|P,@2,10,", **files)
    assert second.ids == first.ids


@pytest.mark.parametrize("reference", ["its id", "PR-7", ""])
def test_an_order_that_is_made_firm_keeps_its_id(reference):
    first = plan_night(None, 0, **BOUGHT)
    firm = f"{FIRM}|P,@7,10,{first.ids[1] if reference == 'its id' else reference}"
    second = plan_night(first, 0, firm_orders=firm, **BOUGHT)
    third = plan_night(second, 0, firm_orders=firm, **BOUGHT)
    for night in (second, third):
        assert night.orders("firm", "change") == [("P", 10, 0, 5, False, "same"), ("P", 10, 7, 12, True, "same")]
        assert night.ids == first.ids
        assert night.case["previous_shipments"]["order_id"].to_list() == first.ids[:1]
        assert night.case.settings.keep_orders
    assert not plan_night(third, 0, **BOUGHT).case.settings.keep_orders


def test_orders_are_matched_by_date_and_quantity_first_and_then_in_turn():
    items = f"{ITEMS}|P,buy,1d,0"
    settings = {"steady_zone": "0d"}
    first = plan_night(None, 0, settings, items=items, demand="product,start,quantity|P,@3,5|P,@6,7|P,@9,9|P,@11,2")
    demand = "product,start,quantity|P,@2,1|P,@6,7|P,@9,8|P,@11,2|P,@12,4"
    second = plan_night(first, 0, settings, items=items, demand=demand)
    changes = second.rows("orders", "due_at", "change")
    assert changes == [(2, "moved"), (6, "same"), (9, "resized"), (11, "same"), (12, "new")]
    assert second.ids[:4] == first.ids
    assert second.ids[4] not in first.ids


def test_an_order_that_has_arrived_does_not_lend_its_id_to_a_new_one():
    first = plan_night(None, 0, items=f"{ITEMS}|P,buy,1d,0", demand=f"{DEMAND}|P,@1,10,order,A")
    demand = f"{DEMAND}|P,@1,10,order,A|P,@3,10,order,B"
    second = plan_night(first, 1, items=f"{ITEMS}|P,buy,1d,10", demand=demand)
    assert second.orders("change") == [("P", 10, 2, 3, "new")]


def test_parts_for_work_that_never_started_are_known_to_be_missing_too():
    files = MADE | {"demand": f"{DEMAND}|A,@5,10,order,A"}
    first = plan_night(None, 0, **files)
    second = plan_night(first, 6, **files)
    assert second.orders("change") == [("A", 10, 9, 11, "moved"), ("C", 10, 6, 9, "moved")]


@pytest.mark.parametrize(
    ("settings", "changed"),
    [
        ({}, {"items": f"{ITEMS}|P,buy,5d,1"}),
        ({}, {"items": f"{ITEMS}|P,buy,4d,0"}),
        ({}, {"demand": f"{DEMAND}|P,@5,10,order,A|P,@12,11,order,B"}),
        ({}, {"demand": f"{DEMAND}|P,@5,10,order,A|P,@13,10,order,B"}),
        ({}, {"demand": f"{DEMAND}|P,@5,10,order,A"}),
        ({}, {"demand": f"{DEMAND},priority|P,@5,10,order,A,|P,@12,10,order,B,1"}),
        ({}, {"receipts": f"{RECEIPTS}|P,@9,3,PO-1"}),
        ({}, {"firm_orders": f"{FIRM}|P,@6,10,"}),
        ({}, {"holidays": "date|@7"}),
        ({"seed": 1}, {}),
    ],
)
@pytest.mark.slow
def test_any_news_frees_the_orders(settings, changed):
    first = plan_night(None, 0, **BOUGHT)
    assert plan_night(first, 0, **BOUGHT).case.settings.keep_orders
    assert not plan_night(first, 0, settings, **BOUGHT | changed).case.settings.keep_orders


@pytest.mark.parametrize(
    ("receipts", "shelf_life", "news"),
    [
        ("P,@9,10,PO-1", "", False),
        ("P,@9,10,PO-1|P,@3,7,PO-2", "", False),
        ("P,@10,10,PO-1", "", True),
        ("P,@2,9,PO-1", "", True),
        ("P,@1,10,PO-1|P,@3,7,PO-2", "", True),
        ("P,@9,10,PO-1", "100d", True),
    ],
)
def test_to_follow_push_out_and_cancel_is_no_news(receipts, shelf_life, news):
    """PO-1 is needed on day 9, to keep the safety stock of 2, and PO-2 never."""
    files = {
        "items": f"{ITEMS},safety_stock,shelf_life|P,buy,5d,6,2,{shelf_life}|Q,buy,1d,0,,",
        "demand": f"{DEMAND}|P,@1,4,order,A|P,@9,10,order,B|Q,@9,1,order,C",
    }
    first = plan_night(None, 0, receipts=f"{RECEIPTS}|P,@2,10,PO-1|P,@3,7,PO-2", **files)
    assert first.rows("reschedules", "reference", "action") == [("PO-1", "push_out"), ("PO-2", "cancel")]
    assert plan_night(first, 0, receipts=f"{RECEIPTS}|{receipts}", **files).case.settings.keep_orders != news


def test_a_pull_in_that_is_not_agreed_yet_is_no_news_until_it_is_too_late():
    files = {"items": f"{ITEMS}|P,buy,5d,0", "demand": f"{DEMAND}|P,@7,10,order,A|P,@20,4,order,B"}
    nights = [None]
    for today in (0, 2, 3):
        nights.append(plan_night(nights[-1], today, receipts=f"{RECEIPTS}|P,@12,10,PO-1", **files))
    assert [night.case.settings.keep_orders for night in nights[1:]] == [False, True, False]
    assert [night.rows("order_status", "delivered_at")[0] for night in nights[1:]] == [(7,), (7,), (8,)]


def test_a_firm_order_that_has_left_the_files_does_not_lend_its_reference():
    first = plan_night(None, 0, firm_orders=f"{FIRM}|P,@0,20,PO-9", **BOUGHT)
    second = plan_night(first, 0, **BOUGHT)
    assert (first.ids, {change for (change,) in second.rows("orders", "change")}) == (["PO-9"], {"new"})


def test_demand_that_comes_into_the_horizon_is_news():
    files = {"items": f"{ITEMS}|P,buy,1d,0", "demand": f"{DEMAND}|P,@8,10,order,A"}
    nights = [plan_night(None, 0, {"end": "7d"}, **files)]
    for today in (1, 2):
        nights.append(plan_night(nights[-1], today, {"end": "7d"}, **files))
    assert [night.case.settings.keep_orders for night in nights] == [False, True, False]
    assert nights[2].orders() == [("P", 10, 7, 8)]


def test_the_frozen_zone_holds_the_orders_but_not_the_deliveries():
    """One of the 4 on hand is scrapped, and a new order comes. Nothing new can arrive before day 11."""
    settings = {"frozen_zone": "10d"}
    first = plan_night(None, 0, settings, items=f"{ITEMS}|P,buy,5d,4", demand=f"{DEMAND}|P,@7,10,order,A")
    demand = f"{DEMAND}|P,@7,10,order,A|P,@2,1,order,B"
    second = plan_night(first, 1, settings, items=f"{ITEMS}|P,buy,5d,3", demand=demand)
    assert second.orders("firm", "change") == [("P", 2, 6, 11, False, "new"), ("P", 6, 2, 7, True, "same")]
    assert second.rows("order_status", "reference", "delivered_at") == [("A", 11), ("B", 2)]


def test_a_frozen_purchase_is_not_doubled_once_placed_nor_counted_on_if_not():
    settings = {"frozen_zone": "10d"}
    first = plan_night(None, 0, settings, **BOUGHT)
    placed = plan_night(first, 1, settings, receipts=f"{RECEIPTS}|P,@5,10,PO-1", **BOUGHT)
    assert placed.orders() == [("P", 10, 7, 12)]
    forgotten = plan_night(first, 1, settings, **BOUGHT)
    assert forgotten.orders("firm") == [("P", 10, 1, 6, True), ("P", 10, 7, 12, False)]
    assert forgotten.ids == first.ids


@pytest.mark.parametrize(
    ("carry", "bought", "on_hand"),
    [((), [10], 7), (["stock"], [10], 3), (["receipts"], [10, 4], 7), (["backlog"], [10], 7)],
)
def test_only_the_kinds_that_are_named_come_from_the_last_plan(carry, bought, on_hand):
    """The first night delivers 4 of 7 and buys 10. The second night's files are the same, less that order."""
    items = f"{ITEMS}|P,buy,5d,7"
    first = plan_night(None, 0, items=items, demand=f"{DEMAND}|P,@0,4,order,A|P,@5,13,order,B")
    demand = f"{DEMAND}|P,@9,{on_hand + sum(bought)},order,C"
    second = plan_night(first, 1, carry=carry, items=items, demand=demand)
    assert second.case["stocks"]["initial"].item() == on_hand
    firm = "receipts" in carry
    assert second.rows("orders", "due_at", "quantity", "firm") == [
        (5 if firm else 9, 10, firm),
        *[(9, 4, False)] * firm,
    ]


def test_a_case_without_any_on_hand_rolls_as_if_the_plan_were_carried_out():
    files = BOUGHT | {"items": "product,source,lead_time|P,buy,5d"}
    first = plan_night(None, 0, **files)
    second = plan_night(first, 1, **files)
    assert second.orders("firm", "change") == [("P", 10, 0, 5, True, "same"), ("P", 10, 7, 12, False, "same")]
    assert "on_hand: is empty for every item" in second.warnings
    assert second.case.settings.keep_orders
    assert plan_night(second, 6, **files).ids == first.ids[1:]


def test_a_cost_of_change_does_not_ask_for_a_placed_order_again():
    settings = {"change_cost": 5}
    first = plan_night(None, 0, settings, **BOUGHT)
    second = plan_night(first, 1, settings, receipts=f"{RECEIPTS}|P,@5,10,PO-1", **BOUGHT)
    assert second.orders() == [("P", 10, 7, 12)]
    assert second.tables["ledger"].filter(category="shipment_change")["amount"].sum() == 0
