"""Every step of the search on cases with all features at once, which are too small to reach it by themselves."""

import time

import pytest
from audit.random_cases import RandomCase
from chainplan.tasks.audit import audit
from chainplan.tasks.optimise.earlier import hint_from
from chainplan.tasks.optimise.layout import describe
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.record import Record
from chainplan.tasks.solve.search import jobs
from chainplan.tasks.solve.search.neighbourhoods import Neighbourhoods
from chainplan.tasks.solve.search.proof import Proof
from planning import solve_case


@pytest.mark.parametrize("seed", range(4))
def test_plans_are_valid_and_bounds_hold(seed, monkeypatch):
    cases = (RandomCase(later).case() for later in range(seed, 10_000, 100))
    case, solved = next((case, solved) for case in cases if (solved := solve_case(case)).plan is not None)
    model, layout = solved.model, describe(solved.model)
    monkeypatch.setattr(jobs, "SMALL", 0)
    monkeypatch.setattr(jobs, "WINDOW", 20)

    record = Record(model.problem, Limits(300, 0))
    jobs.start_idle(record, layout)
    jobs.construct(record, layout, seed, 2)
    jobs.start_from_hint(record, layout, hint_from(model, solved.plan), 10)
    Neighbourhoods(record, layout, seed).improve(time.monotonic() + 20, patience=6)
    assert audit(case, model.read_plan(record.point)).violations == []

    bounds = Record(model.problem, Limits(300, 0))
    proof = Proof(bounds, layout)
    proof.relax()
    if (relaxation := proof.strengthened()) is not None:
        assert relaxation.violation(proof.lifted(solved.point)) < 1e-4
        assert bounds.bound <= bounds.problem.value(solved.point) + 1e-4
