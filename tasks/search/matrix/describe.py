"""Tells the search what the model's columns mean, without naming any table."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from ...model import Model
from ...model.algebra import CONSTANT, plus, term
from ...model.builder import Block
from ...model.families.campaign import MODE
from ...model.families.market import MARKET_BALANCE
from ...model.families.pricing import BY_DELIVERY
from ...model.families.stock import STOCK_BALANCE
from ...solve.problem import Flags, Floats, Indices
from ...timescales.clock import instant
from .approximate import convex_squares
from .billing import Billing
from .layout import NONE, Layout, Machine, Series, Switching

_COARSE_PERIODS = 15


def describe(model: Model) -> Layout:
    blocks = model.builder.variable_blocks
    size = len(model.problem.cost)
    owner = np.full(size, NONE)
    owners = _owners(model)
    for block in blocks.values():
        index = block.index
        if name := _owner_name(block):
            named = index.select(name=name[0]).join(owners.unique("name"), on="name", how="left", maintain_order="left")
            owner[block.span] = named["owner"].fill_null(NONE).to_numpy()
    machines = _machines(model, dict(owners.select("name", "owner").iter_rows()))
    paths = _marked(model.columns("path"), size)
    for machine in machines:
        paths[machine.runs[machine.runs != NONE]] = True
    path_rows = _marked(model.row_numbers("path"), len(model.problem.row_lower))
    level = _marked(model.columns("level", "price"), size) & ~model.problem.integer
    billing = _billing(model)
    holder, market_rows = _balances(model)
    times = (
        _series(model, blocks, paths | _unsteady(model, billing, market_rows)),
        _series(model, model.builder.constraint_blocks, path_rows),
        _coarse_step(model),
    )
    layout = Layout(*times, owner, _places(owners), level, paths, path_rows, holder, market_rows, machines)
    if model.problem.integer.any() or len(model.problem.terms):
        return replace(layout, switchings=tuple(list_switchings(model)), billing=billing)
    return _with_feeders(model, layout)


def _balances(model: Model) -> tuple[Indices, Flags]:
    """Each row's holder, and whether that is a market."""
    holder = np.full(len(model.problem.row_lower), NONE)
    market_rows = np.zeros(len(holder), bool)
    for family in (STOCK_BALANCE, MARKET_BALANCE):
        if block := model.builder.constraint_blocks.get(family.name):
            holder[block.span] = _first_in_time(block)
            market_rows[block.span] = family is MARKET_BALANCE
    return holder, market_rows


def _with_feeders(model: Model, layout: Layout) -> Layout:
    stocks = model.families.stocks
    stock = ["node", "product"]
    size = len(model.problem.cost)
    entries = pl.Series(np.bincount(model.problem.matrix.indices, minlength=size))
    sent = model.families.shipments.options.select("lane", variable="shipment")
    free = sent.filter(entries.gather(sent["variable"]) <= 2).join(stocks.outflow, on="variable", how="semi")
    inflow = stocks.inflow.filter(pl.col("variable") >= 0).join(free, on="variable", how="left")
    inflow = inflow.filter((pl.col("lane").is_not_null().all() & (pl.col("lane").n_unique() == 1)).over(stock))
    feeders = np.zeros(size, bool)
    fed = np.zeros(size, bool)
    feeders[inflow["variable"].to_numpy()] = True
    # What arrives in the last period is in no balance there, and running backwards would come from nowhere.
    feeders &= entries.to_numpy() == 2
    fed[stocks.periods.join(inflow, on=stock, how="semi")["kept"].to_numpy()] = True
    return replace(layout, feeders=feeders, fed=fed) if feeders.any() else layout


def _billing(model: Model) -> Billing | None:
    """Only if the objective holds all of the revenue, and has no other products."""
    if "stimulated" not in model.variables or model.case.settings.objective not in ("profit", "revenue"):
        return None
    late = model.variables["stimulated"].filter(BY_DELIVERY)
    if late.is_empty():
        return None
    billing = Billing(
        late.select(pl.struct("market", "product").rle_id().cast(pl.Int64)).to_series().to_numpy(),
        late["stimulated"].to_numpy(),
        late["backlog"].fill_null(NONE).to_numpy(),
        late["least_demand"].to_numpy(),
        (late["least_demand"] + late["opening_backlog"]).to_numpy(),
    )
    return billing if convex_squares(billing.relaxation(model.problem)).all() else None


