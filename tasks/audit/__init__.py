"""Replays a plan against its inputs, with neither the model nor the mapping tables.

Other stages that replay a plan use `CaseView`, and the rows and instants that it is made of.
"""

from ..order_rules import complete_rows
from .checks import Violation
from .clock import DAY, HOUR, SECOND, after, instant, share_before, to_datetime, wall_time
from .mending import Mended, mend
from .order_dates import as_planned, firm_table, with_dates
from .records import Dated, Key, Row, grouped, rows_of
from .verdict import Audit, audit, earned_before, hours_taken, spare_stock
from .view import CaseView

__all__ = [
    "DAY",
    "HOUR",
    "SECOND",
    "Audit",
    "CaseView",
    "Dated",
    "Key",
    "Mended",
    "Row",
    "Violation",
    "after",
    "as_planned",
    "audit",
    "complete_rows",
    "earned_before",
    "firm_table",
    "grouped",
    "hours_taken",
    "instant",
    "mend",
    "rows_of",
    "share_before",
    "spare_stock",
    "to_datetime",
    "wall_time",
    "with_dates",
]
