"""Adds the order that is asked about to a case."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time
from zoneinfo import ZoneInfo

import polars as pl

from ...schemas.case import Case, Finding, InvalidCase
from ...schemas.short_form import ITEMS, SITE
from ...schemas.tables import TABLES
from ..ingest import RawCase
from ..ingest.names import did_you_mean
from ..ingest.short_form import expanded
from ..validate import validate

REFERENCE = "the request"
_LARGEST_PRIORITY = 10**9


@dataclass(frozen=True)
class Enquiry:
    """In the full tables, `site` is a market."""

    product: str
    quantity: float
    due: date
    site: str | None = None
    priority: int | None = None


def with_request(raw: RawCase, enquiry: Enquiry) -> tuple[Case, int]:
    """The case and the request's row of `demand`. `raw` has passed its checks.

    A short form is expanded again, since the request may be the first for its item, or move the plan's end.
    """
    _check_numbers(enquiry)
    written = raw.unexpanded or raw
    place = {"site": _site(written, enquiry)} if raw.unexpanded else {"market": _market(written, enquiry)}
    demand = written.tables.get("demand", pl.DataFrame(schema={"row": pl.Int64}))
    row = max([0, *demand["row"]]) + 1
    due_at = _due_at(enquiry, raw)
    cells = {"row": row, "product": enquiry.product, "start": due_at, "quantity": float(enquiry.quantity), **place}
    request = pl.DataFrame([cells | {"kind": "order", "reference": REFERENCE}], schema_overrides={"site": pl.String})
    written = replace(written, tables={**written.tables, "demand": pl.concat([demand, request], how="diagonal")})
    case, _ = validate(expanded(written) if raw.unexpanded else written, expectations=False)
    if due_at >= case.settings.end:
        raise _refusal("due", enquiry.due, "is not before the plan's end; give a later one, as with --set end=52w")
    return in_class(case, row, enquiry.priority), row


def _refusal(column: str, value: object, reason: str) -> InvalidCase:
    return InvalidCase([Finding("request", None, column, None if value is None else str(value), reason)])


def _check_numbers(enquiry: Enquiry) -> None:
    if not 0 < enquiry.quantity < math.inf:
        raise _refusal("quantity", enquiry.quantity, "must be a number above 0")
    priority = enquiry.priority
    if priority is not None and not (isinstance(priority, int) and abs(priority) <= _LARGEST_PRIORITY):
        raise _refusal("priority", priority, "must be a whole number of at most nine digits")


def _due_at(enquiry: Enquiry, raw: RawCase) -> datetime:
    settings = raw.settings
    zone = ZoneInfo(settings.timezone)
    if enquiry.due < (first := settings.start.astimezone(zone).date()):
        raise _refusal("due", enquiry.due, f"is before the plan's start, {first}")
    return max(datetime.combine(enquiry.due, time(), zone).astimezone(UTC), settings.start)


def _site(short: RawCase, enquiry: Enquiry) -> str | None:
    items = short.tables[ITEMS]
    own = items.filter(product=enquiry.product)
    if own.is_empty():
        raise _refusal("product", enquiry.product, f"is not in items{did_you_mean(enquiry.product, items['product'])}")
    if own.filter(pl.col("source") != "phantom").is_empty():
        raise _refusal("product", enquiry.product, "is a phantom, which is never in stock")
    sites = own["site"].fill_null(SITE).to_list() if "site" in own.columns else [SITE]
    site = _one_of(sites, enquiry, "kept at")
    return None if sites == [SITE] else site


def _market(full: RawCase, enquiry: Enquiry) -> str:
    markets = TABLES["markets"].completed(full.tables.get("markets"))
    own = markets.filter(product=enquiry.product)["market"].unique().to_list()
    if not own:
        reason = f"has no row in markets{did_you_mean(enquiry.product, markets['product'].unique())}"
        raise _refusal("product", enquiry.product, reason)
    return _one_of(own, enquiry, "sold in")


def _one_of(places: list[str], enquiry: Enquiry, how: str) -> str:
    where = f"{enquiry.product!r} is {how} {', '.join(sorted(places))}"
    if enquiry.site is None and len(places) > 1:
        raise _refusal("site", None, f"must be given, as {where}")
    if enquiry.site is not None and enquiry.site not in places:
        raise _refusal("site", enquiry.site, f"is unknown: {where}")
    return enquiry.site or places[0]


def in_class(case: Case, row: int, priority: int | None) -> Case:
    """The case with the request at that priority.

    With none it comes after all orders, so those that have none get one. It may wait in any market.
    """
    demand = case["demand"]
    is_request = pl.col("row") == row
    given = pl.col("priority")
    if priority is None:
        last = max([0, *demand["priority"].drop_nulls().unique()])
        given, priority = given.fill_null(last + 1), last + 2
    market, product = demand.filter(is_request).select("market", "product").row(0)
    is_asked = (pl.col("market") == market) & (pl.col("product") == product)
    tables = {
        "demand": demand.with_columns(priority=pl.when(is_request).then(priority).otherwise(given)),
        "markets": case["markets"].with_columns(pl.col("backorders") | is_asked),
    }
    return replace(case, tables={**case.tables, **tables})
