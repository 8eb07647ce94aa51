import math
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from typing import get_args
from zoneinfo import ZoneInfo

import pytest
from chainplan.schemas.declare import Column, Kind, limit
from chainplan.schemas.duration import Duration
from chainplan.tasks.ingest.cells import Style, parse_cell
from chainplan.tasks.ingest.raw import BadCell
from hypothesis import given, settings
from hypothesis import strategies as st

BERLIN = ZoneInfo("Europe/Berlin")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)


def parse(kind, cell, **style):
    return parse_cell(cell, Column("x", kind, "", choices=("per_site", "all_stocks")), Style(BERLIN, **style))


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


SPELLINGS = [
    ("number", 13.75, ["13.75", "13,75", " +13.75 ", "1.375e1", "$13.75", "13,75 €", "１３．７５", Decimal("13.750")]),
    ("number", 1234.5, ["1,234.5", "1.234,5", "1 234,5", "1\u202f234,50", "1'234.5"]),
    ("number", 1234567, ["1,234,567", "1.234.567", "12,34,567", 1234567]),
    ("number", -0.125, ["-0.125", "-0,125", "−.125", "(0.125)", "0,125-"]),
    ("integer", 3, ["3", "3.0", 3.0, "003"]),
    ("flag", True, ["yes", "TRUE", "1", 1, 1.0, True, "x", "WAHR"]),
    ("flag", False, ["No", "false", "0", 0, False]),
    ("keyword", "per_site", ["per_site", "Per Site", "PER-SITE "]),
    ("zone", "America/New_York", ["america/new york", "America/New_York"]),
    ("id", "7", ["7", 7, 7.0, Decimal("7.00"), " 7\u200b"]),
    ("duration", "2d", ["2d", "2 days", "2 Days", "P2D", timedelta(days=2), "2 days 00:00:00"]),
    ("duration", "8h", ["8h", "8 HRS", "PT8H", "480 min", "480M", "8:00", "08:00:00", time(8), timedelta(hours=8)]),
    ("duration", "1h30m", ["1.5h", "1,5 hours", "1h 30m", "1 hour and 30 minutes", "PT1H30M", "90m"]),
    ("duration", "1d12h", ["1.5d", "P1DT12H", "1 day, 12:00:00"]),
    ("duration", "48h", ["48h", "48:00:00"]),
    ("lead_time", "3wd", ["3wd", "3 WD", "3 working days", "3 workdays", "3 business days"]),
    ("lead_time", "0m", ["0wd", "0d", 0]),
    ("lead_time", "7d", ["1w", "7 days"]),
    ("duration", "14d", ["2w", "2 weeks", "P2W"]),
    ("duration", "0m", ["0", 0, "0d", timedelta()]),
    ("step", "90m", ["90m", "1.5h", "1h30m"]),
    ("step", "24h", ["24h", "1440m"]),
    ("step", "7d", ["1w", "weekly", "Week"]),
    ("step", "3mo", ["3mo", "3 months", "P3M", "quarter"]),
    ("clock", "18:00", ["18:00", "18:00:00", "6 PM", "6:00pm", "18", time(18), 0.75, timedelta(hours=18)]),
    ("clock", "24:00", ["24:00", "24:00:00"]),
    ("clock", "00:30", ["0:30", "12:30 am"]),
    ("weekdays", "mon,tue,wed,thu,fri", ["mon-fri", "Monday to Friday", "weekdays", "Mo – Fr", "fri, mon-thu"]),
    ("weekdays", "mon,sat,sun", ["sat-mon", "Sun;Sat;Mon", "weekend, mon"]),
    ("date", date(2027, 3, 4), ["2027-03-04", "4.3.2027", "4 March 2027", "Mar 4th, 2027", "04-Mar-27", 20270304]),
    ("date", date(2027, 3, 14), ["14/03/2027", "3/14/27", "2027/3/14", datetime(2027, 3, 14), "Sun, 14 Mar 2027"]),
    ("date", date(2027, 1, 1), [46388, "46388", utc(2026, 12, 31, 23), "2026-W53-5"]),
    ("timestamp", utc(2027, 1, 14, 17), ["2027-01-14 18:00", "1/14/2027 6:00 PM", "14.01.2027, 18:00", 46401.75]),
    ("timestamp", utc(2027, 1, 14, 17), ["2027-01-14T17:00Z", "2027-01-14 17:00 UTC", "14 Jan 2027 22:30 +05:30"]),
    ("timestamp", utc(2027, 1, 14, 23), ["2027-01-14 24:00", "2027-01-15", date(2027, 1, 15)]),
    ("timestamp", utc(2027, 10, 31, 0, 30), ["2027-10-31 02:30"]),  # the first of the two
    ("timestamp", utc(2027, 3, 28, 1, 30), ["2027-03-28 02:30"]),  # 03:30 on the new clock
    ("timestamp", utc(9000, 1, 1), ["9999-12-31 23:59:59", "31.12.9999 24:00"]),
]