def _unsteady(model: Model, billing: Billing | None, market_rows: Flags) -> Flags:
    """What must not be averaged over a coarse period: firm decisions, and deliveries that may come in turns."""
    matrix = model.problem.matrix
    rows = _marked(model.row_numbers("firm"), len(model.problem.row_lower))
    if billing is not None:
        rows |= market_rows & (abs(matrix) @ _marked(billing.stimulated, len(model.problem.cost)) > 0)
    return _marked(matrix[rows].indices, len(model.problem.cost))


def _marked(numbers: Indices, size: int) -> Flags:
    marks = np.zeros(size, bool)
    marks[numbers] = True
    return marks


def _shares(model: Model, times: pl.Series) -> Floats:
    settings = model.families.timeline.case.settings
    start = instant(settings.start)
    end = instant(settings.end)
    return (times.to_physical().cast(pl.Float64).to_numpy() - start) / (end - start)


def _owner_name(block: Block) -> list[pl.Expr]:
    """Lanes of one vehicle type have one owner."""
    kinds = [kind for kind in ("machine", "vehicle", "lane") if kind in block.index.columns]
    return [pl.coalesce(pl.lit(f"{kind} ") + pl.col(kind) for kind in kinds)] if kinds else []


def _owners(model: Model) -> pl.DataFrame:
    """Each owner with each `place` that it touches."""
    case = model.families.timeline.case
    lane = pl.coalesce("vehicle " + pl.col("vehicle"), "lane " + pl.col("lane"))
    machine = "machine " + pl.col("machine")
    lanes = case["lanes"].with_columns(vehicle=pl.when(kind="vehicle").then("vehicle"))
    places = [lanes.select(name=lane, place="node " + pl.col(end)) for end in ("origin", "destination")]
    places.append(case["machines"].select(name=machine, place="node " + pl.col("node")))
    for table, column in (("resource_use", "resource"), ("outputs", "product"), ("inputs", "component")):
        places.append(case[table].select(name=machine, place=column))
    return (
        pl.concat(places)
        .unique()
        .with_columns(
            owner=pl.col("name").rank("dense").cast(pl.Int64) - 1,
            place=pl.col("place").rank("dense").cast(pl.Int64) - 1,
        )
    )


def _places(owners: pl.DataFrame) -> csr_array:
    shape = tuple(owners[name].n_unique() for name in ("owner", "place"))
    return csr_array((np.ones(owners.height), (owners["owner"].to_numpy(), owners["place"].to_numpy())), shape=shape)


def _machines(model: Model, owners: dict[str, int]) -> tuple[Machine, ...]:
    campaigns = model.families.campaigns
    timeline = model.families.timeline
    frames = campaigns.runs, campaigns.starts, campaigns.stops, model.families.production.batches
    by_machine = [
        frame.join(campaigns.openings, on="machine", how="semi").partition_by("machine", as_dict=True)
        for frame in frames
    ]
    scales = dict(timeline.case["machines"].select("machine", "scale").iter_rows())
    machines = []
    for opening in campaigns.openings.iter_rows(named=True):
        name = opening["machine"]
        runs, starts, stops, batches = (
            parts.get((name,), frame.clear()) for parts, frame in zip(by_machine, frames, strict=True)
        )
        modes = _numbered({*runs["mode"], *stops["mode"], *starts["mode"]})
        states = _numbered({*starts["state"].drop_nulls(), *stops["state"], opening["state"]})
        boundaries = _shares(model, pl.Series(timeline.scales[scales[name]].boundaries))
        table = np.full((len(modes), len(boundaries) - 1), NONE)
        table[[modes[mode] for mode in runs["mode"]], runs["period"].to_numpy()] = runs["run"].to_numpy()
        setups = {
            (states[state], modes[mode]): rows.sort("period")
            .select("period", "begins", "earliest_end", "latest_end", "set_up")
            .to_numpy()
            for (state, mode), rows in starts.drop_nulls("state").group_by("state", "mode")
        }
        endings = {
            modes[mode]: rows.sort("period").select("period", "ends", "clean_up").to_numpy()
            for (mode,), rows in stops.group_by("mode")
        }
        after = dict(stops.select("mode", "state").iter_rows())
        under_way = None
        if opening["phase"] == "run" and opening["mode"] in modes:
            under_way = (modes[opening["mode"]], 0, opening["earliest_end"], opening["latest_end"], NONE)
        for row in starts.filter(pl.col("state").is_null()).iter_rows(named=True):
            earliest = max(row["earliest_end"], row["period"] + 1)
            under_way = (modes[row["mode"]], row["period"], earliest, row["latest_end"], row["set_up"])
        made = tuple(batches.filter(mode=mode)["batch"].to_numpy() for mode in modes)
        state_after = tuple(states[after.get(mode, opening["state"])] for mode in modes)
        first = states[opening["state"]], opening["free_from"]
        machines.append(
            Machine(owners[f"machine {name}"], boundaries, table, made, setups, endings, state_after, *first, under_way)
        )
    return tuple(machines)


