"""Opening backlog that no plan can deliver. These variables exist only once the case has proven infeasible."""

import polars as pl

from ....schemas.case import Case
from ..algebra import no_terms, sum_of, term, times
from ..builder import Builder
from ..declare import NO_LIMIT, Constraint
from .pricing import BY_DELIVERY, MARKET

# Under `service` or billing on delivery an order may stay open for good, unless its lateness is limited.
_MUST_BE_DELIVERED = ~(BY_DELIVERY | pl.col("waits_to_end")) | pl.col("max_lateness").is_not_null()
MAY_BE_WRITTEN_OFF = (pl.col("opening_backlog") > 0) & ~pl.col("must_serve") & _MUST_BE_DELIVERED

LEAST_WRITE_OFF = Constraint(
    "least_write_off", ["period"], "Σ written_off ≤ the least with which there is a plan", NO_LIMIT, role="total"
)


def add_write_off(builder: Builder, case: Case, periods: pl.DataFrame) -> pl.DataFrame:
    """Returns terms by `MARKET`, all in the first period."""
    if case.most_written_off is None:
        return no_terms(MARKET)
    owed = periods.filter(MAY_BE_WRITTEN_OFF)
    written_off = term(builder.variables("written_off", owed, MARKET, upper="opening_backlog"), "written_off")
    total = sum_of(total_write_off(case, written_off))
    builder.constrain(LEAST_WRITE_OFF, owed.select("period").unique(), total <= case.most_written_off)
    return written_off


def total_write_off(case: Case, written_off: pl.DataFrame) -> pl.DataFrame:
    return times(written_off, case.units.share_of_total("write_off"))
