"""Plans that are written down by hand, for a plant with a supplier and a market. Days count from Monday 2027-01-04."""

from datetime import timedelta

import numpy as np
import polars as pl
from cases import day, make_case
from chainplan.schemas.declare import INSTANT
from chainplan.schemas.plan import PLAN_TABLES
from chainplan.schemas.tables import TABLES
from chainplan.tasks.audit import DAY, CaseView, audit
from chainplan.tasks.audit.arrays import capacity_in
from chainplan.tasks.audit.mending.edits import edited
from chainplan.tasks.audit.play import play
from chainplan.tasks.audit.replay import Replay

_HOLDERS = {
    "inventory": "stocks",
    "sales": "markets",
    "purchases": "supplies",
    "vehicles": "fleet",
    "resource_load": "resources",
}


def plant(names="A", days=14, settings=None, **tables):
    """Each product has a stock at `plant`, and a market at `shop`. Lines are parted by `|`, and `@3` is day 3."""
    machines = {line.split(",")[0] for line in tables.get("outputs", "").split("|")[1:]}
    usual = {
        "stocks": "node,product|" + "|".join(f"plant,{name}" for name in names),
        "markets": "market,product,backorders|" + "|".join(f"shop,{name},true" for name in names),
        "lanes": "lane,origin,destination,kind|out,plant,shop,carrier"
        + "|in,mill,plant,carrier" * ("supplies" in tables),
    }
    if machines:
        usual["machines"] = "machine,node|" + "|".join(f"{name},plant" for name in sorted(machines))
        usual["modes"] = "machine,mode|" + "|".join(f"{name},on" for name in sorted(machines))
    texts = {}
    for name, text in (usual | tables).items():
        rows = (line.split(",") for line in text.split("|"))
        texts[name] = "\n".join(",".join(str(day(int(c[1:]))) if c[:1] == "@" else c for c in row) for row in rows)
    settings = {"end": f"{day(days)}T00:00:00", "objective": "service", "use_on_arrival": True, **(settings or {})}
    return make_case(settings, **texts)


def at(case, number):
    return None if number is None else case.settings.start + timedelta(days=number)


def plan_of(case, *, work=(), loads=(), dates=()):
    """`work` and `loads` each hold a machine or lane, a product, the day of starting or loading, and a quantity.

    `dates` hold a kind, a row, a reference, a holder and a day. The other tables follow from these.
    """
    view = CaseView(case)

    def lead(row):
        return 0 if row is None else int(row.lead_time.strip("dm"))

    def batch(machine, product, number, quantity):
        output = view.dated["outputs"].steady[machine, "on", product]
        times = (number, number + 1, number + (1 if output.lead_time is None else lead(output)))
        start, end, arrival = (at(case, each) for each in times)
        return machine, "on", product, start, end, quantity, arrival

    def load(name, product, number, quantity):
        lane = view.dated["lanes"].steady[name]
        serves = product if view.kinds[lane.destination] == "market" else None
        released = number - lead(view.dated["supplies"].steady.get((lane.origin, product)))
        now, arrival, released = (at(case, each) for each in (number, number + lead(lane), released))
        return (
            name,
            lane.origin,
            lane.destination,
            None,
            product,
            serves,
            now,
            arrival,
            None,
            None,
            now,
            quantity,
            released,
        )

    batches = [batch(*row) for row in work]
    rows = {
        "production": batches,
        "schedule": _campaigns(batches),
        "shipments": [load(*row) for row in loads],
        "order_dates": [(*row[:4], at(case, row[4])) for row in dates],
    }
    plan = {
        name: pl.DataFrame(rows.get(name, []), {column.name: column.dtype for column in table.columns}, orient="row")
        for name, table in PLAN_TABLES.items()
    }
    plan |= {name: _periods(view, name, plan[name].schema) for name in _HOLDERS}
    first = play(Replay(case, plan))
    replay = first.replay
    capacity = capacity_in(replay.terms["supplies"].values("capacity_per_day"), replay.open_times["supplies"] / DAY)
    capacity = np.maximum(capacity, replay.firm_loaded * replay.is_service)
    hours = replay.terms["resources"].values("hours_per_day") * replay.open_times["resources"] / DAY
    plan["purchases"] = plan["purchases"].with_columns(capacity=pl.Series(capacity).replace(np.inf, None))
    plan["resource_load"] = plan["resource_load"].with_columns(available=hours)
    plan["sales"] = plan["sales"].with_columns(demand=first.demand.total("quantity"))
    return edited(play(Replay(case, plan)), []).replay.plan


def _campaigns(batches):
    runs = []
    for machine, start, end in sorted({(row[0], row[3], row[4]) for row in batches}):
        if runs and (runs[-1][0], runs[-1][4]) == (machine, start):
            start = runs.pop()[3]
        runs.append((machine, "on", "run", start, end))
    return runs


def _periods(view, name, schema):
    grid = view.grids[_HOLDERS[name]]
    keys = [key if isinstance(key, tuple) else (key,) for key in grid.keys]
    given = {"start": pl.Series(grid.start).cast(INSTANT), "end": pl.Series(grid.end).cast(INSTANT)}
    for place, column in enumerate(TABLES[_HOLDERS[name]].key):
        given[column] = [keys[key][place] for key in grid.key]
    return pl.DataFrame({column: given.get(column, [0] * grid.size) for column in schema}, schema, strict=False)


def judged(case, **decisions):
    return audit(case, plan_of(case, **decisions))


def broken(case, **decisions):
    """The rules that the plan breaks."""
    return {violation.rule for violation in judged(case, **decisions).violations}


def rank(case, name, **decisions):
    verdict = judged(case, **decisions)
    assert verdict.violations == []
    return verdict.ranks[name, None]
