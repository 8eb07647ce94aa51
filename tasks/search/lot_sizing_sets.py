"""Finds the stocks that lot-sizing cuts apply to: filled by switched sources, and drained by markets."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl
from scipy.sparse import csr_array

from ..model import Model
from ..model.algebra import CONSTANT, constant, next_period, plus, term
from ..model.families.campaign import MODE
from ..model.families.pricing import MARKET
from .structure import LotSizingSet

_HOLDER = ["node", "product"]
_MOST_PERIODS = 400


def list_lot_sizing_sets(model: Model) -> tuple[LotSizingSet, ...]:
    stocks = model.families.stocks
    found = []
    outlets, limits = _outlets(model)
    final = stocks.periods.group_by(_HOLDER).agg(final=pl.max("period"))
    inflow = stocks.inflow.join(outlets, on=_HOLDER, how="semi")
    inflow = inflow.with_columns(period="usable_from").join(final, on=_HOLDER)
    inflow = inflow.filter(pl.col("period") <= pl.col("final"))
    for switching in _switchings(model):
        sources = inflow.join(switching.switches, on="variable", how="left")
        sources = sources.filter(pl.col("switch").is_not_null().any().over(_HOLDER))
        parts = [
            frame.join(sources, on=_HOLDER, how="semi").partition_by(_HOLDER, as_dict=True)
            for frame in (stocks.periods, sources, outlets)
        ]
        for holder in sorted(parts[0]):
            if parts[0][holder].height <= _MOST_PERIODS:
                periods, supply, drain = (part[holder] for part in parts)
                found.append(_lot_sizing_set(len(model.problem.cost), periods, supply, drain, limits, switching))
    return tuple(found)


def _outlets(model: Model) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Shipments that leave a stock for one market period, and terms whose sum that period's deliveries cannot pass."""
    families = model.families
    timeline = families.timeline
    markets = families.markets
    prompt = markets.periods.filter(~pl.col("backorders")).join(markets.surplus, on=MARKET, how="anti")
    sent = families.shipments.options.filter(pl.col("product") == pl.col("serves"), pl.col("kind") != "pipe")
    sent = sent.select("product", "arrives_at", node="origin", market="destination", variable="shipment")
    sent = timeline.locate(
        sent.join(prompt.select("market", "product", "scale").unique(), on=["market", "product"]), "arrives_at"
    )
    sent = sent.join(prompt, on=MARKET, how="semi").select("market", "variable", due="period")
    outlets = families.stocks.outflow.join(sent, on="variable")
    accepted = markets.orders.accepted.join(prompt, on=MARKET, how="semi")
    lower = pl.Series(model.problem.lower).append(pl.Series([0.0])).gather(accepted["variable"])
    upper = pl.Series(model.problem.upper).append(pl.Series([0.0])).gather(accepted["variable"])
    odd = accepted.filter((pl.col("coefficient") < 0) | (lower != 0) | upper.is_infinite())
    whole = constant(prompt.join(odd, on=MARKET, how="semi"), "most_delivered").select(accepted.columns)
    return outlets, pl.concat([accepted.join(odd, on=MARKET, how="anti"), whole]).rename({"period": "due"})


class _Switching(NamedTuple):
    """`switches` has each amount's switch, and its `step` in a `series`. The others are terms.

    `on` is at least 1 at a switch, or else one of the series' `restarts` comes before its next amount.
    """

    switches: pl.DataFrame
    on: pl.DataFrame
    restarts: pl.DataFrame


def _switchings(model: Model) -> Iterator[_Switching]:
    """Each amount's own switch; campaigns with their setups; and changeover states with the changes into them."""
    campaigns = model.families.campaigns
    mode = ["machine", "mode"]
    own = pl.concat(gate.rename({"amount": "variable"}) for gate in model.builder.gates).unique(
        "variable", keep="first"
    )
    own = own.with_columns(series="switch", step=pl.lit(0, pl.Int64))
    runs = model.families.production.batches.join(campaigns.starts, on=mode, how="semi").drop_nulls("run")
    runs = runs.with_columns(series=pl.col("run").min().over(mode))
    by_campaign = runs.select(variable="batch", switch="run", series="series", step="period")
    switches = pl.concat([by_campaign, own.join(by_campaign, on="variable", how="anti")])
    on = term(pl.concat([own, by_campaign]).select("switch").unique(), "switch")
    starts = campaigns.starts.join(runs.select(*mode, "series").unique(), on=mode).rename({"period": "begun"})
    if own.join(by_campaign, on=["variable", "switch"], how="anti").height:
        yield _Switching(own, on, starts.clear())
    if by_campaign.height:
        yield _Switching(switches, on, starts)
    # Starting a mode again is no changeover, so a relaxation does it for nothing.
    again = starts.filter(pl.col("state") == pl.col("mode"))
    if again.height:
        waiting = term(model.variables["idle"], "idle").with_columns(mode="state")
        setting_up = term(again, "set_up").with_columns(period=pl.int_ranges("begins", "begun")).explode("period")
        held = plus(MODE, waiting, setting_up, campaigns.phases().filter(phase="cleanup")).join(
            again, on=mode, how="semi"
        )
        held = held.join(runs.select(*MODE, switch="run").unique(), on=MODE).select(on.columns)
        yield _Switching(switches, pl.concat([on, held]), starts.join(again, on="set_up", how="anti"))


def _lot_sizing_set(
    size: int,
    periods: pl.DataFrame,
    inflow: pl.DataFrame,
    outflow: pl.DataFrame,
    limits: pl.DataFrame,
    switching: _Switching,
) -> LotSizingSet:
    def matrix(terms: pl.DataFrame, row: str, rows: int) -> csr_array:
        terms = terms.filter(pl.col(row) < rows)
        columns = terms["variable"].replace(CONSTANT, size).to_numpy()
        return csr_array((terms["coefficient"].to_numpy(), (terms[row].to_numpy(), columns)), shape=(rows, size + 1))

    count = periods.height
    keys = ["period", "variable", "coefficient"]
    kept = pl.concat(
        [next_period(term(periods, "kept")).select(keys), constant(periods.filter(period=0), "initial").select(keys)]
    )
    sources = inflow.drop_nulls("switch").select("series", "step", "period", "switch").unique()
    sources = sources.sort("series", "step", "period").with_row_index("source")
    # A batch that is spread over two periods is a source in both, with no setup in between.
    before = sources.with_columns(after=pl.col("step").shift().over("series"))
    again = before.join(switching.restarts.select("series", "set_up", "begun"), on="series").filter(
        pl.col("begun").is_between("after", "step", "right")
    )
    outlets = outflow.group_by("market", "product", "due").agg(since=pl.min("period"), to=pl.max("period"))
    outlets = outlets.sort("to", "market", "due").with_row_index("outlet")
    drained = outflow.join(outlets, on=["market", "product", "due"])
    taken = limits.join(outlets, on=["market", "product", "due"])
    return LotSizingSet(
        matrix(kept, "period", count),
        matrix(inflow.filter(pl.col("switch").is_null()), "period", count),
        matrix(sources.join(switching.on, on="switch"), "source", sources.height),
        matrix(term(again, "set_up"), "source", sources.height),
        sources["period"].to_numpy(),
        sources["series"].to_numpy(),
        matrix(drained, "outlet", outlets.height),
        matrix(taken, "outlet", outlets.height),
        outlets["since"].to_numpy(),
        outlets["to"].to_numpy(),
    )
