"""What `diff`, `scenarios` and the comparison page say has changed. The shop is worked in `joinery.py`."""

from collections import Counter
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest
from chainplan.tasks.report import RunView
from chainplan.tasks.report.changes import changes_between, customer_changes, input_changes, order_changes
from commands import answer, chainplan
from hypothesis import given, settings
from hypothesis import strategies as st
from report.joinery import planned_view

START = datetime(2027, 1, 4, tzinfo=UTC)
RUN = {"run_id": "a", "status": "optimal", "start": START, "end": START + timedelta(days=50)}


def day(number):
    return None if number is None else START + timedelta(days=number)


@pytest.mark.slow
def test_one_date_makes_two_orders_late_and_diff_opens_on_them(without_prefect, tmp_path):
    # SO-1047 is due at once, when 2 tables are free. It gets its other 18 of the 20 on the 11th, and SO-1044 waits.
    planned_view(tmp_path)
    planned_view(tmp_path, {"2027-01-18,20": "2027-01-05,20", "yes,900": "yes,901"})

    found = answer("diff", "--lake", tmp_path / "lake")
    assert [(row["reference"], row["change"], row["days"]) for row in found["customer_orders"]] == [
        ("SO-1044", "later", 7),
        ("SO-1047", "later", 6),
    ]
    assert [tuple(row.values()) for row in found["input_changes"]] == [
        ("items", 7, "screw", "changed", "on_hand", "900", "901"),
        ("demand", 4, "table, SO-1047", "changed", "start", "2027-01-18", "2027-01-05"),
    ]
    lateness = [[rank["value"] for rank in found["ranks"][side] if rank["rank"] == "orders"] for side in found["ranks"]]
    assert lateness[0] == [0] < lateness[1]

    text = chainplan("diff", "--lake", tmp_path / "lake")[1]
    places = [text.index(part) for part in ("SO-1044", "Orders to place that changed", "on_hand", "objective")]
    assert places == sorted(places)
    assert "machine" not in text


def customers(*orders):
    """Each is (reference, due, delivered, short)."""
    rows = [
        {"reference": reference, "product": "nut", "quantity": 9.0, "due_at": day(due), "short": short}
        | {"delivered_at": day(delivered), "row": row}
        for row, (reference, due, delivered, short) in enumerate(orders)
    ]
    return RunView(RUN, {"order_status": pl.DataFrame(rows)}, {})


def test_lateness_counts_from_the_due_date_of_each_run():
    before = [("moved", 5, 5, 0), ("rushed", 9, 9, 0), ("helped", 0, 8, 0), ("cut", 1, 1, 0), ("gone", 0, 9, 0)]
    after = [("moved", 8, 8, 0), ("rushed", 7, 9, 0), ("helped", 0, 3, 0), ("cut", 1, None, 4), ("late", 2, 3, 0)]
    others = [("fine", 4, 4, 0), ("far", 60, None, 9)]
    found = customer_changes(customers(*before), customers(*after, *others))
    assert found.select("reference", "change", "days").rows() == [
        ("cut", "later", None),
        ("rushed", "later", 2),
        ("late", "new", 1),
        ("helped", "sooner", -5),
    ]


def test_lines_of_one_order_are_matched_by_their_dates():
    found = customer_changes(customers(("A", 1, 4, 0), ("A", 7, 7, 0)), customers(("A", 7, 7, 0)))
    assert found.is_empty()


def orders(rows, **run):
    """Each is (due, quantity) or (due, quantity, id), and is released two days before."""
    listed = [
        {"kind": "purchase", "product": "nut", "release_at": day(due - 2), "due_at": day(due), "quantity": float(size)}
        | ({"order_id": order_id[0], "change": "same"} if order_id else {})
        for due, size, *order_id in rows
    ]
    return RunView(RUN | run, {"orders": pl.DataFrame(listed)}, {})


def outcome(before, after):
    return order_changes(before, after).select("change", "quantity_before", "quantity_after").rows()


