"""How much of each machine, resource, fleet and supply is used, and what one more unit would be worth."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from ...schemas.declare import INSTANT
from ...schemas.plan import Plan
from ..model import Model
from ..model.algebra import values_of
from ..model.families.campaign import MODE
from ..model.families.fleet import VEHICLE_CAPACITY, with_none_left
from ..model.families.production import SHARED_PERIOD
from ..model.families.resources import RESOURCE_HOURS
from ..model.families.supply import SUPPLY_CAPACITY
from ..model.measures import SERVICE_RANKS, measure
from ..naming import amount
from ..solve.linearise import linearised
from ..solve.problem import Floats, Problem
from ..timescales import Timeline
from ..timescales.clock import hours_between
from .elastic import fixed, shape_of, sparse, with_loose_bounds, with_rows, with_tangents
from .resolver import Budget, Resolver
from .utilisation import KEY, list_use, named
from .wording import declared

DUAL = "A dual with the integers fixed: campaigns, trips and lots stay as planned."
DUAL_AT_MOST = "At most this. A dual with the integers fixed, which may count a gain that another limit blocks."
OVERTIME = "The cost of the overtime that one more hour would save."
NEVER_FULL = "Never used up in this plan, so a little more gains nothing."
NO_TIME = "Not computed: it would not fit in the time for explaining."
NO_MATRIX = "Not computed: the case was not solved again. A scenario can value more of it."
WAITED_FOR = "Demand waits for it: see the shortages."
_CAUSED_BY = {"machine_capacity": "machine", "resource_capacity": "resource", "supplier_limit": "supplier"}
_LOTS = "Room for a further lot may still cut lost or late demand: see the shortages."
_SERVICE_GAINS = {
    "lost_demand": "lost demand by up to {} units",
    "delay": "lateness by up to {} unit-days",
    "shortfall": "the shortfall below safety stock by up to {} unit-days",
}

_PERIOD_KEY = [*KEY, "start", "choice"]
_UNITS = {"machine": "hour", "resource": "hour", "fleet": "vehicle hour", "supplier": "unit"}
_BOUNDS = {
    **dict.fromkeys(KEY, pl.String),
    "start": INSTANT,
    "choice": pl.String,
    "constraint": pl.Int64,
    "variable": pl.Int64,
    "size": pl.Float64,
    "price": pl.Float64,
}
_NUDGE = 1e-4
_NOTHING = 1e-7
_CHECKED_ENTRIES = 2_500_000
"""A check takes time in step with the matrix's entries. All checks together get so many, and at least 10 are made."""


def find_bottlenecks(
    timeline: Timeline, model: Model | None, plan: Plan, point: Floats | None, budget: Budget
) -> pl.DataFrame:
    """The `bottlenecks` table. Without a model, only a worth that the plan itself shows is given."""
    table = list_use(timeline, plan).with_columns(
        worth=pl.when(~pl.col("full")).then(0.0).otherwise("price"),
        basis=pl.when(~pl.col("full")).then(pl.lit(NEVER_FULL)).when(pl.col("price") > 0).then(pl.lit(OVERTIME)),
    )
    if model is not None and point is not None and len(table):
        table = _with_duals(table, model, point, budget)
        if _ranks_service(model):
            table = _with_open_service(table, model, plan)
    utilisation = pl.when(pl.col("available") > 0).then(pl.col("used") / pl.col("available"))
    table = table.with_columns(
        pl.col("basis").fill_null(NO_MATRIX), utilisation=utilisation, unit=pl.col("kind").replace(_UNITS)
    )
    return declared("bottlenecks", table.sort(KEY))


def with_waiting_demand(bottlenecks: pl.DataFrame, shortages: pl.DataFrame) -> pl.DataFrame:
    """Where no dual says otherwise, a capacity that causes a shortage is not called worthless."""
    causes = shortages.select("entity", kind=pl.col("cause").replace_strict(_CAUSED_BY, default=None)).unique()
    table = bottlenecks.join(causes.with_columns(cause=True), ["kind", "entity"], "left", maintain_order="left")
    # A supplier is named for all its products, and one that was never used up may still have been too small for a lot.
    unvalued = pl.col("basis").is_in([NO_MATRIX, NO_TIME]) | (
        (pl.col("basis") == NEVER_FULL) & pl.col("product").is_null()
    )
    waited_for = pl.col("cause").fill_null(False) & unvalued
    return table.with_columns(
        worth=pl.when(~waited_for).then("worth"),
        basis=pl.when(waited_for).then(pl.lit(WAITED_FOR)).otherwise("basis"),
    ).drop("cause")


def with_relief(bottlenecks: pl.DataFrame, relief: pl.DataFrame) -> pl.DataFrame:
    """A trial in which customers' orders gain says more than any price."""
    table = bottlenecks.join(
        relief.with_columns(kind=pl.lit("resource")), ["kind", "entity"], "left", maintain_order="left"
    )
    return table.with_columns(
        worth=pl.when(pl.col("relief").is_null()).then("worth"),
        worth_at=pl.coalesce("lacks_at", "worth_at"),
        basis=pl.coalesce("relief", "basis"),
    ).select(bottlenecks.columns)


