"""Times rolling a factory forward by a night without news, or accepts pairs of workbooks at once.

python benchmarks/nights.py roll [--items 2000] [--days 120] [--time-limit 30]
python benchmarks/nights.py accept [--pairs 100]
"""

import argparse
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import timedelta
from pathlib import Path
from typing import Any

import polars as pl
from chainplan.flows import Lake, plan
from chainplan.tasks.accept import accept
from chainplan.tasks.ingest import read_case
from chainplan.tasks.roll import LastPlan, read_last_plan, roll_forward
from chainplan.tasks.validate import validate
from large_factory import START, write_large_factory

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))


def timed(what: str, work: Callable[[], Any]) -> Any:
    began = time.perf_counter(), time.process_time()
    result = work()
    print(f"{what}: {time.perf_counter() - began[0]:.2f} s, {time.process_time() - began[1]:.2f} s of CPU", flush=True)
    return result


def carry_out_first_day(case: Path, last: LastPlan) -> None:
    """Writes the next night's export. What is due then is still a receipt."""
    start = last.case.settings.start
    assert last.orders is not None
    placed = last.orders.filter(release_at=start)
    arrived = placed.filter(due_at=start).group_by("product").agg(arrived=pl.sum("quantity"))
    issued = last.plan["inventory"].filter(start=start).select("product", "outflow")
    items = (
        pl.read_csv(case / "items.csv", infer_schema_length=None)
        .join(arrived, "product", "left")
        .join(issued, "product")
    )
    on_hand = pl.col("on_hand").fill_null(0) + pl.col("arrived").fill_null(0) - pl.col("outflow")
    items.with_columns(on_hand=on_hand).drop("arrived", "outflow").write_csv(case / "items.csv")
    receipts = placed.filter(pl.col("due_at") > start)
    receipts = receipts.select("product", "quantity", arrives_at=pl.col("due_at").dt.date(), reference="order_id")
    receipts.write_csv(case / "receipts.csv")
    delivered = last.plan["sales"].filter(start=start).select("product", "delivered", start=pl.lit(str(START)))
    demand = pl.read_csv(case / "demand.csv", infer_schema_length=None).join(delivered, ["product", "start"], "left")
    demand = demand.with_columns(pl.col("quantity") - pl.col("delivered").fill_null(0)).drop("delivered")
    demand.filter(pl.col("quantity") > 1e-9).write_csv(case / "demand.csv")


def roll(folder: Path, options: argparse.Namespace) -> int:
    case = write_large_factory(folder / "case", options.items, days=options.days)
    lake = Lake(folder / "lake")
    settings = {"end": str(START + timedelta(days=options.days)), "time_limit": options.time_limit}
    first = timed("the first night", lambda: plan(case, lake.uri, settings=settings))
    settings["start"] = str(START + timedelta(days=1))
    before = validate(read_case(case, settings=settings), expectations=False)[0]
    last = timed("reading the last plan", lambda: read_last_plan(lake, before.settings)[1])
    carry_out_first_day(case, last)
    raw = timed("reading the files, for comparison", lambda: read_case(case, settings=settings))
    fresh = timed("validating them, for comparison", lambda: validate(raw, expectations=False)[0])
    rolled = timed("rolling forward", lambda: roll_forward(raw, fresh, last)[0])
    second = timed("the second night", lambda: plan(case, lake.uri, settings=settings, roll_forward=True))
    changes = dict(pl.DataFrame(second["orders"])["change"].value_counts().iter_rows())
    print(f"{first['orders'].num_rows} orders; no news: {rolled.settings.keep_orders}; the second night's: {changes}")
    return int(changes.keys() != {"same"})


def accept_each(book: str, cases: list[str], together: Any) -> None:
    for case in cases:
        together.wait()
        accept(book, case)


def accept_pairs(folder: Path, options: argparse.Namespace) -> int:
    """Two processes set off together. Half of the cases have a file of firm orders already."""
    from accept.marking import marker, ticked  # pyright: ignore[reportMissingImports]
    from report.workshop import write_bikes  # pyright: ignore[reportMissingImports]

    cases = [write_bikes(folder / f"case-{number}") for number in range(options.pairs)]
    for case in cases[::2]:
        (case / "firm_orders.csv").write_text("product,release_at,quantity\n")
    books = [marker(folder)(*ticked(row), name=f"{row}.xlsx") for row in (2, 4)]
    context = multiprocessing.get_context("spawn")
    together = context.Barrier(2, timeout=300)
    workers = [context.Process(target=accept_each, args=(book, [*map(str, cases)], together)) for book in books]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    lost = sum(2 - pl.read_csv(case / "firm_orders.csv")["product"].n_unique() for case in cases)
    print(f"{options.pairs} pairs, {lost} orders lost")
    return int(lost > 0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("roll", "accept"))
    parser.add_argument("--items", type=int, default=2000)
    parser.add_argument("--days", type=int, default=120)
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--pairs", type=int, default=100)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        return (roll if options.what == "roll" else accept_pairs)(Path(folder), options)


if __name__ == "__main__":
    sys.exit(main())