def test_orders_are_matched_by_date_and_size_and_then_in_turn():
    found = outcome(orders([(3, 10), (5, 20), (9, 30), (12, 40)]), orders([(5, 20), (9, 33), (4, 11)]))
    assert found == [("moved", 10, 11), ("resized", 30, 33), ("dropped", 40, None)]


def test_an_order_that_was_due_for_release_is_not_dropped_and_rolled_orders_go_by_their_ids():
    before = orders([(2, 10, "x"), (3, 15, "y"), (9, 30, "z")])
    after = [(6, 15, "y"), (9, 30, "z"), (20, 10, "w")]
    rolled = orders(after, run_id="b", parent_run_id="a", start=day(4))
    assert outcome(before, rolled) == [("moved", 15, 15), ("new", None, 10)]


SOME_ORDERS = st.lists(st.tuples(st.integers(2, 6), st.integers(1, 3)), max_size=5)


@given(SOME_ORDERS, SOME_ORDERS)
@settings(derandomize=True, max_examples=25, deadline=None)
def test_the_changes_turn_the_old_orders_into_the_new(before, after):
    changes = order_changes(orders(before), orders(after))

    def side(name):
        rows = changes.select(f"due_at_{name}", f"quantity_{name}").drop_nulls().rows()
        return Counter(((due - START).days, size) for due, size in rows)

    assert (side("before"), side("after")) == (Counter(before) - Counter(after), Counter(after) - Counter(before))


def written(**tables):
    frames = {
        name: pl.DataFrame(rows).with_row_index("row", 2).cast({"row": pl.Int64}) for name, rows in tables.items()
    }
    return RunView(RUN | {"timezone": "Europe/Berlin"}, {}, {}, {"items": pl.DataFrame()} | frames)


def test_a_row_that_is_put_in_changes_no_other_and_an_empty_cell_is_its_default():
    before = written(items={"product": ["a", "b", "c"], "on_hand": [0.0, None, 1.0], "supplier": ["x", "x", "x"]})
    after = written(
        items={"product": ["n", "a", "b"], "on_hand": [2.5, None, 4.0], "supplier": [None, "x", None]}
        | {"whole_units": [True, False, True]}
    )
    assert input_changes(before, after).drop("table").rows() == [
        (2, "n", "added", None, None, "whole_units yes, on_hand 2.5"),
        (4, "b", "changed", "supplier", "x", None),
        (4, "b", "changed", "whole_units", "no", "yes"),
        (4, "b", "changed", "on_hand", "0", "4"),
        (4, "c", "removed", None, "supplier x, on_hand 1", None),
    ]


def test_a_row_without_a_key_is_known_by_its_reference_or_by_all_but_one_cell():
    def demand(*rows):
        lines = [{"product": "a", "start": day(at), "quantity": size, "reference": name} for at, size, name in rows]
        return written(demand=lines)

    before = demand((1, 5.0, None), (2, 6.0, None), (3, 7.0, "SO-1"))
    found = input_changes(before, demand((9, 70.0, "SO-1"), (2, 60.0, None), (1, 5.0, None)))
    assert found.select("row", "column", "before", "after").rows() == [
        (2, "start", "2027-01-07 01:00", "2027-01-13 01:00"),
        (2, "quantity", "7", "70"),
        (3, "quantity", "6", "60"),
    ]


def test_a_run_with_no_plan_drops_no_order():
    failed = RunView(RUN | {"status": "infeasible", "objective": None}, {}, {})
    assert changes_between(orders([(3, 10)]), failed).orders.is_empty()


def test_a_setting_that_an_earlier_release_lacked_has_its_default():
    later = '{"gap": 0.2, "steady_zone": "14d", "seed": 3, "keep_orders": true}'
    runs = (RunView(RUN | {"settings": text}, {}, {}) for text in ('{"gap": 0.1}', later))
    assert changes_between(*runs).settings == {"gap": (0.1, 0.2), "seed": (0, 3)}
