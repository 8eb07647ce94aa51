"""The plan's residual network: for each way to ship, make or keep more, its cost, spare capacity and any setup."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.sparse import coo_array, csr_array, hstack
from scipy.sparse.csgraph import connected_components

from ..model import Model
from ..model.families.stock import STOCK_BALANCE
from ..solve.problem import Floats, Indices, Problem
from .elastic import BLOCKER, Blocker, shape_of, sparse, variable_columns
from .routes import Routes
from .setups import list_setups

_TIGHT = 1e-6


@dataclass(frozen=True)
class Charges:
    """By move: its cost a unit, its fixed cost, and the full limits that it passes.

    `first` and `last` are the extreme numbers in `Moves.blockers` of those limits. `last` is −1 if there is none.
    """

    unit_cost: Floats
    fixed_cost: Floats
    room: Floats
    first: Indices
    last: Indices


@dataclass(frozen=True)
class Moves:
    """A move is one more of a variable of the model or, after those, one less of what is kept or shipped.

    It `draws` on some places and `feeds` others. `usual` is the quantity that it may be wanted for. `as_planned` uses
    the room that is left, and buys overtime where it must. `lifted` passes every limit that leaves too little room.
    `ageing` is the share of their shelf life that goods lose by being kept.
    """

    draws: csr_array
    feeds: csr_array
    usual: Floats
    least: Floats
    ageing: Floats
    as_planned: Charges
    lifted: Charges
    blockers: list[Blocker]
    setups: pl.DataFrame


def list_moves(routes: Routes, problem: Problem, limits: pl.DataFrame, point: Floats, short: pl.DataFrame) -> Moves:
    """`problem` is the model's, linearised. `short` has the `product` and `size` of each shortage."""
    model = routes.model
    undone = _reversible(model, point)
    count = len(point) + len(undone)

    def by_move(matrix: csr_array) -> csr_array:
        return csr_array(hstack([matrix, -matrix[:, undone]]))

    effects = csr_array(by_move(routes.effects - _cyclic_draws(routes)).T)
    setups = list_setups(model, problem.cost, point)
    fixed_cost = _filled(count, 0.0, setups, "fixed_cost")
    least = _filled(count, 0.0, setups, "least")
    usual = _usual_quantities(model, short, len(point))
    usual = np.append(usual, usual[undone])
    room = _filled(count, np.inf, setups, "room")
    room[len(point) :] = point[undone]

    sides = _holding_bounds(model, problem, limits, point)
    uses = _capacity_use(sides, problem, by_move, setups)
    moves = uses["move"].to_numpy()
    left = pl.col("room") - pl.col("per_setup")
    beyond = (1 - left / (pl.col("per_unit") * usual[moves])).fill_nan(0).clip(0, 1)
    full = (left < pl.col("per_unit") * least[moves] * (1 - _TIGHT)) | ((left <= 0) & (pl.col("per_unit") > 0))
    uses = uses.with_columns(
        passed=pl.when(pl.col("price").is_null()).then(full).otherwise((beyond > 0) | (left < 0)),
        surcharge=pl.col("price") * pl.col("per_unit") * beyond,
        once_surcharge=pl.col("price") * (-left).clip(0),
        fits=left / pl.col("per_unit"),
    )
    uses = uses.with_columns(narrow=pl.col("fits") < usual[moves] * (1 - _TIGHT))

    passes = pl.concat(
        [
            uses.filter(pl.col("passed") | pl.col("narrow"))
            .drop_nulls("cause")
            .select("move", *BLOCKER, "price", "passed"),
            setups.filter("no_time").select("move", cause=pl.lit("machine_capacity"), entity="entity", passed=True),
        ],
        how="diagonal",
    )
    blockers = passes.select(BLOCKER).unique(maintain_order=True).with_row_index("blocker")
    passes = passes.join(blockers, BLOCKER, nulls_equal=True)

    def charges(paid: pl.DataFrame, passed: pl.DataFrame, bounding: pl.DataFrame) -> Charges:
        fits = room.copy()
        np.minimum.at(fits, bounding["move"].to_numpy(), bounding["fits"].to_numpy())
        first = np.full(count, len(blockers))
        last = np.full(count, -1)
        np.minimum.at(first, passed["move"].to_numpy(), passed["blocker"].to_numpy())
        np.maximum.at(last, passed["move"].to_numpy(), passed["blocker"].to_numpy())
        each = np.bincount(paid["move"].to_numpy(), paid["surcharge"].to_numpy(), count)
        per_setup = np.bincount(paid["move"].to_numpy(), paid["once_surcharge"].to_numpy(), count)
        return Charges(np.append(problem.cost, -problem.cost[undone]) + each, fixed_cost + per_setup, fits, first, last)

    priced = uses.drop_nulls("price")
    open_limits = uses.filter(pl.col("price").is_null(), ~pl.col("passed"), pl.col("per_unit") > 0)
    return Moves(
        draws=csr_array(-effects * (effects < 0)),
        feeds=csr_array(effects * (effects > 0)),
        usual=usual,
        least=least,
        ageing=_filled(count, 0.0, _ageing(model), "ageing"),
        as_planned=charges(priced, passes.filter("passed", pl.col("price").is_null()), open_limits),
        lifted=charges(priced.filter(pl.col("cause").is_null()), passes, open_limits.clear()),
        blockers=blockers.select(BLOCKER).rows(),
        setups=setups,
    )


