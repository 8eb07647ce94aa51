from datetime import UTC, date, datetime, timedelta

import pytest
from cases import errors_of, places, read_short, write_case
from chainplan.tasks.ingest import read_case


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("today", "30d", (utc(2027, 3, 25, 23), utc(2027, 4, 24, 22))),  # the clocks change on 28 March
        ("Today", "72 hours", (utc(2027, 3, 25, 23), utc(2027, 3, 28, 23))),
        ("tomorrow 06:00", "+1w", (utc(2027, 3, 27, 5), utc(2027, 4, 3, 4))),
        ("today - 2d", "today + 1mo", (utc(2027, 3, 23, 23), utc(2027, 4, 25, 22))),
        ("monday", "P2W", (utc(2027, 3, 28, 22), utc(2027, 4, 11, 22))),
        ("friday", "1 Apr 2027", (utc(2027, 3, 25, 23), utc(2027, 3, 31, 22))),
        ("2027-01-31", "1mo", (utc(2027, 1, 30, 23), utc(2027, 2, 27, 23))),
    ],
)
def test_the_horizon_follows_the_day_of_the_run(tmp_path, start, end, expected):
    write_case(tmp_path, {"start": start, "end": end, "timezone": "Europe/Berlin"})
    raw = read_case(tmp_path, as_of=date(2027, 3, 26))  # a Friday
    assert (raw.errors, raw.settings.start, raw.settings.end) == ((), *expected)
    assert places(raw.warnings) == [("plan.toml", 2, "start")] * start.startswith("2027")


def test_today_is_the_day_in_the_plans_zone(tmp_path):
    write_case(tmp_path, {"start": "today", "end": "1d", "timezone": "Asia/Tokyo"})
    assert read_case(tmp_path, as_of=utc(2027, 1, 4, 20)).settings.start == utc(2027, 1, 4, 15)
    before, start, after = datetime.now(UTC), read_case(tmp_path).settings.start, datetime.now(UTC)
    assert before - timedelta(days=1) < start <= after


def test_overrides_come_first_and_the_folder_gives_the_name(tmp_path):
    write_case(tmp_path / "week 2", {"name": None, "gap": 0.1, "time_limit": 9, "min_profit": 5})
    overrides = {"gap": 0.2, "time_limit": None, "min_profit": "", "Min Fill Rate": "98%", "then_by": "Cost, revenue"}
    found = read_case(tmp_path / "week 2" / "plan.toml", settings=overrides).settings
    assert (found.name, found.gap, found.time_limit, found.min_profit) == ("week 2", 0.2, 9, None)
    assert (found.min_fill_rate, found.then_by) == (0.98, ("cost", "revenue"))


@pytest.mark.parametrize(
    ("key", "value", "reason"),
    [
        ("objectve", "cost", "did you mean 'objective'"),
        ("objective", "proft", "did you mean 'profit'"),
        ("objective", ["cost"], "single value"),
        ("then_by", ["cost", "cost"], "twice"),
        ("end", "2027-01-04", "after the start"),
        ("end", "2199-01-01", "100 years"),
        ("end", None, "required"),
        ("end", "30", "not a date"),
        ("previous_end", "0001-01-01", "1900"),
        ("timezone", "Mars/Olympus", "IANA"),
        ("gap", 2, "at most 1"),
        ("time_limit", -1, "at least 0"),
        ("time_limit", True, "not a number"),
        ("encoding", "klingon", "not a known encoding"),
        ("encoding", "hex", "not a known encoding"),
        ("default_scale", "dayy", "did you mean 'day'"),
    ],
)
def test_a_wrong_setting_is_one_error(key, value, reason):
    (error,) = errors_of({key: value})
    assert (error.table, error.column) == ("plan.toml", key)
    assert reason in error.reason


@pytest.mark.parametrize(
    ("ending", "row", "reason"), [("gap = ", 5, "not valid TOML"), ("[solver]\ngap = 0.1", 5, "unknown section")]
)
def test_a_broken_settings_file_names_its_line(tmp_path, ending, row, reason):
    path = write_case(tmp_path) / "plan.toml"
    path.write_text(path.read_text() + ending + "\n")
    (error,) = read_case(tmp_path).errors
    assert error.row == row
    assert reason in error.reason


def test_missing_settings_are_one_error_beside_those_of_the_tables(tmp_path):
    (write_case(tmp_path, stocks="node,product,initial\nA,x,much") / "plan.toml").unlink()
    assert places(read_case(tmp_path).errors) == [("plan.toml", None, None), ("stocks", 2, "initial")]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251"])
def test_the_settings_file_may_come_from_notepad(tmp_path, encoding):
    path = write_case(tmp_path, {"name": "План", "encoding": "cp1251"}) / "plan.toml"
    path.write_text(path.read_text(encoding="utf-8"), encoding=encoding, newline="\r\n")
    assert read_case(tmp_path).settings.name == "План"


def test_the_holding_rate_may_be_a_percentage():
    assert read_short({"holding_rate": "35%"}, items="product,source | a,buy").unexpanded.settings.holding_rate == 0.35
