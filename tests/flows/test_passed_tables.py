"""Remembering the tables that have passed Great Expectations must not change what a command finds."""

import pytest
from cases import checked, errors_of
from chainplan.tasks.validate import expectations

STOCKS = "node,product,holding_cost_per_day\nplant,tea,{}"


@pytest.fixture
def tables_checked(tmp_path, monkeypatch):
    """The names of the suites that Great Expectations has run, with nothing remembered at first."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    gx = expectations.great_expectations()
    suite = gx.ExpectationSuite
    names = []
    monkeypatch.setattr(gx, "ExpectationSuite", lambda name, found: names.append(name) or suite(name, found))
    return names


def test_only_a_table_that_has_not_passed_is_checked(tables_checked, monkeypatch):
    checked(expectations=True, stocks=STOCKS.format(1))
    assert {"stocks", "products", "nodes"} <= set(tables_checked)
    tables_checked.clear()

    checked(expectations=True, stocks=STOCKS.format(1))
    assert tables_checked == []
    checked(expectations=True, stocks=STOCKS.format(2))
    assert tables_checked == ["stocks"]

    monkeypatch.setattr(expectations, "_release", lambda: "another")
    checked(expectations=True, stocks=STOCKS.format(2))
    assert "products" in tables_checked


def test_a_table_that_fails_is_refused_every_time(tables_checked):
    checked(expectations=True, stocks=STOCKS.format(0))
    for _ in range(2):
        assert len(errors_of(expectations=True, stocks=STOCKS.format("-0.000000000001"))) == 1
    assert tables_checked.count("stocks") == 3


def test_a_cache_that_cannot_be_written_costs_only_time(tables_checked, tmp_path):
    (tmp_path / "cache").write_text("a file")
    for _ in range(2):
        checked(expectations=True, stocks=STOCKS.format(1))
    assert tables_checked.count("stocks") == 2
