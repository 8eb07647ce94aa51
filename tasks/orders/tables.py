"""What an audited plan means for a buyer and for a customer."""

import polars as pl

from ...schemas.case import Case
from ...schemas.plan import Plan
from ..timescales import Timeline
from .releases import orders
from .status import order_status


def order_tables(case: Case, timeline: Timeline, plan: Plan) -> dict[str, pl.DataFrame]:
    return {"orders": orders(timeline, plan), "order_status": order_status(case["demand"], timeline, plan["sales"])}
