"""The audit cannot see a model that forbids too much. Here it judges every schedule of a tiny machine instead."""

from collections import defaultdict
from itertools import pairwise

import polars as pl
import pytest
from audit.dice import ZONES, Dice, as_case, changeover_terms, machine_state, mode_terms
from chainplan.schemas.plan import PLAN_TABLES
from chainplan.tasks.audit.campaigns import MachineReplay, Stretch, check_schedules
from chainplan.tasks.audit.firm import check_firm_schedule
from chainplan.tasks.audit.replay import Replay
from planning import solve_case


def tiny_machine(seed):
    """Each mode makes a product of its own name. It cannot be stored, and has another price in each period."""
    dice, tables = Dice(seed), defaultdict(list)
    dice.tick = 1
    modes, periods = dice.choice((("A", 8), ("AB", 6), ("AB", 6), ("ABC", 5)))
    ends = [dice.at(6 * period) for period in range(periods + 1)]
    dice.ticks = 6 * periods

    def dated(table, key, terms):
        before, since = ({side: dice.choice(ends[1:-1])} for side in ("valid_to", "valid_from"))
        halves = [before, {"valid_from": before["valid_to"]}]
        for validity in dice.choices(([{}], halves, [before], [since]), (70, 20, 5, 5))[0]:
            tables[table].append({"machine": "press", **key, **terms(dice), **validity})

    for mode in modes:
        dated("modes", {"mode": mode}, mode_terms)
        tables["outputs"].append({"machine": "press", "mode": mode, "product": mode, "rate_per_hour": 1})
        tables["stocks"].append({"node": "plant", "product": mode, "capacity": 0, "same_period_use": True})
        for start, end in pairwise(ends):
            market = {"market": "shop", "product": mode}
            tables["markets"].append(market | {"price": dice.randint(0, 6), "valid_from": start, "valid_to": end})
            tables["demand"].append(market | {"start": start, "end": end, "quantity": 99})
    changeover_odds = dice.choice((0, 0.8))
    for pair in ({"from_mode": old, "to_mode": new} for old in modes for new in modes if old != new):
        if dice.chance(changeover_odds):
            dated("changeovers", pair, changeover_terms)
    if dice.chance(0.5):
        tables["machine_state"].append({"machine": "press", **machine_state(dice, modes)})
    if dice.chance(0.3):
        tables["downtime"].append({"machine": "press", **dice.span()})
    if dice.chance(0.2):
        phase, period = dice.choice(("idle", "setup", "run", "cleanup")), dice.randrange(periods)
        firm = {
            "mode": None if phase == "idle" else "A",
            "phase": phase,
            "start": ends[period],
            "end": ends[period + 1],
        }
        tables["firm_schedule"].append({"machine": "press", **firm})
    tables["machines"].append({"machine": "press", "node": "plant"})
    tables["lanes"].append({"lane": "sale", "origin": "plant", "destination": "shop", "kind": "carrier"})
    tables["time_scales"].append({"scale": "shift", "step": "6h"})
    settings = {"start": ends[0], "end": ends[-1], "timezone": dice.choice(ZONES), "default_scale": "shift"}
    return as_case(settings | {"open_ended_campaigns": dice.chance(0.3)}, tables)


def layouts(modes, periods, first=0):
    """Every way to place campaigns from the period `first` on."""
    yield []
    for start in range(first, periods):
        for stop in range(start + 1, periods + 1):
            for later in layouts(modes, periods, stop):
                yield from ([Stretch(start, stop, "run", mode), *later] for mode in modes)


def best_by_enumeration(case):
    """No price is negative, so a campaign may as well run at its full rate."""
    replay = Replay(case, {name: table.empty().drop("row") for name, table in PLAN_TABLES.items()})
    (machine,), state = replay.inputs["machines"], next(iter(replay.inputs["machine_state"]), None)
    scale = replay.scales["machines"]["press"]
    hours = replay.open_times["machines"] / 3.6e9

    def judged(stretches):
        replay.violations.clear()
        replay.ledger.clear()
        judge = MachineReplay(replay, machine, hours)
        judge.check(stretches, state)
        return judge

    def is_accepted(stretches):
        rows = [
            ("press", mode, phase, scale.bounds[first], scale.bounds[stop]) for first, stop, phase, mode in stretches
        ]
        replay.plan["schedule"] = pl.DataFrame(rows, replay.plan["schedule"].schema, orient="row")
        replay.violations.clear()
        check_firm_schedule(replay, check_schedules(replay))
        # This plan lists no batches. `judged` has seen to the quantities.
        return all(violation.rule == "campaign.min_quantity" for violation in replay.violations)

    prices = {
        key[1]: [row.price for row in replay.dated["markets"].over(key, scale)] for key in replay.scales["markets"]
    }
    candidates = []
    for runs in layouts(case["modes"]["mode"].unique().to_list(), len(scale)):
        stretches = sorted(runs + [phase for phase in judged(runs).due if phase.first < phase.stop])
        judged(stretches)
        if not replay.violations and all(one.stop <= other.first for one, other in pairwise(stretches)):
            revenue = sum(prices[run.mode][k] * hours[k] for run in runs for k in range(run.first, run.stop))
            candidates.append((revenue + sum(replay.ledger.values()), stretches))
    return next((value for value, stretches in sorted(candidates, reverse=True) if is_accepted(stretches)), None)


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_is_the_best_schedule_that_the_audit_accepts(seed):
    case = tiny_machine(seed)
    best, solved = best_by_enumeration(case), solve_case(case)
    if best is None:
        assert solved.status == "infeasible"
    else:
        assert solved.objective == pytest.approx(best, abs=1e-4)
