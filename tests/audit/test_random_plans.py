"""Properties of solved random cases. `solve_case` itself asserts that the audit accepts each plan."""

from datetime import UTC, datetime, timedelta
from functools import cache
from random import Random

import polars as pl
import pytest
from audit.random_cases import RandomCase
from audit.variants import generous_sizes, with_cells, with_firm_decisions, without
from chainplan.schemas.plan import PLAN_TABLES
from chainplan.schemas.settings import MAXIMISED
from chainplan.tasks.audit import audit
from model.worked import EXAMPLES
from planning import solve_case

SEEDS = range(10)
LIMITS = [
    ("stocks.capacity", "storage", "nodes.cross_dock", "stocks.final_min"),
    ("lanes.min_quantity", "lanes.max_quantity", "lanes.capacity_per_hour", "supplies.capacity_per_day"),
    ("outputs.min_batch", "outputs.batch_multiple", "modes.shared_capacity", "resource_use"),
    ("modes.min_campaign_quantity", "modes.min_campaign_time", "modes.max_campaign_time"),
    ("markets.must_serve", "markets.max_lateness", "frozen_zone", "firm_schedule", "firm_batches", "min_fill_rate"),
]


@cache
def solved(seed):
    case = RandomCase(seed).case()
    return case, solve_case(case)


def planned(seed):
    """The first case from this seed on, in steps that meet no other seed, that has a plan."""
    return next(found for later in range(seed, 1000, len(SEEDS)) if (found := solved(later))[1].objective is not None)


def slack(value):
    return 1e-4 * max(abs(value), 1)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.slow
def test_the_audit_accepts_the_plan_and_agrees_on_its_value(seed):
    case, result = planned(seed)
    verdict = audit(case, result.plan, result.objective)
    assert verdict.violations == []
    assert verdict.measures["profit"] == pytest.approx(result.plan["ledger"]["amount"].sum(), abs=1e-4)
    assert [found.rule for found in audit(case, result.plan, result.objective + 0.1).violations] == ["objective.value"]


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_lifting_limits_never_makes_the_optimum_worse(seed):
    case, result = planned(seed)
    easier = with_cells(without(case, *LIMITS[seed // 2]), "stocks.same_period_use", True)
    sign = 1 if case.settings.objective in MAXIMISED else -1
    assert sign * solve_case(easier).bound >= sign * result.objective - slack(result.objective)


@pytest.mark.parametrize("seed", SEEDS[1::2])
def test_making_the_plan_firm_keeps_its_value(seed):
    case, result = planned(seed)
    again = solve_case(with_firm_decisions(case, result.plan))
    gain = (again.objective - result.objective) * (1 if case.settings.objective in MAXIMISED else -1)
    assert gain >= -slack(result.objective)
    # A firm shipment may be surplus, which a free one may not. Nothing else can gain.
    assert gain <= slack(result.objective) or again.plan["sales"]["surplus"].sum() > 0


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_the_big_m_from_the_data_cuts_off_no_better_plan(seed):
    case, result = planned(seed)
    with generous_sizes():
        assert solve_case(case).objective == pytest.approx(result.objective, abs=slack(result.objective))


def tampered_cell(frame, column, row):
    cell = pl.col(column.name)
    wrong = {
        "number": cell.fill_null(0) * 1.01 + 0.05,
        "integer": cell + 1,
        "timestamp": cell.fill_null(datetime(2027, 1, 1, tzinfo=UTC)) + timedelta(minutes=1),
        "id": pl.lit("stranger"),
    }[column.kind]
    return frame.with_columns(pl.when(pl.int_range(pl.len()) == row).then(wrong).otherwise(cell).alias(column.name))


@pytest.mark.parametrize("table", [name for name in PLAN_TABLES if name != "order_dates"])
def test_a_change_to_any_cell_or_row_is_rejected(table):
    plans = [(case, result.plan) for case, result in map(planned, SEEDS) if result.plan[table].height]
    if table == "dock_loads":  # random plans seldom leave goods at a cross-dock
        case = EXAMPLES["stocks: a cross-dock across scales"].case()
        plans.append((case, solve_case(case).plan))
    assert plans
    dice = Random(table)
    for case, plan in plans[:2]:
        frame = plan[table]
        row = dice.randrange(frame.height)
        forgeries = {column.name: tampered_cell(frame, column, row) for column in PLAN_TABLES[table].columns}
        forgeries["doubled"] = pl.concat([frame, frame[row]])
        forgeries["emptied"] = frame.clear()
        for name, forged in forgeries.items():
            assert audit(case, plan | {table: forged}).violations, (name, frame[row])


@pytest.mark.parametrize(
    "forge",
    [
        lambda frame: frame.with_columns(closing=float("nan")),
        lambda frame: frame.with_columns(closing=pl.lit(None, pl.Float64)),
        lambda frame: frame.drop("closing"),
    ],
)
def test_a_malformed_table_is_a_violation(forge):
    case, result = planned(0)
    (violation,) = audit(case, result.plan | {"inventory": forge(result.plan["inventory"])}).violations
    assert str(violation).startswith("plan.shape: inventory: ")
    assert "`closing`" in violation.message
