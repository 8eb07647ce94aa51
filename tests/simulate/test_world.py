"""The simulated world, on cases that can be followed by hand. Day 0 is Monday 2027-01-04."""

import random
import statistics
from collections import defaultdict
from datetime import date, timedelta

import pytest
from chainplan.tasks.ingest import read_case
from chainplan.tasks.simulate import Chance, Nights, Opening, plain_mrp, play
from chainplan.tasks.simulate.export import exported
from chainplan.tasks.simulate.play import changed_orders, measures
from chainplan.tasks.simulate.world.customers import CustomerOrder
from chainplan.tasks.simulate.world.erp import Advice, Proposal
from chainplan.tasks.validate import validate

START = date(2027, 1, 4)
ITEMS = "product,source,lead_time,unit_cost,on_hand"
DEMAND = "product,start,quantity,kind"
BOTH = pytest.mark.parametrize("planner", ["chainplan", "mrp"])


def rows(text):
    """Lines are parted by `|`, and `@3` is day 3."""
    header, *lines = (line.strip().split(",") for line in text.split("|"))
    cells = ([START + timedelta(int(cell[1:])) if cell[:1] == "@" else cell for cell in line] for line in lines)
    return [dict(zip(header, line, strict=True)) for line in cells]


def opened(days, settings=None, **tables):
    tables = {name: rows(given) if isinstance(given, str) else given for name, given in tables.items()}
    raw = read_case(tables, settings={"start": START, "end": "14d", **(settings or {})})
    validate(raw, expectations=False)
    return Opening.of(raw.unexpanded, days)


def played(opening, planner="mrp", seed=0, **mishaps):
    """The ERP at the end, and the measures."""
    erp = opening.erp(Chance(seed, mishaps))
    nights = Nights(opening.written)
    days = play(opening, erp, {"chainplan": nights, "mrp": plain_mrp, "nobody": lambda *_: Advice()}[planner])
    assert not nights.failures
    return erp, days.select(measures()).row(0, named=True)


def moves(erp, product):
    return [(move.day, round(move.quantity, 6)) for move in erp.moves if move.item.product == product]


@BOTH
def test_a_world_without_chance_is_served_on_time_at_the_cost_of_the_goods(planner):
    opening = opened(
        6,
        items=f"{ITEMS} | A,make,1d,3,0 | C,buy,2d,1,0",
        bom="product,component,quantity | A,C,2",
        demand="product,start,end,quantity,kind | A,@3,@13,100,forecast",
    )
    erp, found = played(opening, planner)
    assert moves(erp, "A") == [(day, quantity) for day in (3, 4, 5) for quantity in (10, -10)]
    # From day 2 on, 10 A at 5 are in work each evening.
    wanted = {"on_time": 1, "fill_rate": 1, "average_stock_value": 4 * 50 / 6, "cost": 30 * 5, "orders_changed": 0}
    assert found == pytest.approx(wanted)


@BOTH
def test_lines_are_shipped_by_class_and_overdue_ones_are_not_measured(planner):
    demand = f"{DEMAND},priority | A,@-2,10,order,1 | A,@1,40,order,2 | A,@1,30,order,1"
    erp, found = played(opened(4, items=f"{ITEMS} | A,buy,3d,1,50", demand=demand), planner)
    assert moves(erp, "A") == [(0, -10), (1, -30), (1, -10), (3, 30), (3, -30)]
    assert (found["on_time"], found["fill_rate"]) == (0.5, (1 + 0.25) / 2)


@BOTH
def test_an_open_purchase_is_pulled_in(planner):
    opening = opened(
        4,
        items=f"{ITEMS} | A,buy,2d,1,0",
        demand=f"{DEMAND} | A,@3,10,order",
        receipts="product,arrives_at,quantity | A,@9,10",
    )
    erp, _ = played(opening, planner)
    assert (moves(erp, "A"), erp.supplies) == ([(3, 10), (3, -10)], [])


@BOTH
def test_a_firm_order_is_placed_once_and_waits_for_its_components(planner):
    opening = opened(
        5,
        items=f"{ITEMS} | A,make,1d,0,0 | C,buy,3d,1,0",
        bom="product,component,quantity | A,C,1",
        firm_orders="product,release_at,quantity | A,@1,7",
    )
    erp, _ = played(opening, planner)
    assert (moves(erp, "C"), moves(erp, "A")) == ([(3, 7), (3, -7)], [(4, 7)])


