"""Each item as a single-item lot-sizing set, over all the stocks that hold it and all the goods that contain it.

An echelon is the stocks and markets of one product that lanes connect. Its *stages* are the times of its sources: a
bucket belongs to the last stage whose supply can reach it. Summing the balances up to a stage u gives

    Σ supply + Σ diverted + late[u] − ahead[u] = required[u],    ahead[u] ≥ 0

`required` is what MRP would ask for with no lot sizes, net of opening stock and receipts. `late` is the backlog and the
shortfall below safety stock, here and in all goods made from this one. `diverted` is the demand that never needs this
supply: it is lost, or met from a source that does not use this item.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array, hstack, vstack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ...solve.problem import Flags, Floats, Indices, Problem
from ..matrix.layout import NONE
from ..matrix.network import Links, Network, sums, values_at


@dataclass(frozen=True)
class Echelons:
    """`problem` has the further columns `late`, `diverted` and `ahead`, one of each a stage, with a row for each.

    The matrices turn its columns into each stage's supply behind a gate, the sum of those gates, and other supply.
    """

    problem: Problem
    echelon: Indices
    required: Floats
    gated: csr_array
    gates: csr_array
    ungated: csr_array
    late: Indices
    diverted: Indices
    ahead: Indices

    def lifted(self, point: Floats) -> Floats:
        """A plan, with the values of the further columns."""
        added = 3 * len(self.echelon)
        rows = self.problem.matrix[-added:]
        rest = self.problem.row_lower[-added:] - rows[:, :-added] @ point
        # Transposed and in this order the factors stay sparse. Otherwise they take minutes for thousands of items.
        factors = splu(csc_array(rows[:, -added:].T), permc_spec="NATURAL")
        return np.append(point, factors.solve(rest, trans="T").clip(0))


def echelons_of(network: Network, problem: Problem) -> Echelons:
    """The rows of `problem` must be linear."""
    flows, need = network.balances(problem)
    links = Links.of(network, flows)
    of_stock, transfer = _group_stocks(network, links)
    source = (links.first != NONE) & ~transfer
    stage, echelon = _list_stages(network, links, of_stock, source, transfer)
    count = len(echelon)
    size = len(problem.cost)
    orders = network.orders

    def supply(chosen: Flags, columns: Indices, values: Floats) -> csr_array:
        return csr_array((values[chosen], (stage[links.first[chosen]], columns[chosen])), shape=(count, size))

    has_gate = orders.gate != NONE
    gated = supply(source & has_gate, orders.column, links.gain)
    gates = supply(source & has_gate, orders.gate, np.ones(len(source))).minimum(1.0)
    ungated = supply(source & ~has_gate, orders.column, links.gain)

    own = _OwnTerms.of(network, problem, flows, need, stage, echelon)
    recipes = _Recipes.of(network, links, stage, echelon, source, size)
    own_required = _running_sum(own.need + own.demand, echelon) + own.floor
    required = _explode(own_required, recipes.so_far)

    identity = eye_array(count)
    follows = np.flatnonzero(np.diff(echelon) == 0)
    change = identity - csr_array((np.ones(len(follows)), (follows + 1, follows)), shape=(count, count))
    empty = csr_array((count, count))
    definitions = vstack(
        [
            hstack([-own.late, identity - recipes.so_far, empty, empty]),
            hstack([-own.diverted - recipes.bypassing, empty, identity - recipes.each, empty]),
            hstack([gated + ungated, change, identity, -change]),
        ]
    )
    sides = np.concatenate([np.zeros(count), own.demand, change @ required])
    added = 3 * count
    extended = Problem(
        np.pad(problem.cost, (0, added)),
        problem.offset,
        np.pad(problem.lower, (0, added)),
        np.pad(problem.upper, (0, added), constant_values=np.inf),
        np.pad(problem.integer, (0, added)),
        csr_array(vstack([_widened(problem.matrix, added), definitions])),
        np.append(problem.row_lower, sides),
        np.append(problem.row_upper, sides),
    )
    late, diverted, ahead = size + np.arange(added).reshape(3, count)
    gated, gates, ungated = (_widened(csr_array(matrix), added) for matrix in (gated, gates, ungated))
    return Echelons(extended, echelon, required, gated, gates, ungated, late, diverted, ahead)


def _widened(matrix: csr_array, added: int) -> csr_array:
    height, width = matrix.shape  # pyright: ignore[reportGeneralTypeIssues]
    return csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(height, width + added))


def _components(count: int, one: Indices, other: Indices) -> Indices:
    return connected_components(csr_array((np.ones(len(one)), (one, other)), shape=(count, count)), directed=False)[1]


def _group_stocks(network: Network, links: Links) -> tuple[Indices, Flags]:
    """Each stock's echelon, and the orders that only move goods inside one.

    A stock whose whole supply comes from one other, behind gates, has lots of its own and starts a new echelon.
    """
    orders = network.orders
    count = len(network.market)
    origin = network.buckets.stock[links.bucket]
    target = orders.stock[links.order]
    taken = np.bincount(links.order, links.quantity, len(orders.stock))
    moves = (orders.lane != NONE)[links.order] & (network.product[origin] == network.product[target])
    moves &= (links.gain <= taken * (1 + 1e-12))[links.order]
    gated_from = np.full(len(orders.stock), NONE)
    gated_from[links.order[moves]] = origin[moves]
    gated_from[orders.gate == NONE] = NONE
    lowest = np.full(count, count)
    highest = np.full(count, NONE)
    np.minimum.at(lowest, orders.stock, gated_from)
    np.maximum.at(highest, orders.stock, gated_from)
    apart = (lowest == highest) & (lowest != NONE)
    joined = np.unique(np.column_stack([origin, target])[moves & ~apart[target]], axis=0)
    uses = np.unique(np.column_stack([origin, target]), axis=0)
    echelon = _components(count, joined[:, 0], joined[:, 1])
    # Where either of two plants can supply an echelon, so can the components at either.
    while True:
        outside = uses[echelon[uses[:, 0]] != echelon[uses[:, 1]]]
        key = echelon[outside[:, 1]].astype(np.int64) * count + network.product[outside[:, 0]]
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        alike = np.column_stack([outside[:, 0], outside[first, 0][group]])
        if (echelon[alike[:, 0]] == echelon[alike[:, 1]]).all():
            break
        joined = np.vstack([joined, alike])
        echelon = _components(count, joined[:, 0], joined[:, 1])
    transfer = np.zeros(len(orders.stock), bool)
    transfer[links.order[moves & (echelon[origin] == echelon[target])]] = True
    return echelon, transfer


def _list_stages(
    network: Network, links: Links, of_stock: Indices, source: Flags, transfer: Flags
) -> tuple[Indices, Indices]:
    """Each bucket's stage, and each stage's echelon. No transfer and no stock leads to an earlier stage."""
    latest = np.full(len(network.buckets.stock), -1.0)
    np.maximum.at(latest, links.first[source], network.time[network.orders.column[source]])
    inside = (transfer & (links.first != NONE))[links.order]
    origin = links.bucket[inside]
    target = links.first[links.order[inside]]
    latest = network.accumulate(np.maximum, latest)
    while (latest[target] < latest[origin]).any():
        np.maximum.at(latest, target, latest[origin])
        latest = network.accumulate(np.maximum, latest)
    times, rank = np.unique(latest, return_inverse=True)
    keys, stage = np.unique(of_stock[network.buckets.stock].astype(np.int64) * len(times) + rank, return_inverse=True)
    return stage, keys // len(times)


def _ends(echelon: Indices) -> Indices:
    """For each stage, the one after its echelon's last."""
    return np.searchsorted(echelon, echelon, side="right")


