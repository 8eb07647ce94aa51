"""Checks answers by planning again. Usage: python benchmarks/answers.py causes|promises [CASE ...]

`causes` draws late orders, does to the input what each message says, and counts those that are then less late.
`promises` draws requests, half with a priority, adds each as an order due on its promised date, and counts those
that are then on time, and that delay no order by more than was said. Each CASE is a short form of CSV files with one
site. Generated factories with too little stock and hours are added to them.
"""

import argparse
import math
import random
import re
import tempfile
import time
from collections import Counter
from datetime import timedelta
from pathlib import Path
from typing import Any

import polars as pl
from chainplan.schemas.case import Case
from chainplan.tasks.audit import mend
from chainplan.tasks.explain import explain
from chainplan.tasks.ingest import read_case
from chainplan.tasks.model import formulate
from chainplan.tasks.orders.status import order_deliveries
from chainplan.tasks.orders.tables import order_tables
from chainplan.tasks.promise import Enquiry, answer, with_request
from chainplan.tasks.search import load_engine, needs_matrix, optimise, structure_for
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.timescales import build_timeline
from chainplan.tasks.validate import validate
from command import print_header, print_row
from large_factory import START, write_large_factory

Tables = dict[str, pl.DataFrame]
Row = dict[str, Any]


class Run:
    """Planned and audited, as `chainplan run` does it."""

    def __init__(self, folder: Path, tables: Tables, seed: int = 0) -> None:
        self.folder = folder
        self.tables = tables
        with tempfile.TemporaryDirectory() as scratch:
            for name, frame in tables.items():
                frame.write_csv(Path(scratch) / f"{name}.csv")
            (Path(scratch) / "plan.toml").write_text((folder / "plan.toml").read_text("utf-8"), "utf-8")
            self.raw = read_case(scratch)
        self.case: Case = validate(self.raw, expectations=False)[0]
        case = self.case
        began = time.monotonic(), time.process_time()
        self.timeline = timeline = build_timeline(case)
        structure = structure_for(case, timeline)
        model = formulate(case, timeline) if needs_matrix(case, structure) else None
        before = time.process_time()
        loading = (load_engine(structure, lambda: None) if structure else 0.0), time.process_time() - before
        *_, last = optimise(case, timeline, model, Limits(math.inf, seed=seed), structure=structure)
        self.seconds = time.monotonic() - began[0] - loading[0], time.process_time() - began[1] - loading[1]
        mended = mend(case, last.plan(), last.objective)
        assert not mended.audit.violations, mended.audit.violations[0]
        self.plan = mended.plan
        self.orders = order_tables(case, timeline, self.plan)

    def explained(self) -> Tables:
        return explain(self.case, self.timeline, None, self.plan, None, math.inf, order_tables=self.orders)

    def unit_days(self, row: int) -> float:
        settings = self.case.settings
        order = self.orders["order_status"].filter(row=row).row(0, named=True)
        due = max(order["due_at"], settings.start)
        shipped = order_deliveries(self.case["demand"], self.timeline, self.plan).filter(row=row)
        never = settings.end + (settings.end - settings.start)
        times = [*shipped["quantity", "start"].rows(), (order["short"], never)]
        return sum(quantity * max((at - due) / timedelta(days=1), 0) for quantity, at in times)


def read(folder: Path) -> Tables:
    return {path.stem: pl.read_csv(path, infer_schema=False) for path in folder.glob("*.csv")}


def strained_factory(folder: Path, seed: int) -> Tables:
    """With a fraction of its stock and hours, and an open order for every third purchase."""
    dice = random.Random(seed)
    tables = read(write_large_factory(folder, items=30, seed=seed, days=49))
    items, demand = tables["items"], tables["demand"]
    on_hand = items["on_hand"].cast(pl.Float64)
    bought = items.with_columns(quantity=on_hand).filter(source="buy").gather_every(3)
    hours = [str(dice.choice([9, 12, 16])) for _ in range(tables["work_centres"].height)]
    return tables | {
        "items": items.with_columns(on_hand=(on_hand * pl.Series([dice.random() ** 2 for _ in on_hand])).round()),
        "demand": demand.with_columns(reference=pl.when(kind="order").then(pl.format("SO-{}", pl.int_range(pl.len())))),
        "work_centres": tables["work_centres"].with_columns(hours_per_day=pl.Series(hours)),
        "receipts": bought.select(
            "product",
            "quantity",
            reference="PO-" + pl.col("product"),
            arrives_at=pl.Series([str(START + timedelta(days=dice.randint(3, 20))) for _ in range(bought.height)]),
        ),
    }


def steps_in(order: Row) -> tuple[tuple[str, str], ...]:
    """Each cause and entity that the message asks to remove. One with several is read only for generated ids."""
    patterns = {"lead_time": r"no lead time for (L[\d-]+)", "resource_capacity": r"hours on work centre (W[\d-]+)"}
    named = ((cause, entity) for cause, words in patterns.items() for entity in re.findall(words, order["message"]))
    return tuple(sorted({(order["cause"], order["entity"]), *named}))