def _ranks_service(model: Model) -> bool:
    return model.case.settings.objective == "service"


def _with_duals(table: pl.DataFrame, model: Model, point: Floats, budget: Budget) -> pl.DataFrame:
    """Where nothing has a limit, or none is reached, there is nothing to solve."""
    if not table["full"].any():
        return table
    resolver = Resolver(budget)
    worth = None
    gains = pl.DataFrame(schema=dict.fromkeys([*KEY, "gain"], pl.String) | {"gain_at": INSTANT})
    if budget.fits(model.problem, times=len(SERVICE_RANKS) if _ranks_service(model) else 1):
        problem = with_tangents(linearised(with_loose_bounds(model), point), model.builder.curves, point)
        problem = fixed(problem, np.flatnonzero(problem.integer), point)
        if _ranks_service(model):
            problem, gains = _with_service_held(model, problem, point, resolver, gains)
        worth = None if problem is None else _worth(model, problem, point, resolver)
    if worth is None:
        why = f"Not computed: {resolver.fault}." if resolver.fault else NO_TIME
        table = table.with_columns(pl.col("basis").fill_null(why))
    else:
        table = table.drop("worth", "price").join(worth, KEY, "left", nulls_equal=True)
        basis = pl.when(pl.col("checked").fill_null(True)).then(pl.lit(DUAL)).otherwise(pl.lit(DUAL_AT_MOST))
        to_user = pl.col("worth").cast(pl.Float64).fill_null(0.0) * model.objective_unit / model.units.of("product")
        table = table.with_columns(to_user.round_sig_figs(10), worth_at="start", basis=basis)
    # Service is not bought with money, so what improves it has no price.
    return table.join(gains, KEY, "left", nulls_equal=True).with_columns(
        worth=pl.when(pl.col("gain").is_null()).then("worth"),
        worth_at=pl.coalesce("gain_at", "worth_at"),
        basis=pl.coalesce("gain", "basis"),
    )


def _capacity_bounds(model: Model, point: Floats) -> pl.DataFrame:
    """The bounds that rise, each by `size`, with one more unit in a period. Using that unit has a `price`."""
    batches = model.families.production.batches
    rated = batches.filter(pl.col("rate_per_hour").is_finite())
    parts = [("machine", "machine", rated.with_columns(variable="batch", size="rate_per_hour"))]
    if (shared := model.rows(SHARED_PERIOD)) is not None:
        shared = shared.join(batches.group_by(MODE).agg(pl.first("open_hours")), MODE)
        shared = shared.filter(pl.col("run").is_null() | (values_of(shared, "run", point) > 0.5))
        parts.append(("machine", "machine", shared.with_columns(size=pl.col("capacity") / pl.col("open_hours"))))
    for kind, family in (("resource", RESOURCE_HOURS), ("supplier", SUPPLY_CAPACITY)):
        if (rows := model.rows(family)) is not None:
            on_offer = rows.filter(pl.col("open_hours") > 0, pl.col("row").is_not_null())
            parts.append((kind, kind, on_offer.with_columns(size=1.0)))
    if (holds := model.rows(VEHICLE_CAPACITY)) is not None:
        # With the trips fixed, another vehicle would only stand. So it is valued by one more trip where none is left.
        loads = with_none_left(model, holds, point).filter("none_left")
        hours = hours_between(pl.col("start"), pl.max_horizontal("end", "free_at"))
        price = pl.lit(pl.Series(model.problem.cost[loads["trips"].to_numpy()])) / hours
        choice = pl.col("trips").cast(pl.String)
        parts.append(
            ("fleet", "vehicle", loads.with_columns(size=pl.col("capacity") / hours, price=price, choice=choice))
        )
    bounds = [pl.DataFrame(schema=_BOUNDS)]
    for kind, entity, frame in parts:
        rows = frame.with_columns(named(kind, entity))
        if kind != "fleet":
            rows = rows.drop("price", strict=False)
        bounds.append(rows.select(name for name in _BOUNDS if name in rows.columns))
    return pl.concat(bounds, how="diagonal")


def _binding_bounds(model: Model, problem: Problem, point: Floats) -> pl.DataFrame:
    """All bounds of each period in which the plan reaches one. `bound` numbers the rows, and then the variables."""
    height = len(problem.row_lower)
    bounds = _capacity_bounds(model, point).with_columns(bound=pl.coalesce("constraint", pl.col("variable") + height))
    ceilings = np.append(problem.row_upper, problem.upper)
    reached = ceilings - np.append(problem.activity(point), point) <= 1e-6 * np.maximum(1, np.abs(ceilings))
    bounds = bounds.with_columns(reached=reached[bounds["bound"].to_numpy()])
    return bounds.filter(pl.col("reached").any().over(_PERIOD_KEY))


