"""Why goods reach a market that does not want them. Only receipts and firm shipments can do that."""

import polars as pl

from ...schemas.case import Case
from ...schemas.plan import Plan
from ...schemas.units import Units
from ..model.families.firm import planned
from ..naming import amount
from ..timescales import Timeline
from .goods import by_period
from .wording import declared, listed

_NOISE = 1e-6
_PERIOD = ["node", "serves", "start"]
_UNUSED = (
    "The plan still leaves {} of this market's demand unmet. Either the objective gains nothing from serving it now "
    "(give it a lost_sale_cost or backorder_cost_per_day), or the search ended early."
)


def find_surpluses(case: Case, timeline: Timeline, plan: Plan, units: Units) -> pl.DataFrame:
    """The `surpluses` table. `units` are the model's, in which the solver's noise is measured."""
    sales = plan["sales"].with_columns(node="market", serves="product")
    noise = _NOISE * units.of("product")
    spare = sales.filter(pl.col("surplus") > noise)
    if spare.is_empty():
        return declared("surpluses")
    flow = ["node", "product", "quantity", pl.coalesce("serves", "product")]
    timing = {"at": "arrives_at", "until": "arrives_until"}
    reference = pl.format("receipts row {}{}", "row", pl.format(" ({})", "reference").fill_null(""))
    receipts = case["receipts"].filter(pl.col("arrives_at") < case.settings.end)
    firm = planned(timeline, "firm_shipments").select("lane", "product", "serves", "row", dispatched_at="start")
    shipments = plan["shipments"].join(firm, firm.drop("row").columns).rename({"destination": "node"})
    arrivals = pl.concat(
        [
            receipts.select(*flow, **timing, source=reference),
            shipments.select(*flow, **timing, source=pl.format("firm_shipments row {} (lane {})", "row", "lane")),
        ]
    )
    arrivals = by_period(arrivals, sales.select(*_PERIOD, "end"), _PERIOD[:2]).join(spare, _PERIOD, "semi")
    totals = arrivals.group_by(*_PERIOD, "product", "source").agg(pl.sum("quantity"))
    sources = totals.sort("quantity", "source", descending=[True, False]).rows_by_key(_PERIOD)

    def message(node: str, serves: str, start: object, delivered: float, unmet: float) -> str:
        named = [f"{amount(size)} {product} by {source}" for product, source, size in sources[node, serves, start]]
        sent = f"{listed(named)} cannot be called back."
        if unmet:
            return f"{sent} {_UNUSED.format(amount(unmet))}"
        taken = f"takes only {amount(delivered)}" if delivered else "takes nothing"
        return f"{sent} The market {taken} in this period, and keeps no stock."

    unmet = pl.col("lost") + pl.col("backlog")
    amounts = spare.select(
        *_PERIOD,
        pl.when(pl.col("delivered") > noise).then("delivered").otherwise(0.0),
        pl.when(unmet > noise).then(unmet).otherwise(0.0),
    )
    messages = [message(*row) for row in amounts.iter_rows()]
    return declared("surpluses", spare.with_columns(message=pl.Series(messages)))
