"""What no plan does. Each plan here is sound, but was made for other demand or has been spoilt by hand."""

from functools import cache
from random import Random

import polars as pl
import pytest
from audit.spoiling import losses, needless_by_trial, played, resized, with_deliveries_withheld, with_excess
from audit.variants import with_cells
from audit.workshops import workshop
from cases import checked_short, day
from chainplan.tasks.audit import audit, mend
from chainplan.tasks.audit.checks import rounded
from model.ranks import measured_ranks
from planning import solve_case

ITEMS = "product,source,lead_time,on_hand,holding_cost_per_day,unit_cost,min_order,order_multiple,safety_stock"


def short(items, demand, days=6, **tables):
    """Each row of `demand` is a product, a day, a quantity and a kind."""
    rows = "|".join(f"{product},{day(due)},{quantity},{kind}" for product, due, quantity, kind in demand)
    header = "" if items.startswith("product") else f"{ITEMS}|"
    return checked_short(
        {"end": str(day(days))}, items=header + items, demand=f"product,start,quantity,kind|{rows}", **tables
    )[0]


@cache
def blank(items, demand, **tables):
    """The case, and the replay of a plan in which nothing is ordered and nothing delivered."""
    case = short(items, demand, **tables)
    frozen = with_cells(with_cells(case, "outputs.rate_per_hour", 0), "lanes.max_quantity", 0)
    return case, played(case, solve_case(frozen).plan)


def plan_of(empty, *, work=(), bought=(), delivered=()):
    """Each is a product, the day on which it starts or is loaded, and a quantity. The other tables follow."""
    case, nothing = empty
    plan = nothing.replay.plan
    start = case.settings.start
    days = {
        row["product"]: int(row["lead_time"].strip("dm"))
        for name in ("outputs", "supplies")
        for row in case[name].iter_rows(named=True)
    }

    def at(number):
        return start + (day(number) - day(0))

    def load(lane, origin, destination, product, number, quantity, serves=None):
        released = at(number - (0 if serves else days[product]))
        return (
            lane,
            origin,
            destination,
            None,
            product,
            serves,
            at(number),
            at(number),
            None,
            None,
            at(number),
            quantity,
            released,
        )

    rows = {
        "production": [(name, "make", name, at(k), at(k + 1), size, at(k + days[name])) for name, k, size in work],
        "schedule": [(name, "make", "run", at(k), at(k + 1)) for name, k, _ in work],
        "shipments": [load("supplier", "supplier", "site", *row) for row in bought]
        + [load("customers", "site", "customers", *row, serves=row[0]) for row in delivered],
    }
    decided = plan | {name: pl.DataFrame(found, plan[name].schema, orient="row") for name, found in rows.items()}
    whole, verdict = resized(played(case, decided), {})
    assert verdict.violations == []
    return whole.replay.plan


def decisions(plan):
    """In the terms of `plan_of`."""

    def listed(frame, time):
        return sorted(
            (name, (at.date() - day(0)).days, size) for name, at, size in frame["product", time, "quantity"].rows()
        )

    sent = plan["shipments"]
    found = {
        "work": listed(plan["production"], "start"),
        "bought": listed(sent.filter(pl.col("serves").is_null()), "departs_at"),
        "delivered": listed(sent.drop_nulls("serves"), "departs_at"),
    }
    return {name: rows for name, rows in found.items() if rows}


def mended(empty, keep=(), **decided):
    result = mend(empty[0], plan_of(empty, **decided), keep=keep)
    assert audit(empty[0], result.plan, result.objective).violations == []
    return result


def rules(result):
    return {fault.rule for fault in result.faults}


def assembly():
    """An A takes 2 C, which come in fours. 5 A are ordered for day 4."""
    return blank(
        "A,make,1d,,0.1,1,,,|C,buy,1d,,0.1,1,,4,", (("A", 4, 5, "order"),), bom="product,component,quantity|A,C,2"
    )


GOOD = {"work": [("A", 3, 5)], "bought": [("C", 3, 12)], "delivered": [("A", 4, 5)]}


