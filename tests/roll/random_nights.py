"""Random cases, rolled forward at random instants with no new data, and a tally of their goods.

The tally reads only inputs and plan tables, and shares no code with rolling forward or the audit.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import timedelta
from random import Random

import polars as pl
from audit.random_cases import RandomCase
from chainplan.schemas.case import InvalidCase
from chainplan.schemas.settings import OBJECTIVES
from chainplan.tasks.audit import audit
from chainplan.tasks.ingest import as_inputs, read_case
from chainplan.tasks.roll import LastPlan, roll_forward
from chainplan.tasks.validate import validate
from planning import solve_case
from roll.everyday_cases import EverydayNights

EVERYTHING = ("stock", "receipts", "vehicles", "machines", "backlog", "prices")
ROLLS = 3


@dataclass
class Outcome:
    planned: bool = True
    rolls: int = 0
    faults: list[str] = field(default_factory=list)


def roll_at_random(seed, moving_end=False, everyday=False, tight_floors=False):
    """A case that has no plan in the first place is not `planned`."""
    first = (EverydayNights if everyday else RandomCase)(seed).case()
    solved = _solve(first)
    if solved.plan is None:
        return Outcome(planned=False)
    if tight_floors:
        first = _with_tight_floors(first, solved.plan)
    dice = Random(seed)
    outcome = Outcome()
    last = LastPlan(first, solved.plan)
    books = Books(first)
    for night in range(1, ROLLS + 1):
        now = _instant(dice, last)
        changes = {"start": now.isoformat(), "frozen_zone": _frozen_zone(dice, first)}
        if moving_end:
            changes["end"] = (now + (first.settings.end - first.settings.start)).isoformat()
        try:
            case = _rolled(first, changes, last)
        except InvalidCase as invalid:
            outcome.faults.append(f"night {night} is invalid: {invalid}")
            break
        solved = _solve(case, last.plan)
        if solved.plan is None:
            outcome.faults.append(f"night {night} is {solved.status}")
            break
        tonight = LastPlan(case, solved.plan)
        outcome.faults += [f"night {night}: {fault}" for fault in books.hand_over(last, tonight)]
        last = tonight
        outcome.rolls += 1
    return outcome


def _with_tight_floors(case, plan):
    """The plan meets a floor on every objective, with nothing to spare."""
    measures = audit(case, plan).measures
    return replace(case, settings=case.settings.with_floors({name: measures[name] for name in OBJECTIVES}))


def _solve(case, earlier=None):
    """Any audited plan will do, so the gap is wide."""
    return solve_case(case, seconds=120, gap=0.2, earlier=earlier)


def _instant(dice, last):
    """Mostly any minute in the first half of the plan, and else a boundary of a period in it, or its start again."""
    start = last.case.settings.start
    half = (last.case.settings.end - start) / 2
    if dice.random() < 0.25:
        tables = (last.plan[name] for name in ("inventory", "sales", "schedule", "vehicles"))
        return dice.choice(sorted({time for table in tables for time in table["start"] if time < start + half}))
    return start + timedelta(minutes=1 + int(dice.random() ** 2 * half / timedelta(minutes=1)))


def _frozen_zone(dice, case):
    hours = (case.settings.end - case.settings.start) / timedelta(hours=1)
    return f"{round(hours * dice.choice((0, 0, 0, 0.02, 0.2, 1)))}h"


def _rolled(first, changes, last):
    tables, settings = as_inputs(first)
    raw = read_case(tables, settings={key: value for key, value in (settings | changes).items() if value is not None})
    return roll_forward(raw, validate(raw, expectations=False)[0], last, EVERYTHING)[0]


def _rows(frame):
    return frame.iter_rows(named=True)


def _share(start, end, until):
    """Of a flow from `start` to `end`, or of one at `start`: what has happened before `until`."""
    if end is None:
        return float(start < until)
    return min(max((until - start) / (end - start), 0.0), 1.0)


def _in_force(row, time):
    return (row["valid_from"] is None or row["valid_from"] <= time) and (
        row["valid_to"] is None or time < row["valid_to"]
    )


def _flows(night, until, closed=()):
    """The goods moved by the decisions that are carried out before `until`: (place, quantity, from, to).

    A pipe or a machine that is `closed` at `until` finishes the period that it has begun.
    """
    machines = {row["machine"]: row for row in _rows(night.case["machines"])}
    for row in _rows(night.plan["shipments"]):
        share = _share(row["dispatched_at"], None if row["lane"] in closed else row["departs_until"], until)
        arrived = row["arrives_until"] and row["arrives_at"] + share * (row["arrives_until"] - row["arrives_at"])
        if share:
            yield (row["origin"], row["product"]), -share * row["quantity"], row["departs_at"], None
            yield (row["destination"], row["product"]), share * row["quantity"], row["arrives_at"], arrived
    for row in _rows(night.plan["production"]):
        machine = machines[row["machine"]]
        stops = machine["flow"] == "continuous" and row["machine"] not in closed
        made = row["quantity"] * _share(row["start"], row["end"] if stops else None, until)
        for product, per_unit in _recipe(night.case, row):
            yield (machine["node"], product), made * per_unit, row["start"], None


def _recipe(case, batch):
    """What a unit of a batch gives and, as negative numbers, takes."""

    def lines(table):
        rows = case[table].filter(machine=batch["machine"], mode=batch["mode"], product=batch["product"])
        return [row for row in _rows(rows) if _in_force(row, batch["start"])]

    def parts(product, quantity):
        inner = case["phantoms"].filter(product=product).select("component", "quantity").rows()
        return [found for part, each in inner for found in parts(part, each * quantity)] or [(product, quantity)]

    yield from ((row["product"], row["yield_rate"]) for row in lines("outputs"))
    yield from ((row["by_product"], row["quantity"]) for row in lines("by_products"))
    for row in lines("inputs"):
        yield from parts(row["component"], -row["quantity"] * (1 + row["scrap"]))


def _scrap(night, until):
    for row in _rows(night.plan["inventory"].filter(pl.col("end") <= until, pl.col("expired") != 0)):
        yield (row["node"], row["product"]), -row["expired"], row["start"], None


class Books:
    """One account over all nights.

    Each stock must end every night's plan at its first level, plus the first case's receipts, plus what the decisions
    that were carried out moved, plus what that plan moves. What reaches each market, the orders that wait there and
    the vehicles must add up likewise.
    """

    def __init__(self, first):
        self.first = first
        start = first.settings.start
        stocks = (row for row in _rows(first["stocks"]) if _in_force(row, start))
        self.flows = [((row["node"], row["product"]), max(row["initial"], 0), start, None) for row in stocks]
        self.flows += [
            ((row["node"], row["product"]), row["quantity"], start, None) for row in _rows(first["stock_lots"])
        ]
        self.flows += [
            ((row["node"], row["product"]), row["quantity"], row["arrives_at"], row["arrives_until"])
            for row in _rows(first["receipts"])
        ]
        self.settled = []

    def hand_over(self, last, night):
        """Books what was carried out of the `last` plan, and yields what does not add up in the new one."""
        now = night.case.settings.start
        end = night.case.settings.end
        downtime = night.case["downtime"].filter(pl.col("row") < 0)
        self.flows += _flows(last, now, {*downtime["lane"], *downtime["machine"]})
        self.flows += _scrap(last, now)
        self.settled += _rows(last.plan["sales"].filter(pl.col("end") <= now))
        due = Counter()
        markets = set(self.first["markets"]["market"])
        for place, quantity, since, until in (*self.flows, *_flows(night, end), *_scrap(night, end)):
            # What comes at the very end is in a stock, but too late for a market.
            due[place] += quantity * (
                since <= end if until is None and place[0] not in markets else _share(since, until, end)
            )
        for row in _rows(night.plan["inventory"].filter(end=end)):
            yield from _differs(f"{row['product']} at {row['node']}", row["closing"], due[row["node"], row["product"]])
        yield from self._check_markets(night, due)
        yield from self._check_orders(last, night)
        yield from _check_released(last, night)
        vehicles = [
            case["fleet"]["count"].sum() + case["vehicle_arrivals"]["count"].sum() for case in (night.case, self.first)
        ]
        yield from _differs("vehicles", *vehicles)

    def _check_markets(self, night, due):
        """Sales count units of demand and leave out closed periods, so markets with either are not comparable."""
        dated = self.first["markets"].filter(pl.col("valid_from").is_not_null() != pl.col("valid_to").is_not_null())
        gaps = dated.filter(pl.len().over("market", "product") == 1)
        apart = {*gaps["market"], *self.first["substitutes"].filter(pl.col("ratio") != 1)["market"]}
        apart |= set(self.first["substitutes"].filter(pl.any_horizontal(pl.col("^valid_.*$").is_not_null()))["market"])
        sales = [*self.settled, *_rows(night.plan["sales"])]
        for market in sorted(set(self.first["markets"]["market"]) - apart):
            came = sum(row["delivered"] + row["surplus"] for row in sales if row["market"] == market)
            yield from _differs(
                f"goods at {market}", came, sum(size for place, size in due.items() if place[0] == market)
            )

    def _check_orders(self, last, night):
        """The first period opens with the last plan's backlog. At a fixed price, each period keeps its demand."""
        now = night.case.settings.start
        before = last.plan["sales"].filter(pl.col("start") <= now, pl.col("end") > now)
        pairs = before.join(night.plan["sales"].filter(start=now), on=["market", "product"], suffix="_new")
        fixed = set(self.first["markets"].filter(curve="fixed").select("market", "product").rows())
        for row in _rows(pairs):
            name = f"{row['product']} at {row['market']}"
            opening = [
                row[f"backlog{side}"] + row[f"delivered{side}"] + row[f"lost{side}"] - row[f"demand{side}"]
                for side in ("_new", "")
            ]
            yield from _differs(f"the backlog of {name}", *opening)
            if (row["market"], row["product"]) in fixed and row["end"] == row["end_new"]:
                yield from _differs(f"the demand for {name}", row["demand_new"], row["demand"])
        # A forecast period that is cut differently, or by another end, shares out its forecast differently.
        if _cuts(last, now) == _cuts(night, now) and "widening" not in self.first["markets"]["forecast_scale"]:
            later = last.plan["sales"].filter(pl.col("start") > now)
            for row in _rows(later.join(night.plan["sales"], on=["market", "product", "start", "end"], suffix="_new")):
                if (row["market"], row["product"]) in fixed:
                    name = f"the demand for {row['product']} at {row['market']} from {row['start']}"
                    yield from _differs(name, row["demand_new"], row["demand"])


def _cuts(night, now):
    return sorted(night.plan["sales"].filter(pl.col("end") > now).select("market", "product", "end").rows())


def _check_released(last, night):
    """A purchase that has been ordered is loaded when it was to be."""
    now = night.case.settings.start
    ordered = last.plan["shipments"].filter(pl.col("released_at") < now, pl.col("dispatched_at") >= now)
    key = ["lane", "product", "dispatched_at"]
    loaded = {row[:3]: row[3] for row in night.plan["shipments"].group_by(key).agg(pl.sum("quantity")).rows()}
    for *place, quantity in ordered.group_by(key).agg(pl.sum("quantity")).rows():
        yield from _differs(f"the purchase {place}", loaded.get(tuple(place), 0), quantity)


def _differs(what, found, due):
    if abs(found - due) > 1e-4:
        yield f"{what}: {found:.8g}, but {due:.8g} by the tally"