def _with_service_held(
    model: Model, problem: Problem, point: Floats, resolver: Resolver, gains: pl.DataFrame
) -> tuple[Problem | None, pl.DataFrame]:
    """The problem with no rank worse than in the plan, or None if a solve failed. Adds each entity's first `gain`."""
    for name in SERVICE_RANKS:
        rank = measure(model, name)
        if rank.value(point) > _NOTHING:
            if (found := _worth(model, replace(problem, cost=rank.cost), point, resolver)) is None:
                return None, gains
            unit = model.units.totals.get("average_stock" if name == "shortfall" else "fill_rate", 1.0)
            sizes = found.select(*KEY, pl.col("worth") * unit / model.units.of("product"))
            words = [_service_gain(name, *row) for row in sizes.iter_rows()]
            found = found.select(*KEY, gain=pl.Series(words, dtype=pl.String), gain_at="start")
            gains = pl.concat([gains, found]).unique(KEY, keep="first")
        problem = with_rows(problem, csr_array(rank.cost[None]), np.array([rank.cost @ point]))
    return problem, gains


def _service_gain(rank: str, kind: str, entity: str, product: str | None, size: float) -> str:
    what = f"{product} from {entity}" if product else entity
    return f"One more {_UNITS[kind]} of {what} would cut {_SERVICE_GAINS[rank].format(amount(size))}."


def _with_open_service(table: pl.DataFrame, model: Model, plan: Plan) -> pl.DataFrame:
    """With the lots fixed, more capacity may seem to be worth nothing while it is just what late orders wait for."""
    if not model.problem.integer.any() or not (plan["sales"]["lost"] + plan["sales"]["backlog"] > _NOTHING).any():
        return table
    unsure = (pl.col("worth") == 0) & (pl.col("used") > 0) & pl.col("available").is_not_null()
    return table.with_columns(basis=pl.when(unsure).then(pl.format("{} {}", "basis", pl.lit(_LOTS))).otherwise("basis"))


def _worth(model: Model, problem: Problem, point: Floats, resolver: Resolver) -> pl.DataFrame | None:
    """The best period of each entity that is worth something."""
    bounds = _binding_bounds(model, problem, point)
    units = bounds.group_by(_PERIOD_KEY).agg(pl.first("price").fill_null(0)).sort(_PERIOD_KEY).with_row_index("unit")
    if units.is_empty():
        return units.with_columns(worth=0.0, checked=True)
    bounds = bounds.join(units, _PERIOD_KEY, nulls_equal=True)
    directions = sparse(bounds, "unit", "bound", "size", (len(units), sum(shape_of(problem))))
    owners = units.select(pl.struct(KEY).rle_id()).to_series().to_numpy()
    if (found := _shadow_prices(problem, point, directions, units["price"].to_numpy(), owners, resolver)) is None:
        return None
    units = units.with_columns(worth=found[0], checked=found[1]).filter(pl.col("worth") > _NOTHING)
    best = units.sort(pl.col("worth").round_sig_figs(7), "checked", descending=True, maintain_order=True)
    return best.unique(KEY, keep="first")


def _shadow_prices(
    problem: Problem, point: Floats, directions: csr_array, prices: Floats, owners: np.ndarray, resolver: Resolver
) -> tuple[Floats, np.ndarray] | None:
    """What the objective gains along each direction, and whether that figure is exact.

    Where two limits bind at once, a dual may promise more than either gives. Every optimal dual is an upper bound,
    and the one that is left after a nudge along a direction is exact for it.
    """
    height = len(problem.row_lower)

    def gains(rise: Floats) -> Floats | None:
        moved = replace(problem, row_upper=problem.row_upper + rise[:height], upper=problem.upper + rise[height:])
        answer = resolver.solve(moved, point)
        if answer.infeasible:
            resolver.fault = "with its integers fixed, the plan lies outside the tolerances of HiGHS"
        if answer.point is None:
            return None
        duals = resolver.row_duals(moved)
        return directions @ (-np.append(duals, problem.cost - duals @ problem.matrix)).clip(0) - prices

    worth = gains(np.zeros(sum(shape_of(problem))))
    checked = np.zeros(len(prices), dtype=bool)
    if worth is None:
        return None
    for _ in range(max(10, _CHECKED_ENTRIES // max(1, problem.matrix.nnz))):
        proven = np.zeros(owners.max() + 1)
        np.maximum.at(proven, owners[checked], worth[checked])
        doubtful = np.flatnonzero(~checked & (worth > proven[owners] * (1 + _NOTHING) + _NOTHING))
        if not len(doubtful):
            break
        unit = doubtful[worth[doubtful].round(6).argmax()]
        rise = directions[[unit]].toarray()[0]
        if (nudged := gains(rise * _NUDGE / rise.max())) is None:
            break
        worth = np.minimum(worth, nudged)
        checked[unit] = True
    return worth, checked