def _numbered(names: set[str]) -> dict[str, int]:
    return {name: number for number, name in enumerate(sorted(names))}


def _series(model: Model, blocks: Mapping[str, Block], alone: Flags) -> Series:
    """Paths and markets keep their own scales."""
    number = np.arange(len(alone))
    time = np.zeros(len(alone))
    for block in blocks.values():
        if "start" not in block.index.columns:
            continue
        time[block.span] = np.nan_to_num(_shares(model, block.index["start"]))
        if "market" not in block.key:
            number[block.span] = _first_in_time(block)
    return Series(np.where(alone, np.arange(len(alone)), number), time)


def _first_in_time(block: Block) -> pl.Series:
    """For each member, the number of the first that differs from it only in its period."""
    first = pl.col("number").min().over([name for name in block.key if name not in ("period", "start")])
    return block.index.with_row_index("number", block.first).select(first).to_series()


def _coarse_step(model: Model) -> float:
    """Whole days, or an even part of one, keep the coarse periods in step with the fine ones."""
    settings = model.families.timeline.case.settings
    days = (settings.end - settings.start).total_seconds() / 86_400
    step = days / _COARSE_PERIODS
    return (round(step) if step > 0.75 else 2.0 ** round(np.log2(step))) / days


def list_switchings(model: Model) -> Iterator[Switching]:
    """Each amount's own switch; campaigns with their setups; and changeover states with the changes into them."""
    size = len(model.problem.cost)
    campaigns = model.families.campaigns
    mode = ["machine", "mode"]
    own = pl.concat(gate.rename({"amount": "variable"}) for gate in model.builder.gates)
    own = own.unique("variable", keep="first").with_columns(series="switch")
    runs = model.families.production.batches.join(campaigns.starts, on=mode, how="semi").drop_nulls("run")
    runs = runs.with_columns(series=pl.col("run").min().over(mode))
    by_campaign = runs.select(variable="batch", switch="run", series="series")
    on = term(pl.concat([own, by_campaign]).select("switch").unique(), "switch")
    starts = campaigns.starts.join(runs.select(*mode, "series").unique(), on=mode).rename({"period": "begun"})
    if own.join(by_campaign, on=["variable", "switch"], how="anti").height:
        yield _switching(size, own, on, starts.clear())
    if by_campaign.height:
        yield _switching(size, by_campaign, on, starts)
    # Starting a mode again is no changeover, so a relaxation does it for nothing.
    again = starts.filter(pl.col("state") == pl.col("mode"))
    if again.height:
        waiting = term(model.variables["idle"], "idle").with_columns(mode="state")
        setting_up = term(again, "set_up").with_columns(period=pl.int_ranges("begins", "begun")).explode("period")
        cleaning = campaigns.phases().filter(phase="cleanup")
        held = plus(MODE, waiting, setting_up, cleaning).join(again, on=mode, how="semi")
        held = held.join(runs.select(*MODE, switch="run").unique(), on=MODE).select(on.columns)
        yield _switching(size, by_campaign, pl.concat([on, held]), starts.join(again, on="set_up", how="anti"))


def _switching(size: int, amounts: pl.DataFrame, on: pl.DataFrame, restarts: pl.DataFrame) -> Switching:
    switch = np.full(size, NONE)
    series = np.full(size, NONE)
    restarted = np.full(size, NONE)
    switch[amounts["variable"].to_numpy()] = amounts["switch"].to_numpy()
    series[amounts["variable"].to_numpy()] = amounts["series"].to_numpy()
    restarted[restarts["set_up"].to_numpy()] = restarts["series"].to_numpy()
    terms = amounts.select("switch", amount="variable").join(on, on="switch")
    places = terms["amount"].to_numpy(), terms["variable"].replace(CONSTANT, size).to_numpy()
    return Switching(switch, series, csr_array((terms["coefficient"].to_numpy(), places), (size, size + 1)), restarted)
