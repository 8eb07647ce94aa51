"""The gap that each demand curve and price rule leaves on one generated chain.

python benchmarks/price_curves.py [SECONDS [NAME ...]]
"""

import math
import random
import sys
from datetime import date, timedelta
from typing import Any

from chainplan.schemas.case import Case
from chainplan.tasks.audit import audit
from chainplan.tasks.ingest import read_case
from chainplan.tasks.model import formulate
from chainplan.tasks.search import optimise
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.timescales import build_timeline
from chainplan.tasks.validate import validate

WEEKS, MARKETS, START = 26, ("north", "east", "south", "west"), date(2027, 1, 4)
POINTS = ((6, 0.9), (9, 0.65), (10, 0.45), (13, 0.35), (16, 0.1))
_ELASTIC = {"curve": "elasticity", "elasticity": 2, "reference_price": 7}
_LIMITED = {"previous_price": 10, "max_price_change": 0.5}


def _responding(curve: str, above: float, below: float) -> tuple[dict[str, Any], dict[str, float]]:
    return {"curve": curve, "previous_price": 10}, {"slope": 10, "slope_above": above, "slope_below": below}


# Columns of `markets` and of `demand`.
VARIANTS = {
    "elasticity": (_ELASTIC, {}),
    "points": ({"curve": "points"}, {}),
    "linear-held": ({"curve": "linear", "price_scale": "4 weeks"}, {"slope": 10}),
    "linear-limited": ({"curve": "linear"} | _LIMITED, {"slope": 10}),
    "elasticity-held": (_ELASTIC | {"price_scale": "4 weeks"}, {}),
    "elasticity-limited": (_ELASTIC | _LIMITED, {}),
    "reference-even": _responding("reference", 4, 4),
    "reference-loss": _responding("reference", 6, 3),
    "reference-gain": _responding("reference", 3, 6),
    "logarithmic-loss": _responding("logarithmic", 60, 30),
    "cubic": _responding("cubic", 0.5, 0.5),
}


def chain(market: dict[str, Any], demand: dict[str, float]) -> Case:
    """One depot, with less supply than its markets would take."""
    chance, tea = random.Random(1), {"product": "tea"}
    kinds = {"farm": "supplier", "depot": "site"} | dict.fromkeys(MARKETS, "market")
    links = [("farm", "depot"), *(("depot", name) for name in MARKETS)]
    seasons = {(name, week): math.sin(week / 2 + at / 3) for at, name in enumerate(MARKETS) for week in range(WEEKS)}
    tables = {
        "time_scales": [{"scale": "week", "step": "1w"}, {"scale": "4 weeks", "step": "4w"}],
        "products": [tea],
        "nodes": [{"node": node, "kind": kind} for node, kind in kinds.items()],
        "supplies": [tea | {"supplier": "farm", "unit_cost": 4, "capacity_per_day": 43}],
        "stocks": [tea | {"node": "depot", "capacity": 120, "holding_cost_per_day": 0.05, "same_period_use": True}],
        "lanes": [{"lane": to, "origin": origin, "destination": to, "kind": "carrier"} for origin, to in links],
        "markets": [tea | market | {"market": name, "price_min": 6, "price_max": 16} for name in MARKETS],
        "demand_points": [tea | {"market": name, "price": p, "factor": f} for name in MARKETS for p, f in POINTS],
        "demand": [
            {
                "market": name,
                "start": START + timedelta(weeks=week),
                "quantity": 200 + 30 * season + 20 * chance.random(),
            }
            | tea
            | demand
            for (name, week), season in seasons.items()
        ],
    }
    settings = {"start": START, "end": START + timedelta(weeks=WEEKS), "default_scale": "week"}
    return validate(read_case(tables, settings=settings), expectations=False)[0]


def main(seconds: str = "30", *names: str) -> None:
    print("| Variant | Profit | Bound | Gap | Seconds |\n|---|--:|--:|--:|--:|")
    for name in names or VARIANTS:
        case, limits = chain(*VARIANTS[name]), Limits(float(seconds))
        timeline = build_timeline(case)
        *_, last = optimise(case, timeline, formulate(case, timeline), limits)
        if violations := audit(case, last.plan(), last.objective).violations:
            raise SystemExit(f"{name}: {violations[0]}")
        bound, gap = last.bound or math.inf, math.inf if last.gap is None else last.gap
        print(f"| `{name}` | {last.objective:,.0f} | {bound:,.0f} | {gap:.2%} | {last.seconds:.0f} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
