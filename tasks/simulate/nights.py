"""chainplan as the planner of a simulation: the stages of a nightly run, in memory."""

from collections import Counter

from ...schemas.case import Case, InvalidCase
from ...schemas.plan import Plan
from ..audit import Mended, mend
from ..audit.order_dates import listed_dates
from ..ingest import RawCase, read_case
from ..model import formulate
from ..orders.identity import identified
from ..orders.releases import orders
from ..roll import LastPlan, roll_forward
from ..search import needs_matrix, optimise, structure_for
from ..solve.progress import Limits
from ..timescales import Timeline, build_timeline
from ..validate import validate
from ..validate.size import matrix_size
from .export import exported, placed
from .world.erp import Advice, Erp, Proposal
from .world.plant import Plant, Row

_KINDS = {"purchase": "buy", "work": "make", "transfer": "transfer"}


class Nights:
    """Plans one run's nights, each from the one before. `failures` counts the nights without a plan, by reason."""

    def __init__(self, written: RawCase) -> None:
        self.failures: Counter[str] = Counter()
        self._written = written
        self._last: LastPlan | None = None

    def __call__(self, erp: Erp, horizon: int) -> Advice | None:
        tables, settings = exported(self._written, erp, horizon)
        raw = read_case(tables, settings=settings, as_of=erp.plant.days.date_of(erp.day))
        try:
            case, _ = roll_forward(raw, validate(raw, expectations=False)[0], self._last)
        except InvalidCase as invalid:
            self.failures[f"its input was not valid ({invalid.errors[0].reason})"] += 1
            return None
        timeline = build_timeline(case)
        mended = self._search(case, timeline)
        if mended is None:
            return None
        assert raw.unexpanded is not None
        listed = identified(case, orders(timeline, mended.plan))
        self._last = LastPlan(case, mended.plan, listed, raw.unexpanded.tables)
        proposals = [_proposal(erp.plant, row) for row in listed.iter_rows(named=True)]
        return Advice(proposals, _pull_ins(erp, mended.plan))

    def _search(self, case: Case, timeline: Timeline) -> Mended | None:
        settings = case.settings
        limits = Limits(settings.time_limit, settings.gap, seed=settings.seed)
        earlier = self._last and self._last.plan
        structure = structure_for(case, timeline)
        model = formulate(case, timeline) if needs_matrix(case, structure) else None
        *_, step = optimise(case, timeline, model, limits, structure=structure, earlier=earlier)
        if step.objective is None and model is None and limits.remaining and matrix_size(case).fits:
            *_, step = optimise(case, timeline, formulate(case, timeline), limits, earlier=earlier)
        if step.objective is None:
            self.failures[f"its status was {step.status}"] += 1
            return None
        mended = mend(case, step.plan(), step.objective)
        if mended.audit.violations:
            self.failures[f"the audit refused it ({mended.audit.violations[0].rule})"] += 1
            return None
        return mended


def _proposal(plant: Plant, order: Row) -> Proposal:
    item = plant.items[order["product"], order["destination"]]
    release = plant.days.holding(order["release_at"])
    due = plant.days.first_from(order["due_at"])
    quantity = order["quantity"]
    # One supplier may have several rows of terms, and the order's dates and cost tell which it uses.
    source = min(
        (source for source in item.sources if source.kind == _KINDS[order["kind"]]),
        key=lambda source: (
            source.supplier not in (None, order["source"]),
            not source.valid[0] <= release < source.valid[1],
            plant.days.after(release, source.lead_time) > due,
            abs(source.order_cost + source.unit_cost * quantity - order["cost"]),
        ),
    )
    return Proposal(item, source, quantity, release, due, order["reference"] or order["order_id"])


def _pull_ins(erp: Erp, plan: Plan) -> dict[str, int]:
    supplies = placed(erp)
    moved = listed_dates(plan, "receipt").select("row", "planned_at")
    return {supplies[row - 1].reference: erp.plant.days.first_from(at) for row, at in moved.iter_rows()}
