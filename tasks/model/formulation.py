"""Puts the families together."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.plan import Plan
from ...schemas.units import Units
from ..solve.compile import collector_paused, compile_model
from ..solve.problem import Floats, Problem
from ..timescales import Timeline
from ..units import case_in_units, choose_units, plan_in_users_units
from .big_m import product_totals, with_market_limits
from .builder import Block, Builder
from .families.campaign import add_campaign_quantities, add_campaigns, list_mode_periods
from .families.firm import add_change_costs, add_firm_decisions, add_firm_schedule, firm_deliveries
from .families.fleet import add_fleets
from .families.market import add_markets, list_market_periods
from .families.objectives import add_objective
from .families.production import add_production, list_batches
from .families.site import add_cross_docks, add_storage
from .families.stock import add_stocks, list_stock_periods
from .families.supply import add_supplies, list_supply_periods
from .families.transport import add_shipments, list_cargo, list_departures, list_options
from .results import Families, read_tables

_DUST = 1e-7


@dataclass(frozen=True)
class Model:
    """`variables[name]` has each variable's number in the column `name`; `constraints[name]` in `constraint`.

    The problem, its points, the frames and `case` are all in `units`. Only `read_plan` gives the user's.
    """

    problem: Problem
    families: Families
    builder: Builder

    @property
    def case(self) -> Case:
        return self.families.timeline.case

    @property
    def units(self) -> Units:
        return self.case.units

    @property
    def objective_unit(self) -> float:
        return self.units.objective(self.case.settings.objective)

    @property
    def warnings(self) -> list[Finding]:
        return self.builder.warnings

    @cached_property
    def variables(self) -> dict[str, pl.DataFrame]:
        return {name: block.index for name, block in self.builder.variable_blocks.items()}

    @cached_property
    def constraints(self) -> dict[str, pl.DataFrame]:
        return {name: block.index for name, block in self.builder.constraint_blocks.items()}

    def read_plan(self, point: Floats) -> Plan:
        return plan_in_users_units(read_tables(self.families, self.tidy(point)), self.units)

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
        entries, activity = problem.matrix[:, columns].tocoo(), problem.activity(point)
        rows, sizes = entries.row, entries.data
        room = np.where(sizes > 0, activity[rows] - problem.row_lower[rows], problem.row_upper[rows] - activity[rows])
        whole = problem.integer[columns]
        fall = point[columns] - problem.lower[columns]
        np.minimum.at(fall, entries.col, (room.clip(0) + whole[entries.col] * _DUST / 2) / np.abs(sizes))
        point[columns] -= np.where(whole, np.floor(fall), fall)


def formulate(case: Case, timeline: Timeline, *, plain_revenue: bool | None = None) -> Model:
    """`plain_revenue` states revenue as price × quantity, as the thesis's method wants it."""
    restated = case_in_units(replace(timeline.case, settings=case.settings), choose_units(case))
    timeline = replace(timeline, case=restated)
    plain = case.settings.method == "thesis" if plain_revenue is None else plain_revenue
    with collector_paused():
        builder = Builder()
        families = _add_families(builder, timeline, plain)
        problem, _ = compile_model(builder.pyomo)
        builder.release_pyomo()
    names, row_names = _Names(builder.variable_blocks.values()), _Names(builder.constraint_blocks.values())
    return Model(replace(problem, names=names, row_names=row_names), families, builder)


def _add_families(builder: Builder, timeline: Timeline, plain: bool) -> Families:
    market_periods, supply_periods = list_market_periods(timeline), list_supply_periods(timeline)
    departures, mode_periods = list_departures(timeline), list_mode_periods(timeline)
    options, batches = list_options(timeline, departures, list_cargo(timeline)), list_batches(timeline, mode_periods)
    totals = product_totals(timeline, market_periods, supply_periods, options, batches)

    shipments = add_shipments(builder, with_market_limits(timeline, options.join(totals, on="product"), market_periods))
    fleets = add_fleets(builder, timeline, departures, shipments.options)
    supplies = add_supplies(builder, timeline, supply_periods, shipments.loaded)
    campaigns = add_campaigns(builder, timeline, mode_periods)
    production = add_production(builder, timeline, batches.join(totals, on="product"), campaigns.runs)
    add_campaign_quantities(builder, timeline, campaigns, production.batches)
    arriving, leaving = [shipments.unloaded.drop("serves"), production.made], [shipments.loaded, production.consumed]
    stocks = add_stocks(builder, timeline, list_stock_periods(timeline), arriving, leaving)
    add_storage(builder, timeline, stocks)
    dock_loads = add_cross_docks(builder, timeline, stocks, fleets)
    promised = firm_deliveries(timeline, departures)
    markets = add_markets(builder, timeline, market_periods, shipments.unloaded, promised, plain=plain)
    add_firm_decisions(builder, timeline, shipments.options, fleets.trips, production.batches)
    add_firm_schedule(builder, timeline, campaigns)
    add_change_costs(builder, timeline, shipments.options, production.batches)
    add_objective(builder, timeline.case, stocks, markets)
    return Families(
        timeline, shipments, fleets, supplies, campaigns, production, stocks, dock_loads, markets, builder.ledger
    )


class _Names(Sequence[str]):
    """`family(key, …)`, made only when asked for."""

    def __init__(self, blocks: Iterable[Block]) -> None:
        self._blocks = list(blocks)
        self._firsts = [block.first for block in self._blocks]
        self._keys = [block.index.select(block.key) for block in self._blocks]

    def __len__(self) -> int:
        return sum(keys.height for keys in self._keys)

    def __getitem__(self, number: Any) -> Any:
        place = bisect_right(self._firsts, number) - 1
        if not 0 <= number < len(self):
            raise IndexError(number)
        key = self._keys[place].row(int(number) - self._firsts[place])
        return f"{self._blocks[place].name}({','.join(str(part) for part in key if part not in (None, ''))})"