def test_a_good_plan_is_returned_as_it_is():
    plan = plan_of(assembly(), **GOOD)
    result = mend(assembly()[0], plan)
    assert result.plan is plan
    assert result.faults == []
    # 5 A and 12 C at 1 each. 12 C are held for a day and 2 for three more, and 5 A for a day.
    assert result.objective == pytest.approx(17 + 0.1 * (12 + 6 + 5))


def test_a_plan_that_fails_the_audit_is_left_to_say_so():
    plan = plan_of(assembly(), **GOOD)
    result = mend(assembly()[0], plan, objective=1.0)
    assert result.plan is plan
    assert [found.rule for found in result.audit.violations] == ["objective.value"]


def test_needless_work_goes_and_so_do_its_components():
    result = mended(
        assembly(), **GOOD | {"work": [("A", 1, 2), ("A", 3, 500)], "bought": [("C", 1, 4), ("C", 3, 1000)]}
    )
    assert decisions(result.plan) == GOOD
    assert rules(result) == {"order.needless"}
    assert result.plan["schedule"].height == 1
    assert result.objective == pytest.approx(19.3)


@pytest.mark.parametrize("keep", ["A", "C"])
def test_products_in_added_constraints_are_left_alone(keep):
    decided = GOOD | {"work": [("A", 3, 6)]}
    assert decisions(mended(assembly(), keep=[keep], **decided).plan) == decided


def test_an_order_keeps_its_minimum_and_the_safety_stock():
    empty = blank("P,buy,0d,,0.1,1,10,,|S,buy,0d,,0.1,1,,,7", (("P", 2, 3, "order"), ("S", 2, 3, "order")))
    delivered = [("P", 2, 3), ("S", 2, 3)]
    result = mended(empty, bought=[("P", 2, 50), ("S", 0, 50)], delivered=delivered)
    assert decisions(result.plan) == {"bought": [("P", 2, 10), ("S", 0, 10)], "delivered": delivered}


def test_goods_that_would_only_expire_are_not_bought():
    empty = blank("product,source,shelf_life|P,buy,2d", (("P", 1, 3, "order"), ("P", 4, 2, "order")))
    result = mended(empty, bought=[("P", 0, 50), ("P", 4, 2)], delivered=[("P", 1, 3), ("P", 4, 2)])
    assert decisions(result.plan)["bought"] == [("P", 0, 3), ("P", 4, 2)]
    assert result.plan["inventory"]["expired"].sum() == 0


def test_no_work_is_kept_for_the_holding_cost_of_its_components():
    empty = blank(
        "A,make,3d,,,,,,|C,buy,0d,1000,1,,,,", (("C", 0, 1, "order"),), bom="product,component,quantity|A,C,1"
    )
    result = mended(empty, work=[("A", 0, 999)], delivered=[("C", 0, 1)])
    assert decisions(result.plan) == {"delivered": [("C", 0, 1)]}
    assert result.objective == 999 * 6


def test_a_firm_order_stays_and_keeps_its_components():
    firm = {"firm_orders": f"product,release_at,quantity|A,{day(3)},4", "bom": "product,component,quantity|A,C,1"}
    case = short("A,make,1d,,1,1,,,|C,buy,9d,4,1,1,,,", [("C", 0, 4, "order")], days=12, **firm)
    plan = solve_case(case).plan
    assert decisions(mend(case, plan).plan) == {
        "work": [("A", 3, 4)],
        "bought": [("C", 9, 4)],
        "delivered": [("C", 9, 4)],
    }


def test_a_customer_does_not_wait_beside_safety_stock():
    empty = blank("P,buy,3d,,,,,,500", (("P", 1, 3, "order"),))
    result = mended(empty, bought=[("P", 3, 500)])
    assert decisions(result.plan)["delivered"] == [("P", 3, 3)]
    assert rules(result) == {"market.waiting"}
    assert result.audit.ranks["orders", None] == pytest.approx(2)  # a whole typical order is two days late


