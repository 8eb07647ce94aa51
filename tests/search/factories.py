"""Generated manufacturers, as networks of stocks and orders."""

import random
import tempfile
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import everyday
from chainplan.tasks.audit import audit
from chainplan.tasks.ingest import read_case
from chainplan.tasks.model import formulate
from chainplan.tasks.search.matrix.read_network import network_of
from chainplan.tasks.solve.highs import solve_milp
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.state import SolveState
from chainplan.tasks.timescales import build_timeline
from chainplan.tasks.validate import validate
from families import write_families
from manufacturers import Shape, write_manufacturer


@dataclass
class Factory:
    case: object
    model: object
    problem: object
    network: object

    @staticmethod
    def of(case):
        model = formulate(case, build_timeline(case))
        return Factory(case, model, model.problem, network_of(model, model.problem))

    def state(self, gap=1e-6):
        return SolveState(self.problem, Limits(60, gap))

    @cached_property
    def optimum(self):
        """By plain branch and bound, without our cuts. None if there is no plan."""
        milp = solve_milp(self.problem, self.state(), gap=1e-8)
        assert milp.outcome in ("optimal", "infeasible")
        return milp.point

    def objective(self, point):
        return self.problem.sign * self.problem.value(point) * self.model.objective_unit

    def audited(self, point):
        plan = self.model.read_plan(point)
        verdict = audit(self.case, plan, self.objective(self.model.tidy(point)))
        assert [str(violation) for violation in verdict.violations] == []
        return plan


def generated_case(seed, shape):
    with tempfile.TemporaryDirectory() as folder:
        return validate(read_case(write_manufacturer(Path(folder), seed, shape)), expectations=False)[0]


@cache
def tiny_factory(seed):
    """Small enough for a proof in a moment, and often too small for its demand."""
    dice = random.Random(seed)
    drawn = Shape.drawn(seed)
    sizes = {"goods": 2, "levels": dice.choice([2, 3]), "periods": 6, "plants": min(drawn.plants, 2)}
    return Factory.of(generated_case(seed, replace(drawn, **sizes, load=dice.choice([0.7, 1.2, 2.0]))))


@cache
def family_plant(as_product, families=2, days=5):
    """Families of two goods, and as many of their parts."""
    with tempfile.TemporaryDirectory() as folder:
        written = write_families(Path(folder), 0, families, 2, days, as_product=as_product)
        return Factory.of(validate(read_case(written), expectations=False)[0])


def everyday_factory(seed, monkeypatch, **sizes):
    """Its rare rules are common, so that a small one has them."""
    monkeypatch.setattr(everyday, "SHARE_WITH_A_RARE_RULE", 0.6)
    with tempfile.TemporaryDirectory() as folder:
        written = everyday.write_everyday(Path(folder), seed, replace(Shape.drawn(seed), **sizes))
        return Factory.of(validate(read_case(written), expectations=False)[0])