def _ageing(model: Model) -> pl.DataFrame:
    periods = model.families.stocks.periods.select("kept", "scale", "start", "end", "shelf_life").drop_nulls(
        "shelf_life"
    )
    periods = periods.with_columns(calendar=pl.lit(None, pl.String))
    periods = model.families.timeline.with_lead_time(periods, "start", "shelf_life", "expires_at")
    share = (pl.col("end") - pl.col("start")) / (pl.col("expires_at") - pl.col("start"))
    return periods.select(move="kept", ageing=share.clip(upper_bound=1))


def _reversible(model: Model, point: Floats) -> Indices:
    """Goods that stand or leave a stock can be taken, if they can be replaced or are never needed."""
    options = model.families.shipments.options
    stocked = pl.col("origin").is_in(model.families.timeline.case["stocks"]["node"].unique().to_list())
    diverted = options.filter(stocked, pl.col("kind") != "pipe", pl.col("min_quantity") == 0)
    columns = np.append(variable_columns(model, "kept"), diverted["shipment"].to_numpy())
    return columns[point[columns] > _TIGHT]


def _filled(count: int, default: float, moves: pl.DataFrame, column: str) -> Floats:
    values = np.full(count, default)
    values[moves["move"].to_numpy()] = moves[column].to_numpy()
    return values


def _holding_bounds(model: Model, problem: Problem, limits: pl.DataFrame, point: Floats) -> pl.DataFrame:
    """The bounds that can hold a move back, each with its `room`. One with a `price` can be passed by paying."""
    height, _ = shape_of(problem)
    side = pl.coalesce(pl.col("constraint") + height * (pl.col("on_constraint") > 0), pl.col("variable") + 2 * height)
    # Lots and shelf lives are not room that is used up. The paths keep them by `least` and `ageing`.
    hard = limits.filter("exhausted", pl.col("cause") != "lot_size", pl.col("column") != "shelf_life").select(
        *BLOCKER, side=side
    )
    sides = hard.join(_prices(model, problem), "side", "full", coalesce=True, maintain_order="left_right")
    activity = problem.matrix @ point
    volume = abs(problem.matrix) @ point
    room = np.concatenate([problem.row_upper - activity, activity - problem.row_lower, problem.upper - point])
    room[room <= _TIGHT * np.maximum(1, np.concatenate([volume, volume, point]))] = 0
    return sides.with_columns(room=room[sides["side"].to_numpy()]).filter(pl.col("room").is_finite())


def _prices(model: Model, problem: Problem) -> pl.DataFrame:
    """What overtime, a dip below safety stock and the like cost, by the side of the row that they relieve."""
    columns = [variable_columns(model, name) for name in model.builder.slacks]
    slacks = np.concatenate([np.zeros(0, dtype=np.int64), *columns])
    slacks = slacks[~problem.integer[slacks]]
    entries = problem.matrix[:, slacks].tocoo()
    floors = model.row_numbers("total").tolist()
    prices = pl.DataFrame(
        {
            "side": entries.row.astype(np.int64) + len(problem.row_lower) * (entries.data > 0),
            "price": problem.cost[slacks[entries.col]] / np.abs(entries.data),
        }
    )
    return prices.filter(~np.isin(entries.row, floors))


