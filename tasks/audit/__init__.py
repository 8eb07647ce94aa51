"""Replays a plan against its inputs, with neither the model nor the mapping tables.

Other stages that replay a plan use `CaseView`, and the rows and instants that it is made of.
"""

from .checks import Violation
from .clock import DAY, HOUR, SECOND, after, instant, share_before, to_datetime, wall_time
from .mending import Mended, mend
from .records import Dated, Key, Row, grouped, rows_of
from .verdict import Audit, audit, earned_before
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
    "audit",
    "earned_before",
    "grouped",
    "instant",
    "mend",
    "rows_of",
    "share_before",
    "to_datetime",
    "wall_time",
]