def work(centres, routings, days=12, settings=None):
    """20 A are started on day 0, with a lead time of a day."""
    firm = "product,release_at,quantity | A,@0,20"
    tables = {"items": f"{ITEMS} | A,make,1d,0,0", "work_centres": centres, "routings": routings, "firm_orders": firm}
    erp, found = played(opened(days, settings, **tables), "nobody")
    return moves(erp, "A")[0][0], found["cost"]


def test_work_takes_its_real_hours_and_none_on_days_off():
    routing = "product,work_centre,hours_per_unit,setup_hours | A,W,2,1"
    assert work("work_centre,hours_per_day | W,8", routing) == (6, 0)
    assert work("work_centre,hours_per_day | W,8", routing, settings={"working_days": "mon-fri"}) == (8, 0)


def test_overtime_is_paid_and_limited():
    centres = "work_centre,hours_per_day,overtime_cost,max_overtime_per_day | W,8,10,"
    routing = "product,work_centre,hours_per_unit | A,W,1"
    assert work(centres, routing) == (1, 120)
    assert work(centres + "2", routing) == (2, 40)


def test_operations_follow_each_other_and_take_the_quicker_alternative():
    centres = "work_centre,hours_per_day | saw,5 | old,1 | new,10"
    # The saw is done on day 3, which leaves days 3 and 4 to the new machine.
    assert work(centres, "product,work_centre,hours_per_unit,operation | A,saw,1,1 | A,old,1,2 | A,new,1,2")[0] == 5


def test_goods_expire_oldest_first():
    opening = opened(
        4,
        items=f"{ITEMS},shelf_life | A,buy,9d,2,10,3d",
        receipts="product,arrives_at,quantity | A,@2,5",
        demand=f"{DEMAND} | A,@2,4,order",
    )
    erp, found = played(opening, "nobody")
    assert (list(erp.store.level.values()), list(erp.store.expired.values()), found["cost"]) == ([5], [6], 20)


def test_a_complete_order_waits_for_all_its_lines():
    opening = opened(
        4,
        items=f"{ITEMS} | A,buy,3d,1,5 | B,buy,3d,1,0",
        demand=f"{DEMAND},reference,ship_complete | A,@1,5,order,SO,yes | B,@1,5,order,SO,yes",
    )
    erp, found = played(opening)
    assert (moves(erp, "A"), found["on_time"]) == ([(3, -5)], 0)


def test_mrp_keeps_the_order_rules_and_the_safety_stock():
    opening = opened(
        1,
        {"order_period": "1w"},
        items=f"{ITEMS},safety_stock,order_multiple,max_order | A,buy,0d,1,0,5,4,50",
        demand="product,start,end,quantity,kind | A,@0,@14,140,forecast",
    )
    erp = opening.erp(Chance(0, {}))
    erp.begin_day()
    assert [(each.due, each.quantity) for each in plain_mrp(erp, 14).proposals] == [(0, 48), (0, 28), (7, 48), (7, 24)]


def test_drawn_orders_have_the_mean_that_the_case_s_orders_leave_and_are_known_in_time():
    opening = opened(
        1000,
        items=f"{ITEMS},daily_deviation,delivery_time | A,buy,1d,1,0,4,3d",
        demand="product,start,end,quantity,kind | A,@0,@1000,30000,forecast | A,@5,,10000,order",
    )
    own, *drawn = opening.demand.drawn(Chance(0, {}), 1000)
    quantities = [order.quantity for order in drawn]
    assert (own.quantity, own.known, drawn[10].due, drawn[10].known) == (10_000, 0, 10, 7)
    assert (statistics.mean(quantities), statistics.stdev(quantities)) == pytest.approx((20, 4), abs=0.4)
    assert [order.quantity for order in opening.demand.drawn(Chance(0, {}), 1000)[1:]] == quantities
    assert [order.quantity for order in opening.demand.drawn(Chance(1, {}), 1000)[1:]] != quantities


def test_purchases_arrive_around_their_lead_time():
    opening = opened(
        300,
        {"end": "30d"},
        items=f"{ITEMS},lead_time_deviation | A,buy,15d,1,150,3d",
        demand="product,start,end,quantity,kind | A,@0,@400,4000,forecast",
    )
    taken = [move.day - move.order.release for move in played(opening)[0].moves if move.quantity > 0]
    assert (statistics.mean(taken), statistics.stdev(taken)) == pytest.approx((15, 3), abs=0.5)


