"""The short form gives the orders that MRP gives."""

import math
import random
from datetime import UTC, datetime, timedelta

import pytest
from cases import sampled
from chainplan.tasks.ingest import read_case
from chainplan.tasks.orders.tables import order_tables
from chainplan.tasks.validate import validate
from planning import solve_case

START = datetime(2027, 1, 4, tzinfo=UTC)
WEEK = timedelta(weeks=1)


def week(number):
    """Counted from 1, as textbooks do."""
    return START + (number - 1) * WEEK


def rows(header, *values):
    return [dict(zip(header.split(), row, strict=True)) for row in values]


def orders(weeks=8, settings=None, **tables):
    settings = {"start": START, "end": f"{weeks}w", "bucket": "1w", **(settings or {})}
    case, _ = validate(read_case(tables, settings=settings), expectations=False)
    solved = solve_case(case)
    assert solved.status == "optimal"
    return order_tables(case, solved.timeline, solved.plan)["orders"].sort("product", "release_at")


def listed(found):
    return [(product, at, round(size, 6)) for product, at, size in found["product", "release_at", "quantity"].rows()]


TEXTBOOK = {
    "items": rows(
        "product source lead_time on_hand order_multiple",
        ("A", "make", "1w", 10, None),
        ("B", "make", "2w", 30, None),
        ("C", "buy", "1w", 100, None),
        ("D", "buy", "2w", 20, 50),
    ),
    "bom": rows("product component quantity", ("A", "B", 2), ("A", "C", 1), ("B", "C", 3), ("B", "D", 1)),
    "demand": rows("product 2027-W04 2027-W06 2027-W08", ("A", 50, 40, 60)),
    "receipts": rows("product arrives_at quantity", ("B", "2027-W03", 60)),
}


def test_three_levels_worked_by_hand():
    """
    week            1    2    3    4    5    6    7    8
    A gross                       50        40        60    10 on hand
      net                         40        40        60
      release                40        40        60
    B gross                  80        80       120         30 on hand, and 60 arrive for week 3
      net                              70       120
      release                70       120
    C gross                 250       400        60         A's releases + 3 × B's; 100 on hand
      net                   150       400        60
      release          150       400        60
    D gross                  70       120                   20 on hand, in packs of 50
      net                    50       120
      release      50       150
    """
    assert orders(**TEXTBOOK)["kind", "product", "quantity", "release_at", "due_at"].rows() == [
        (kind, product, pytest.approx(quantity), week(release), week(due))
        for kind, product, quantity, release, due in (
            ("work", "A", 40, 3, 4),
            ("work", "A", 40, 5, 6),
            ("work", "A", 60, 7, 8),
            ("work", "B", 70, 3, 5),
            ("work", "B", 120, 5, 7),
            ("purchase", "C", 150, 2, 3),
            ("purchase", "C", 400, 4, 5),
            ("purchase", "C", 60, 6, 7),
            ("purchase", "D", 50, 1, 3),
            ("purchase", "D", 150, 3, 5),
        )
    ]


def mrp(items, bom, gross, receipts, weeks):
    """Lot for lot. `items` come with parents before their components, and their lead times are in days."""
    for product, source, days, stock in items:
        for due in range(1, weeks + 1):
            stock += receipts.get((product, due), 0) - gross.get((product, due), 0)
            if stock < 0:
                begun = due - math.ceil(days / 7)
                yield product, week(begun) if source == "make" else week(due) - timedelta(days), -stock
                for component, each in bom.get(product, {}).items():
                    gross[component, begun] = gross.get((component, begun), 0) - stock * each
                stock = 0


