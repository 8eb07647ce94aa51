"""Tells the cuts which integers switch each batch and shipment on, and what it takes to switch on again."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from ...model import Model
from ...model.algebra import CONSTANT, plus, term
from ...model.families.campaign import MODE
from .layout import NONE, Switching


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