REFUSALS = [
    ("number", "is not a number", ["NaN", math.nan, "n/a", "-", "1,23,4", "1.2.3", "12 kg", "1_000", "10²", True]),
    ("number", "finite", ["inf", math.inf, "-1e400", 1e15, 10**400]),
    ("number", "percentage", ["5%"]),
    ("number", "decimal_mark", ["1,234", "-12,345"]),
    ("integer", "whole number", ["2.5", 2.5]),
    ("flag", "yes or no", ["maybe", "2", "-1"]),
    ("keyword", "did you mean 'per_site'", ["per_side"]),
    ("zone", "did you mean 'Europe/Berlin'", ["Berlin", "Europe/Berlim"]),
    ("zone", "IANA", ["+01:00", "localtime", "../etc"]),
    ("id", "store the column as text", [datetime(2027, 1, 2), 1.2345678901234567e17, math.nan]),
    ("duration", "needs a unit", ["2", 2, 0.5]),
    ("lead_time", "whole number of working days", ["1.5wd"]),
    ("lead_time", "negative", ["-2wd"]),
    ("duration", "negative", ["-2d", timedelta(hours=-1)]),
    ("duration", "months", ["1mo", "P1M"]),
    ("duration", "ambiguous", ["1M", "1,500h"]),
    ("duration", "not a duration", ["soon", "2 dys", "2d-3d", "P", "1h30", "1:75"]),
    ("duration", "100 years", ["99999d", "9" * 90 + "h"]),
    ("step", "longer than 0", ["0h"]),
    ("step", "one unit", ["1d12h", "1.5d"]),
    ("clock", "time of day", ["25:00", "6:61", "noonish", "13:00 am"]),
    ("weekdays", "weekdays", ["1-5", "t", "mon-wed-fri", "mon-"]),
    ("date", "without a time", ["2027-01-04 06:00"]),
    ("timestamp", "date_order", ["03/04/2027", "3-4-27 06:00"]),
    ("timestamp", "not a date", ["2027-02-30", "2027-01", "13/13/2027", 2027, 1700000000, "2027-01-04 06.30"]),
]


@pytest.mark.parametrize(("kind", "expected", "cells"), SPELLINGS)
def test_each_spelling_gives_its_value(kind, expected, cells):
    assert [parse(kind, cell) for cell in cells] == [expected] * len(cells)


@pytest.mark.parametrize(("kind", "reason", "cells"), REFUSALS)
def test_each_doubtful_value_is_refused(kind, reason, cells):
    for cell in cells:
        with pytest.raises(BadCell, match=reason):
            parse(kind, cell)


@pytest.mark.parametrize("text", ["007", "1E5", "1.10", "NA", "null", "true", "=SUM(A1)", "<b>x</b>", "a  b"])
def test_ids_keep_their_text(text):
    assert parse("id", text) == text


def test_only_a_limit_can_be_infinite():
    cells = ["inf", "Unlimited", "no limit", "∞", "1e30", math.inf]
    assert {parse_cell(cell, limit("capacity", ""), Style(BERLIN)) for cell in cells} == {math.inf}


def test_a_duration_has_no_thousands_separator():
    assert parse("duration", "1.125h") == parse("duration", "1,125h", mark="comma") == "1h7m30s"
    with pytest.raises(BadCell, match="ambiguous"):
        parse("duration", "1.125h", mark="comma")


@seeded
@given(
    st.integers(-(10**12), 10**12), st.integers(0, 4), st.sampled_from(["", ","]), st.sampled_from(["point", "comma"])
)
def test_a_number_is_read_rightly_or_refused(digits, places, group, mark):
    number = Decimal(digits).scaleb(-places)
    text = f"{number:{group}f}".translate(str.maketrans(",.", ".,") if mark == "comma" else {})
    assert parse("number", text, mark=mark) == float(number)
    with suppress(BadCell):
        assert parse("number", text, localised=True) == float(number)


@seeded
@given(st.dates(date(2000, 1, 1), date(2099, 12, 31)), st.sampled_from(["%d/%m/%Y", "%m/%d/%y", "%d %b %Y", "%Y%m%d"]))
def test_a_date_is_read_rightly_or_refused(day, layout):
    assert parse("date", day.strftime(layout), order="month_first" if layout[1] == "m" else "day_first") == day
    with suppress(BadCell):
        assert parse("date", day.strftime(layout)) == day


@seeded
@given(st.integers(0, 1000), st.integers(0, 10**6))
def test_a_duration_reads_back(days, seconds):
    assert Duration.parse(parse("duration", str(Duration(days, seconds)))) == Duration(days, seconds)


PIECES = [*"019-+:./, Tzpdhm%()e²٣", "2027-01-04", "0001-01-01", "9999-12-31", "24:00", "99", "jan", "mon", "utc"]
ODD_CELLS = st.one_of(
    st.lists(st.sampled_from(PIECES), max_size=7).map("".join),
    st.text(max_size=5),
    st.floats(),
    st.integers(),
    st.decimals(allow_nan=False),
    st.datetimes(),
    st.timedeltas(),
    st.times(),
)


@pytest.mark.slow
@settings(seeded, max_examples=300)
@given(ODD_CELLS)
def test_any_cell_gives_a_value_of_its_type_or_a_reason(cell):
    types = {"number": float, "integer": int, "flag": bool, "timestamp": datetime, "wall_time": datetime, "date": date}
    for kind in get_args(Kind):
        with suppress(BadCell):
            assert isinstance(parse(kind, cell), types.get(kind, str) | None)
