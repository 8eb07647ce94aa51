"""What an audited plan means for a buyer and for a customer."""

import polars as pl

from ...schemas.case import Case, Finding
from ...schemas.lake import conform
from ...schemas.plan import Plan
from ..audit.order_dates import listed_dates
from ..timescales import Timeline
from .backlog import with_backlog_orders
from .identity import identified
from .releases import orders
from .reschedules import reschedules
from .status import order_status
from .upstream.network import network_of
from .waiting import waiting_warnings


def order_tables(case: Case, timeline: Timeline, plan: Plan) -> dict[str, pl.DataFrame]:
    has_open_orders = case["receipts"].height or case["firm_batches"]["due_at"].count()
    network = network_of(case, plan) if has_open_orders else None
    demand, sales = with_backlog_orders(case, plan["sales"])
    return {
        "orders": identified(case, orders(timeline, plan)),
        "reschedules": reschedules(network) if network else conform("reschedules"),
        "order_status": order_status(demand, timeline, sales, plan.get("order_dates")),
    }


def firm_order_warnings(case: Case, plan: Plan) -> list[Finding]:
    """One for each firm order that waits."""
    moved = any(listed_dates(plan, kind).height for kind in ("firm_batch", "firm_shipment"))
    network = network_of(case, plan) if moved else None
    return list(waiting_warnings(network)) if network else []