def test_an_order_takes_the_goods_of_a_forecast_and_not_the_other_way_round():
    empty = blank("P,buy,4d,10,,,,,", (("P", 0, 10, "forecast"), ("P", 2, 10, "order")))
    right = {"bought": [("P", 4, 10)], "delivered": [("P", 2, 10), ("P", 4, 10)]}
    assert decisions(mended(empty, **right | {"delivered": [("P", 0, 10), ("P", 4, 10)]}).plan) == right
    assert mended(empty, **right).faults == []


def test_a_customer_gets_goods_before_they_expire():
    empty = blank("product,source,lead_time,on_hand,shelf_life|P,buy,4d,10,3d", (("P", 1, 4, "order"),))
    result = mended(empty, bought=[("P", 4, 4)], delivered=[("P", 4, 4)])
    assert decisions(result.plan) == {"delivered": [("P", 1, 4)]}
    assert result.plan["inventory"]["expired"].sum() == 6


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("forecast", {"work": [("A", 3, 6), ("B", 2, 6)], "delivered": [("A", 4, 6), ("C", 0, 4)]}),
        ("order", {"work": [("A", 3, 10), ("B", 2, 10)], "delivered": [("A", 4, 10)]}),
    ],
)
def test_work_gives_way_to_a_customer_only_if_it_serves_a_later_class(kind, expected):
    items = "A,make,1d,,,,,,|B,make,1d,,,,,,|C,buy,3d,10,,,,,"
    empty = blank(items, (("C", 0, 4, "order"), ("A", 4, 10, kind)), bom="product,component,quantity|A,B,1|B,C,1")
    assert decisions(mended(empty, work=[("A", 3, 10), ("B", 2, 10)], delivered=[("A", 4, 10)]).plan) == expected


def test_noise_is_not_published():
    case, good = assembly()[0], plan_of(assembly(), **GOOD)
    sent = pl.concat([good["shipments"], plan_of(assembly(), bought=[("C", 1, 4)])["shipments"]])
    noisy = good | {
        "shipments": sent.with_columns(pl.col("quantity").replace({12: 11.9999998, 4: 1.6e-7})),
        "inventory": good["inventory"].with_columns(pl.col("closing") + 1e-9),
    }
    result = mend(case, noisy)
    assert rules(result) == {"plan.noise"}
    assert all(result.plan[name].equals(good[name]) for name in good)


def test_quantities_that_are_meant_are_no_noise():
    meant = pl.Series([1 / 3, 5_000_001, 1e-5, 5000.001, 0.16, 123456.7891]).to_numpy()
    assert rounded(meant).tolist() == meant.tolist()
    noisy = pl.Series([59.9999998, 0.1599999999999998, 1234567.000001, -1e-7]).to_numpy()
    assert rounded(noisy, 60).tolist() == [60, 0.16, 1234567, 0]


@cache
def good_plan(seed):
    case = workshop(seed)
    solved = solve_case(case, gap=0.05)
    return case, solved, mend(case, solved.plan, solved.objective)


SEEDS = [6, 13, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 3, 8, 17, 24, 28))]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_audit_agrees_on_every_rank(seed):
    case, solved, _ = good_plan(seed)
    expected = measured_ranks(solved.model, solved.point)
    found = audit(case, solved.plan).ranks
    assert list(found) == list(expected)
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", SEEDS)
def test_mending_undoes_random_spoiling(seed):
    case, _, good = good_plan(seed)
    dice = Random(seed)
    for spoil, rule in ((with_excess, "order.needless"), (with_deliveries_withheld, "market.waiting")):
        result = mend(case, spoil(played(case, good.plan), dice).replay.plan)
        assert rule in rules(result)
        assert next(iter(losses(good.audit.ranks, result.audit.ranks).values()), 0) <= 0
        assert mend(case, result.plan, result.objective).plan is result.plan


@pytest.mark.parametrize("seed", SEEDS[:4])
def test_no_order_of_a_mended_plan_can_shrink(seed):
    case, _, good = good_plan(seed)
    spoilt = with_excess(played(case, good.plan), Random(seed), orders=4)
    assert needless_by_trial(played(case, mend(case, spoilt.replay.plan).plan)) == []