@pytest.mark.parametrize("seed", sampled(range(6), every=6))
def test_random_bills_of_materials(seed):
    draw = random.Random(seed)
    weeks = 16
    names = [f"i{number}" for number in range(8)]
    bom = {
        name: {part: draw.randint(1, 3) for part in draw.sample(names[at + 1 :], 2)}
        for at, name in enumerate(names[:4])
    }
    items = [
        (name, "make" if name in bom else "buy", draw.choice([0, 0, 3, 7, 10, 14]), draw.choice([0, 5, 40]))
        for name in names
    ]
    # Five levels of two weeks fit before the first demand, so that MRP releases nothing in the past.
    demand = {(draw.choice(names), draw.randint(11, weeks)): draw.randint(1, 60) for _ in range(10)}
    receipts = {(draw.choice(names), draw.randint(1, weeks)): draw.randint(1, 30) for _ in range(4)}
    found = orders(
        weeks,
        {"reschedule_window": "0d"},  # MRP pulls nothing in.
        items=rows("product source lead_time on_hand", *((*item[:2], f"{item[2]}d", item[3]) for item in items)),
        bom=rows("product component quantity", *((name, *line) for name in bom for line in bom[name].items())),
        demand=rows(
            "product start quantity",
            *((name, week(due) + timedelta(draw.randrange(7)), size) for (name, due), size in demand.items()),
        ),
        receipts=rows(
            "product arrives_at quantity", *((name, week(at), size) for (name, at), size in receipts.items())
        ),
    )
    assert listed(found) == sorted(mrp(items, bom, dict(demand), receipts, weeks))


@pytest.mark.slow
@pytest.mark.parametrize("lead_time", ["0d", "10d", "4wd"])
def test_accepted_orders_come_back_firm_and_unchanged(lead_time):
    tables = TEXTBOOK | {"items": [item | {"lead_time": lead_time} for item in TEXTBOOK["items"]]}
    settings = {"start": "2027-01-04", "timezone": "Europe/Berlin"}
    planned = orders(settings=settings, **tables)
    again = orders(settings=settings, **tables, firm_orders=planned["product", "release_at", "quantity"])
    assert set(planned["product"]) == set("ABCD")
    assert listed(again) == listed(planned)
    assert again["due_at"].equals(planned["due_at"])
    assert again["firm"].all()


def test_a_fixed_receipt_within_a_bucket_serves_the_next():
    found = orders(
        items=rows("product source", ("a", "buy")),
        demand=rows("product 2027-W02 2027-W03", ("a", 10, 10)),
        receipts=rows("product arrives_at quantity fixed", ("a", week(2) + timedelta(2), 10, "yes")),
    )
    assert listed(found) == [("a", week(2), 10)]


@pytest.mark.parametrize("lead_time", ["0d", "1w"])
def test_safety_stock_is_refilled_in_time_for_the_issue_that_would_dip_into_it(lead_time):
    found = orders(
        items=rows("product source lead_time on_hand safety_stock", ("a", "buy", lead_time, 10, 10)),
        demand=rows("product 2027-W02", ("a", 4)),
    )
    assert found["due_at", "quantity"].rows() == [(week(2), pytest.approx(4))]


def test_a_work_centre_moves_work_earlier():
    # A week has 14 hours. After a setup of 2 they make 12, so 8 of the 20 are made a week earlier.
    found = orders(
        items=rows("product source", ("a", "make")),
        demand=rows("product 2027-W03", ("a", 20)),
        work_centres=rows("work_centre hours_per_day", ("saw", 2)),
        routings=rows("product work_centre hours_per_unit setup_hours", ("a", "saw", 1, 2)),
    )
    assert listed(found) == [("a", week(2), 8), ("a", week(3), 12)]


def test_a_phantom_passes_on_its_scrap():
    found = orders(
        items=rows("product source", ("a", "make"), ("kit", "phantom"), ("screw", "buy")),
        bom=rows("product component quantity scrap", ("a", "kit", 1, 0.5), ("kit", "screw", 2, "10%")),
        demand=rows("product 2027-W01", ("a", 10)),
    )
    assert listed(found) == [("a", week(1), 10), ("screw", week(1), 33)]