def _capacity_use(
    sides: pl.DataFrame, problem: Problem, by_move: Callable[[csr_array], csr_array], setups: pl.DataFrame
) -> pl.DataFrame:
    """Each side with each move that takes of its room: `per_unit` for each unit, and `per_setup` for the setup."""
    height, width = shape_of(problem)
    side = pl.col("side")
    sides = sides.with_row_index("number").with_columns(
        constraint=pl.when(side < 2 * height).then(side % max(height, 1)),
        variable=pl.when(side >= 2 * height).then(side - 2 * height),
        towards=pl.when(side // max(height, 1) == 1).then(-1.0).otherwise(1.0),
        one=1.0,
    )
    taken = sparse(sides, "number", "constraint", "towards", (len(sides), height)) @ problem.matrix
    taken = csr_array(taken + sparse(sides, "number", "variable", "one", (len(sides), width)))
    switches = sparse(setups.with_columns(one=1.0), "switch", "move", "one", (width, width))
    parts = []
    for name, matrix in (("per_unit", by_move(taken)), ("per_setup", taken @ switches)):
        entries = coo_array(matrix)
        part = pl.DataFrame({"number": entries.row, "move": entries.col, name: entries.data})
        parts.append(part.cast({"number": pl.UInt32, "move": pl.Int64}).filter(pl.col(name) > 0))
    uses = parts[0].join(parts[1], ["number", "move"], "full", coalesce=True)
    uses = uses.with_columns(pl.col("per_unit", "per_setup").fill_null(0.0))
    return uses.join(sides.select("number", *BLOCKER, "room", "price"), "number").sort("number", "move")


def _recipes(model: Model) -> tuple[pl.Enum, csr_array]:
    """The products, and the most of each component (column) that goes into a product (row)."""
    case = model.families.timeline.case
    products = pl.Enum(case["products"]["product"])
    uses = case["inputs"].group_by(pl.col("product", "component").cast(products).to_physical()).agg(pl.max("quantity"))
    count = len(case["products"])
    return products, sparse(uses, "product", "component", "quantity", (count, count))


def _usual_quantities(model: Model, short: pl.DataFrame, count: int) -> Floats:
    """The median shortage of each move's product, or what that needs of it as a component."""
    products, recipes = _recipes(model)
    number = pl.col("product").cast(products).to_physical()
    medians = short.group_by(number).agg(pl.median("size"))
    sizes = np.zeros(len(products.categories))
    sizes[medians["product"].to_numpy()] = medians["size"].to_numpy()
    while (needed := (sizes == 0) * (sizes @ recipes)).any():
        sizes += needed
    sizes[sizes == 0] = np.median(short["size"].to_numpy())
    usual = np.ones(count)
    for variable in ("batch", "shipment", "kept"):
        if (frame := model.variables.get(variable)) is not None:
            usual[frame[variable].to_numpy()] = sizes[frame.select(number).to_series().to_numpy()]
    return usual


def _cyclic_draws(routes: Routes) -> csr_array:
    """What batches draw of products that go into their own making. These can multiply, so they are never short."""
    model = routes.model
    products, recipes = _recipes(model)
    _, cycles = connected_components(recipes > 0, connection="strong")
    height, width = shape_of(model.problem)
    # The defaults differ, so that a row and a column without a product never match.
    of_row = np.full(height, -1)
    of_column = np.full(width, -2)
    for numbered, frame, column in (
        (of_row, model.rows(STOCK_BALANCE), "constraint"),
        (of_column, model.variables.get("batch"), "batch"),
    ):
        if frame is not None:
            numbered[frame[column].to_numpy()] = cycles[frame["product"].cast(products).to_physical().to_numpy()]
    entries = routes.effects.tocoo()
    own = (entries.data < 0) & (of_row[entries.row] == of_column[entries.col])
    return csr_array((entries.data[own], (entries.row[own], entries.col[own])), shape=entries.shape)