def _spans(first: Indices, end: Indices) -> tuple[Indices, Indices]:
    """Each number from `first` up to `end`, with the place of its range."""
    sizes = end - first
    owner = np.repeat(np.arange(len(first)), sizes)
    return np.arange(sizes.sum()) - (sizes.cumsum() - sizes - first)[owner], owner


def _running_sum(values: Floats, echelon: Indices) -> Floats:
    parts = np.split(values, np.flatnonzero(np.diff(echelon)) + 1)
    return np.concatenate([part.cumsum() for part in parts])


@dataclass(frozen=True)
class _OwnTerms:
    """By stage, what its own buckets add. `demand + diverted @ point` is what is lost, or supplied in other ways."""

    need: Floats
    demand: Floats
    floor: Floats
    late: csr_array
    diverted: csr_array

    @staticmethod
    def of(
        network: Network, problem: Problem, flows: csr_array, need: Floats, stage: Indices, echelon: Indices
    ) -> "_OwnTerms":
        buckets = network.buckets
        count = len(echelon)
        shape = (count, len(problem.cost))
        last = np.diff(buckets.stock, append=NONE) != 0
        crossed, bucket = _spans(stage, np.where(last, _ends(echelon)[stage], np.roll(stage, -1)))
        at_market = network.market[buckets.stock]
        # Only then is the closing level the stock that is kept. Otherwise the floor is left out.
        floor = buckets.floor * buckets.same_period
        owed = np.where(at_market, buckets.carry, np.where(floor > 0, buckets.floor_slack, NONE))[bucket]
        late = csr_array((np.ones((owed != NONE).sum()), (crossed[owed != NONE], owed[owed != NONE])), shape=shape)

        entries = flows.tocoo()
        supplied_stock = np.full(len(problem.cost), NONE)
        supplied_stock[network.orders.column] = network.orders.stock
        supplied_stock[buckets.carry[buckets.carry != NONE]] = buckets.stock[buckets.carry != NONE]
        other = (entries.data > 0) & (supplied_stock[entries.col] != buckets.stock[entries.row])
        counted = other | (entries.col == buckets.sale[entries.row])
        diverted = csr_array((entries.data[counted], (stage[entries.row[counted]], entries.col[counted])), shape=shape)
        demand = sums(stage, values_at(problem.upper, buckets.sale), count)
        return _OwnTerms(sums(stage, need, count), demand, sums(crossed, floor[bucket], count), late, diverted)


