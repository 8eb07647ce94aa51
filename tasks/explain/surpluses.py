"""Why goods reach a market that does not want them. Only receipts and firm shipments can do that."""

import polars as pl

from ...schemas.case import Case
from ...schemas.plan import Plan
from ..model.families.firm import planned
from ..timescales import Timeline
from .frames import declared
from .pegging import by_period
from .wording import amount, listed

_NOISE = 1e-6
_PERIOD = ["node", "serves", "start"]


def find_surpluses(case: Case, timeline: Timeline, plan: Plan) -> pl.DataFrame:
    """The `surpluses` table."""
    sales = plan["sales"].with_columns(node="market", serves="product")
    spare = sales.filter(pl.col("surplus") > _NOISE)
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

    def message(node: str, serves: str, start: object, delivered: float) -> str:
        named = [f"{amount(size)} {product} by {source}" for product, source, size in sources[node, serves, start]]
        taken = f"takes only {amount(delivered)}" if delivered > _NOISE else "takes nothing"
        return f"{listed(named)} cannot be called back. The market {taken} in this period, and keeps no stock."

    messages = [message(*row) for row in spare.select(*_PERIOD, "delivered").iter_rows()]
    return declared("surpluses", spare.with_columns(message=pl.Series(messages)))