def test_a_moved_order_is_one_change_and_orders_past_the_zone_are_none():
    def orders(*terms):
        return [Proposal(item, "source", quantity, day, day + 1) for item, quantity, day in terms]

    old = orders(("A", 5, 1), ("A", 5, 3), ("B", 5, 2), ("C", 5, 20))
    new = orders(("A", 5, 1), ("A", 5, 4), ("D", 5, 2), ("C", 9, 20))
    assert changed_orders(old, new, 14) == (4, 3)


def random_factory(seed):
    dice = random.Random(seed)

    def item(product, source, **cells):
        return {
            "product": product,
            "source": source,
            "site": "plant",
            "lead_time": f"{dice.randint(0, 3)}d",
            "unit_cost": dice.randint(1, 5),
            "on_hand": dice.randint(0, 60) * (source != "phantom"),
            "min_order": dice.choice([0, 25]),
            "daily_deviation": 4,
            "lead_time_deviation": "1d",
        } | cells

    items = [
        item("A", "make"),
        item("B", "make", whole_units=True),
        item("kit", "phantom"),
        item("C", "buy", shelf_life=dice.choice([None, "6d"])),
        item("D", "buy"),
        item("A", "transfer", site="shop", supplier="plant"),
    ]
    return opened(
        9,
        {"working_days": dice.choice(["mon-fri", "mon-sun"]), "end": "12d"},
        items=items,
        bom="product,component,quantity,scrap | A,B,2, | A,kit,1, | kit,D,3, | B,C,1,0.5",
        work_centres="work_centre,hours_per_day | W,8",
        routings="product,work_centre,hours_per_unit,setup_hours | A,W,0.1,1 | B,W,0.1,1",
        demand="product,site,start,end,quantity,kind | A,shop,@0,@20,160,forecast | B,plant,@0,@20,60,forecast",
    )


@pytest.mark.parametrize(("planner", "seed"), [*(("mrp", seed) for seed in range(12)), ("chainplan", 0)])
def test_goods_are_conserved_whatever_goes_wrong(planner, seed):
    mishaps = dict.fromkeys(("rush", "cancelled", "scrap", "unplaced", "missed_night"), 0.15)
    erp, _ = played(random_factory(seed), planner, seed, **mishaps)
    level = {item: item.on_hand for item in erp.plant.items.values()}
    by_order = defaultdict(lambda: defaultdict(float))
    for move in erp.moves:
        level[move.item] += move.quantity
        assert level[move.item] >= -1e-9
        by_order[move.order][move.item.product, move.quantity > 0] += abs(move.quantity)
    for item, left in level.items():
        assert left == pytest.approx(erp.store.level[item] + erp.store.expired[item], abs=1e-6)

    recipes = {("A", "plant"): {"B": 2, "D": 3}, ("B", "plant"): {"C": 1.5}, ("A", "shop"): {"A": 1}}
    for order, moved in by_order.items():
        product = order.item.product
        if isinstance(order, CustomerOrder):
            assert moved[product, False] <= order.quantity * (1 + 1e-9)
            continue
        made = moved[product, True] + order.quantity  # the second is still in work
        scrapped = not order.quantity and erp.chance.befalls("scrap", order.item, order.release)
        for component, each in recipes.get((product, order.item.site), {}).items():
            enough_for = moved[component, False] / each
            assert made <= enough_for + 1e-4
            assert made >= enough_for / (2 if scrapped else 1) - 1e-4
    assert any(order.item.site == "shop" for order in by_order)


@BOTH
def test_the_cases_booked_hours_are_worked_first(planner):
    opening = opened(
        6,
        items=f"{ITEMS} | A,make,1d,1,0",
        work_centres="work_centre,hours_per_day | saw,8",
        routings="product,work_centre,hours_per_unit | A,saw,1",
        booked_hours="work_centre,hours,until | saw,16,@2",
        demand=f"{DEMAND} | A,@1,8,order",
    )
    assert moves(played(opening, planner)[0], "A") == [(3, 8), (3, -8)]


def test_the_planner_learns_what_started_work_still_needs():
    opening = opened(
        1,
        items=f"{ITEMS} | A,make,3d,1,0",
        work_centres="work_centre,hours_per_day | saw,8",
        routings="product,work_centre,hours_per_unit | A,saw,1",
        demand=f"{DEMAND} | A,@3,20,order",
    )
    erp, _ = played(opening)
    erp.begin_day()
    [row] = exported(opening.written, erp, 14)[0]["booked_hours"]
    assert (row["work_centre"], row["hours"], row["until"].date()) == ("saw", 12, START + timedelta(3))
