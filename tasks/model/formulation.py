"""Puts the families together."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.plan import Plan
from ...schemas.settings import MAXIMISED
from ...schemas.units import USERS_UNITS, Units
from ..solve.problem import Floats, Indices, Problem
from ..timescales import Timeline
from ..units import case_in_units, choose_units, plan_in_users_units
from ..validate import require_matrix_fits
from .batches import BATCH, list_batches
from .big_m import big_m_by_product, check_big_m, with_market_limits
from .builder import Builder
from .declare import Constraint, VariableRole
from .families.campaign import add_campaign_quantities, add_campaigns, list_mode_periods
from .families.classes import add_classes
from .families.firm import add_change_costs, add_firm_decisions, add_firm_schedule, firm_deliveries, planned
from .families.fleet import add_fleets
from .families.market import add_markets, list_market_periods
from .families.needless_work import add_needed_work
from .families.objectives import add_objectives
from .families.open_orders import add_open_orders
from .families.order_period import add_order_periods
from .families.ordering import add_order_rules, with_order_rules
from .families.price_breaks import add_price_breaks
from .families.production import add_production
from .families.site import add_cross_docks, add_storage
from .families.steadiness import add_steadiness
from .families.stock import add_stocks, list_stock_periods
from .families.supply import add_supplies, list_supply_periods
from .families.transport import add_lane_limits, add_shipments, list_cargo, list_departures, list_options
from .families.user import ADDED_CONSTRAINT, Extension, add_extension
from .matrix import to_problem
from .open_orders import without_receipts
from .results import Families, public_quantities, read_tables, without_noise
from .service import objective_rank

_DUST = 1e-7


@dataclass(frozen=True)
class Model:
    """`variables[name]` has each variable's number in the column `name`; `constraints[name]` in `constraint`.

    The problem, its points, the frames and `case` are all in `units`. Only `read_plan` gives the user's.
    """

    problem: Problem
    families: Families
    builder: Builder
    objectives: dict[str, pl.DataFrame]
    extension: Extension | None = None

    @property
    def timeline(self) -> Timeline:
        return self.families.timeline

    @property
    def case(self) -> Case:
        return self.timeline.case

    @property
    def units(self) -> Units:
        return self.case.units

    @property
    def objective_unit(self) -> float:
        return self.units.objective(self.case.settings.objective)

    @property
    def warnings(self) -> list[Finding]:
        return self.builder.warnings

    @property
    def phases(self) -> pl.DataFrame:
        return self.families.campaigns.phases()

    @cached_property
    def variables(self) -> dict[str, pl.DataFrame]:
        return {name: block.index for name, block in self.builder.variable_blocks.items()}

    @cached_property
    def constraints(self) -> dict[str, pl.DataFrame]:
        return {name: block.index for name, block in self.builder.constraint_blocks.items()}

    def rows(self, family: Constraint) -> pl.DataFrame | None:
        """None if the case needs none."""
        return self.constraints.get(family.name)

    def row_numbers(self, role: str) -> Indices:
        blocks = [block for block in self.builder.constraint_blocks.values() if block.family.role == role]
        return np.concatenate([np.zeros(0, np.int64), *(block.index["constraint"].to_numpy() for block in blocks)])

    def columns(self, *roles: VariableRole) -> Indices:
        blocks = [block for block in self.builder.variable_blocks.values() if block.role in roles]
        return np.concatenate([np.zeros(0, np.int64), *(block.index[block.name].to_numpy() for block in blocks)])

    def read_plan(self, point: Floats) -> Plan:
        point = self.tidy(point)
        self._check_added_rows(point)
        return without_noise(plan_in_users_units(read_tables(self.families, point), self.units))

    def _check_added_rows(self, point: Floats) -> None:
        """The audit knows only the planning rules."""
        if (block := self.builder.constraint_blocks.get(ADDED_CONSTRAINT.name)) is None:
            return
        rows = self.problem.matrix[block.span]
        breach = np.maximum(block.lower - rows @ point, rows @ point - block.upper)
        if broken := block.index["name"].filter(breach > 1e-4 + 1e-6 * (abs(rows) @ np.abs(point))).to_list():
            raise RuntimeError(f"the solver's plan breaks the added constraint {broken[0]}")

    def tidy(self, point: Floats) -> Floats:
        """The same decisions without solver noise, and paying for nothing that they do not use."""
        problem = self.problem
        point = np.where(problem.integer, point.round(), point).clip(problem.lower, problem.upper)
        point[np.abs(point) < _DUST] = 0.0
        for gate in self.builder.gates:
            point[gate["amount"].to_numpy()] *= point[gate["switch"].to_numpy()] > 0
        for name in self.builder.slacks:
            self._lower(self.variables[name][name].to_numpy(), point)
        for tidier in self.builder.tidiers:
            tidier(point)
        return point

    def _lower(self, columns: np.ndarray, point: Floats) -> None:
        """As far as the rows allow. Each row holds one of these variables, but for floors, which only gain."""
        problem = self.problem
        entries = problem.matrix[:, columns].tocoo()
        activity = problem.activity(point)
        rows = entries.row
        sizes = entries.data
        room = np.where(sizes > 0, activity[rows] - problem.row_lower[rows], problem.row_upper[rows] - activity[rows])
        whole = problem.integer[columns]
        fall = point[columns] - problem.lower[columns]
        np.minimum.at(fall, entries.col, (room.clip(0) + whole[entries.col] * _DUST / 2) / np.abs(sizes))
        point[columns] -= np.where(whole, np.floor(fall), fall)


def formulate(
    case: Case,
    timeline: Timeline,
    extension: Extension | None = None,
    *,
    plain_revenue: bool | None = None,
    restate: bool = True,
) -> Model:
    """`plain_revenue` states revenue as price × quantity, as the thesis's method wants it.

    Without `restate`, the model is in the user's units, however badly those suit a solver.
    """
    require_matrix_fits(case)
    planned = replace(timeline.case, settings=case.settings)
    units = choose_units(planned) if restate else USERS_UNITS
    timeline = replace(timeline, case=case_in_units(planned, units))
    plain = case.settings.method == "thesis" if plain_revenue is None else plain_revenue
    builder = Builder()
    families = _add_families(builder, timeline, extension, plain)
    check_big_m(builder, timeline.case, families.production.batches, extension)
    if extension is not None:
        add_extension(builder, extension, public_quantities(families), units)
    objectives = add_objectives(builder, timeline.case, families.stocks, families.markets)
    first = objective_rank(case.settings).name
    problem = to_problem(builder, objectives[first], maximise=first in MAXIMISED)
    return Model(problem, families, builder, objectives, extension)


def _add_families(builder: Builder, timeline: Timeline, extension: Extension | None, plain: bool) -> Families:
    market_periods = list_market_periods(timeline, extension)
    supply_periods = list_supply_periods(timeline)
    departures = list_departures(timeline)
    mode_periods = list_mode_periods(timeline)
    options = with_order_rules(timeline, list_options(timeline, departures, list_cargo(timeline)), supply_periods)
    batches = list_batches(timeline, mode_periods)
    totals = big_m_by_product(timeline, market_periods, supply_periods, options, batches, extension)

    open_orders = add_open_orders(builder, timeline, batches, options, supply_periods)
    options = with_market_limits(timeline, options.join(totals, on="product"), market_periods)
    shipments = add_shipments(builder, options, open_orders.transfers)
    shipments = replace(shipments, options=add_order_rules(builder, timeline.case, shipments.options))
    add_lane_limits(builder, shipments)
    fleets = add_fleets(builder, timeline, departures, shipments.options)
    supplies = add_supplies(builder, timeline, supply_periods, shipments.loaded)
    add_price_breaks(builder, timeline.case, shipments.options, supplies.paid)
    campaigns = add_campaigns(builder, timeline, mode_periods)
    production = add_production(
        builder, timeline, batches.join(totals, on="product"), campaigns.runs, open_orders.batches
    )
    add_campaign_quantities(builder, timeline, campaigns, production.started)
    flowing = [shipments.unloaded.drop("serves"), production.made]
    lumps = [shipments.delivered, production.finished, open_orders.received]
    leaving = [shipments.loaded, production.consumed]
    on_their_dates = without_receipts(timeline, open_orders.receipts)
    stocks = add_stocks(builder, on_their_dates, list_stock_periods(timeline), flowing, lumps, leaving)
    add_storage(builder, timeline, stocks)
    dock_loads = add_cross_docks(builder, timeline, stocks, fleets)
    promised = firm_deliveries(timeline, departures)
    markets = add_markets(builder, timeline, market_periods, shipments.unloaded, promised, plain=plain)
    lateness = add_classes(builder, timeline, markets)
    if extension is None or extension.rows.is_empty():
        add_needed_work(builder, timeline.case, markets.periods, production.batches)
    add_firm_decisions(builder, timeline, shipments.options, fleets.trips, production.batches)
    add_firm_schedule(builder, timeline, campaigns)
    add_change_costs(builder, timeline, shipments.options, production.batches)
    new_orders = _new_orders(shipments.options, production.batches, planned(timeline, "firm_batches"))
    return Families(
        timeline,
        shipments,
        fleets,
        supplies,
        campaigns,
        production,
        stocks,
        dock_loads,
        markets,
        lateness,
        open_orders,
        new_orders,
        add_order_periods(builder, timeline.case, new_orders),
        add_steadiness(builder, timeline, new_orders),
        builder.variable_blocks["incomplete"].index if "incomplete" in builder.variable_blocks else None,
        builder.ledger,
    )


def _new_orders(options: pl.DataFrame, batches: pl.DataFrame, firm: pl.DataFrame) -> pl.DataFrame:
    """The batches and the shipments to sites that are the plan's to size, each with its variable `order`."""
    columns = ["product", "start", "arrives_at", "steps_below", "big_m"]
    made = batches.join(firm, on=BATCH, how="anti").select(
        *columns, "machine", "node", released_at="start", order="batch"
    )
    sent = options.filter(~pl.col("to_market"), ~pl.col("is_firm"))
    sent = sent.select(*columns, "lane", "released_at", node="destination", order="shipment")
    return pl.concat([made, sent], how="diagonal_relaxed")
