"""`batch-network` against a state-task network in the form of Kondili, Pantelides and Sargent (1993)."""

from importlib.resources import files

import pyomo.environ as pyo
import pytest
from chainplan.tasks.ingest import read_case
from chainplan.tasks.validate import validate
from planning import solve_case

pytestmark = pytest.mark.slow

HOURS = 10
# task: the share of each state that it takes, and the share and delay of each that it gives
TASKS = {
    "heating": ({"A": 1}, {"hot A": (1, 1)}),
    "reaction 1": ({"B": 0.5, "C": 0.5}, {"BC": (1, 2)}),
    "reaction 2": ({"hot A": 0.4, "BC": 0.6}, {"product 1": (0.4, 2), "AB": (0.6, 2)}),
    "reaction 3": ({"C": 0.2, "AB": 0.8}, {"E": (1, 1)}),
    "separation": ({"E": 1}, {"product 2": (0.9, 1), "AB": (0.1, 2)}),
}
REACTIONS = ("reaction 1", "reaction 2", "reaction 3")
UNITS = {"heater": (100, ["heating"]), "R1": (80, REACTIONS), "R2": (50, REACTIONS), "still": (200, ["separation"])}
TANKS = {"hot A": 100, "AB": 200, "BC": 150, "E": 100}
VALUES = dict.fromkeys(TANKS, -1) | {"product 1": 10, "product 2": 10}


def best_value():
    """The feeds are unlimited, so they need no balance."""
    takes = {task: max(delay for _, delay in gives.values()) for task, (_, gives) in TASKS.items()}
    starts = [(u, task, t) for u, (_, tasks) in UNITS.items() for task in tasks for t in range(HOURS + 1 - takes[task])]
    model = pyo.ConcreteModel()
    model.started = pyo.Var(starts, domain=pyo.Binary)
    model.size = pyo.Var(starts, domain=pyo.NonNegativeReals)
    model.level = pyo.Var(list(VALUES), range(HOURS + 1), bounds=lambda _, state, _hour: (0, TANKS.get(state)))
    model.rules = pyo.ConstraintList()
    for start in starts:
        model.rules.add(model.size[start] <= UNITS[start[0]][0] * model.started[start])
    for unit in UNITS:
        for hour in range(HOURS):
            busy = [model.started[u, task, t] for u, task, t in starts if u == unit and t <= hour < t + takes[task]]
            model.rules.add(sum(busy) <= 1)
    for state, hour in model.level:
        level = model.level[state, hour - 1] if hour else 0
        for unit, task, t in starts:
            taken, given = TASKS[task]
            share, delay = given.get(state, (0, 0))
            level += model.size[unit, task, t] * (share * (t + delay == hour) - taken.get(state, 0) * (t == hour))
        model.rules.add(model.level[state, hour] == level)
    model.worth = pyo.Objective(expr=sum(v * model.level[s, HOURS] for s, v in VALUES.items()), sense=pyo.maximize)
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 1e-7})
    return pyo.value(model.worth)


def test_the_plan_is_worth_the_published_optimum():
    case, warnings = validate(read_case(str(files("chainplan.data") / "batch-network")), expectations=False)
    solved = solve_case(case, seconds=120)
    best = best_value()
    assert int(best) == 2744  # the paper gives no decimals
    assert (solved.status, solved.objective, warnings) == ("optimal", pytest.approx(best), [])
