"""Shares a lane's loads out among its items. Tables are by item and departure."""

import numpy as np

from ...solve.problem import Flags, Floats
from .rules import rounded_down, rounded_up


def shared_out(loads: Floats, wanted: Floats, holding: Floats, upper: Floats) -> Floats:
    """What a least load adds beyond all need goes to the items that are cheapest to hold."""
    need = np.pad(wanted.cumsum(axis=1), ((0, 0), (1, 0)))
    shipped = np.pad(loads.cumsum(), (1, 0))
    shares = np.diff([np.interp(shipped, need.sum(axis=0), own) for own in need], axis=1).clip(0, upper)
    for item in np.argsort(holding):
        shares[item] += (loads - shares.sum(axis=0)).clip(0, upper[item] - shares[item])
    return np.where(loads > 0, shares, 0.0)


def whole_orders(
    sent: Flags, wanted: Floats, holding: Floats, upper: Floats, least_load: Floats, least: Floats, multiple: Floats
) -> Floats:
    """Each order goes whole with the last load before it, so it keeps its least size and its multiple.

    An order that no earlier load can take keeps its own departure.
    """
    departures = np.arange(wanted.shape[1])
    taking = np.maximum.accumulate(np.where(sent & (upper > 0), departures, -1), axis=1)
    taking = np.where(taking < 0, departures, taking)
    shares = np.zeros(wanted.shape)
    np.add.at(shares, (np.arange(len(wanted))[:, None], taking), wanted)
    shares = np.minimum(shares, upper)
    for departure in np.flatnonzero((shares.sum(axis=0) > 0) & (shares.sum(axis=0) < least_load)):
        now = np.s_[:, departure]
        for item in np.lexsort((holding[now], shares[now] == 0)):
            missing = least_load[departure] - shares[now].sum()
            if missing <= 0:
                break
            size = np.maximum(shares[now] + missing, least[now])
            size = np.minimum(rounded_up(size, multiple[now]), rounded_down(upper[now], multiple[now]))
            shares[item, departure] = size[item]
    return shares