@dataclass(frozen=True)
class _Recipes:
    """From the stages of an echelon to those of its components, by the least that any of its sources uses.

    `each` leads every stage to the one that feeds it. `so_far` gives a component's stage the last stage that it feeds.
    `bypassing` is the supply of the users that does without the component.
    """

    each: csr_array
    so_far: csr_array
    bypassing: csr_array

    @staticmethod
    def of(network: Network, links: Links, stage: Indices, echelon: Indices, source: Flags, size: int) -> "_Recipes":
        count = len(echelon)
        made_at = stage[links.first]
        user = echelon[made_at[links.order]]
        component = echelon[stage[links.bucket]]
        graph = csr_array((np.ones(len(user)), (component, user)), shape=(count, count))
        cycle = connected_components(graph, connection="strong")[1]
        counted = source[links.order] & (cycle[user] != cycle[component])
        order = links.order[counted]
        keys, pair = np.unique(user[counted] * count + component[counted], return_inverse=True)
        user, component = np.divmod(keys, count)
        uses = csr_array((links.quantity[counted] / links.gain[order], (pair, order)), shape=(len(keys), len(source)))
        content = np.minimum.reduceat(uses.data, uses.indptr[:-1]) if len(keys) else np.zeros(0)

        first = np.searchsorted(echelon, user)
        user_stage, owner = _spans(first, np.searchsorted(echelon, user, side="right"))
        feeding = np.searchsorted(echelon, component)[owner]
        place = np.searchsorted(owner, pair) + made_at[order] - first[pair]
        np.maximum.at(feeding, place, stage[links.bucket[counted]])
        feeding = np.maximum.accumulate(feeding + owner * count) - owner * count
        each = csr_array((content[owner], (feeding, user_stage)), shape=(count, count))

        last = np.diff(owner, append=NONE) != 0
        fed, feeds = _spans(feeding, np.where(last, _ends(echelon)[feeding], np.roll(feeding, -1)))
        so_far = csr_array((content[owner[feeds]], (fed, user_stage[feeds])), shape=(count, count))

        sources = np.flatnonzero(source)
        sources = sources[np.argsort(made_at[sources], kind="stable")]
        ranges = (np.searchsorted(made_at[sources], user_stage, side=side) for side in ("left", "right"))
        listed, which = _spans(*ranges)
        candidate = sources[listed]
        does_without = ~np.isin(owner[which] * len(source) + candidate, pair * len(source) + order)
        candidate = candidate[does_without]
        which = which[does_without]
        entries = content[owner[which]] * links.gain[candidate], (feeding[which], network.orders.column[candidate])
        return _Recipes(each, so_far, csr_array(entries, shape=(count, size)))


def _explode(own: Floats, so_far: csr_array) -> Floats:
    """Each pass settles one more level of the recipes."""
    required = own.clip(0)
    while not np.array_equal(required, deeper := (own + so_far @ required).clip(0)):
        required = deeper
    return required