def without_causes(run: Run, steps: tuple[tuple[str, str], ...]) -> Tables | None:
    """Nothing, if the message asks for no change of the input."""
    changes = {
        "lead_time": ("items", "product", "lead_time", "0d"),
        "resource_capacity": ("work_centres", "work_centre", "hours_per_day", "10000"),
        "receipt": ("receipts", "reference", "arrives_at", str(run.case.settings.start.date())),
        "other_demand": ("demand", "reference", "quantity", "0"),
    }
    tables = dict(run.tables)
    for cause, entity in steps:
        if cause not in changes:
            return None
        table, key, column, value = changes[cause]
        cell = pl.when(pl.col(key) == entity).then(pl.lit(value)).otherwise(column).alias(column)
        tables[table] = tables[table].with_columns(cell)
    return tables


def check_causes(runs: list[Run], count: int, dice: random.Random) -> None:
    print_header("Case", "Late orders", "Unknown", "Drawn", "Less late", "Solve, s (CPU)", "Explain, s (CPU)", "Causes")
    for number, run in enumerate(runs):
        began = time.monotonic(), time.process_time()
        late = run.explained()["order_status"].filter(pl.col("cause") != "overdue")
        seconds = time.monotonic() - began[0], time.process_time() - began[1]
        drawn = dice.sample(late.to_dicts(), min(late.height, count // (len(runs) - number)))
        count -= len(drawn)
        again: dict[tuple[tuple[str, str], ...], Run | None] = {}
        helped = 0
        for order in drawn:
            if (key := steps_in(order)) not in again:
                tables = without_causes(run, key)
                again[key] = tables and Run(run.folder, tables)
            before = run.unit_days(order["row"])
            after = changed.unit_days(order["row"]) if (changed := again[key]) else before
            helped += after < before - 1e-6
            if after >= before - 1e-6:
                print(f"{order['reference']} went from {before:g} to {after:g} unit-days: {order['message']}")
        causes = ", ".join(f"{cause} {times}" for cause, times in Counter(row["cause"] for row in drawn).most_common())
        times = (f"{wall:.1f} ({cpu:.1f})" for wall, cpu in (run.seconds, seconds))
        print_row(run.folder.name, late.height, (late["cause"] == "unknown").sum(), len(drawn), helped, *times, causes)


def check_promises(runs: list[Run], count: int, dice: random.Random) -> None:
    print_header("Case", "Priority", "Promises", "On time", "None later than said", "Orders later with another seed")
    for run in runs:
        status = run.orders["order_status"]
        kept: dict[bool, list[tuple[bool, bool]]] = {False: [], True: []}
        while (promised := sum(map(len, kept.values()))) < count // len(runs):
            like = dice.choice(status.to_dicts())
            due = run.case.settings.start.date() + timedelta(days=dice.randrange(21))
            priority = dice.choice([1, 2]) if promised % 2 else None
            enquiry = Enquiry(like["product"], math.ceil(like["quantity"] * dice.uniform(0.5, 3)), due, None, priority)
            found = answer(*with_request(run.raw, enquiry), run.plan, lambda: None)
            if found.date is None:
                continue
            order = {"product": enquiry.product, "start": found.date, "quantity": enquiry.quantity, "kind": "order"}
            order |= {"reference": "new", "priority": 999 if priority is None else priority}
            demand = pl.concat([run.tables["demand"], pl.DataFrame([order]).cast(pl.String)], how="diagonal")
            after = Run(run.folder, run.tables | {"demand": demand}).orders["order_status"]
            on_time = after.filter(reference="new")["status"].item() == "on_time"
            kept[priority is not None].append((on_time, not later_than_said(status, after, found.displaced)))
        noise = later_than_said(status, Run(run.folder, run.tables, seed=1).orders["order_status"], [])
        for has_priority, checks in kept.items():
            passed = map(sum, zip(*checks, strict=True))
            print_row(run.folder.name, "yes" if has_priority else "no", len(checks), *passed, len(noise))


def later_than_said(before: pl.DataFrame, after: pl.DataFrame, displaced: list[Row]) -> list[tuple[str, float]]:
    said = {order["row"]: math.inf if order["days_later"] is None else order["days_later"] for order in displaced}
    days = pl.col("days_late").fill_null(math.inf)
    both = before.select("row", "reference", before=days).join(after.select("row", after=days), "row")
    return [(name, new - old) for row, name, old, new in both.iter_rows() if new > old + said.get(row, 0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("check", choices=("causes", "promises"))
    parser.add_argument("cases", nargs="*", type=Path)
    parser.add_argument("--factories", type=int, default=3)
    parser.add_argument("--draws", type=int, help="default: 60 orders, or 30 promises")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folders = {seed: Path(scratch) / f"factory-{seed}" for seed in range(given.seed, given.seed + given.factories)}
        runs = [Run(folder, strained_factory(folder, seed)) for seed, folder in folders.items()]
        runs += [Run(folder, read(folder)) for folder in given.cases]
        if given.check == "causes":
            check_causes(runs, given.draws or 60, random.Random(given.seed))
        else:
            check_promises(runs, given.draws or 30, random.Random(given.seed))


if __name__ == "__main__":
    main()
