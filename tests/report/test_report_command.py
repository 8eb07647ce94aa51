"""`chainplan report` on a lake."""

import json
from datetime import timedelta
from pathlib import Path

import polars as pl
import pytest
from chainplan.flows.cli import main
from chainplan.schemas.lake import FORMAT_VERSION, SCHEMAS
from chainplan.tasks.ingest import as_inputs
from chainplan.tasks.publish import Lake, lake_tables
from report.bakery import bakery, bakery_case


@pytest.fixture(scope="module")
def lake(tmp_path_factory):
    lake = Lake(tmp_path_factory.mktemp("lake"))
    inputs, settings = as_inputs(bakery_case())
    view = bakery()
    runs = [
        {"run_id": "monday"},
        {"run_id": "tuesday"},
        {"run_id": "old-rush", "scenario": "rush"},
        {"run_id": "new-base", "scenario": "base"},
        {"run_id": "new-rush", "scenario": "rush"},
        {"run_id": "broken", "name": "other", "status": "invalid", "objective": None, "start": None, "end": None},
    ]
    for number, run in enumerate(runs):
        started = view.run["started_at"] + timedelta(hours=number)
        stored = {"started_at": started, "settings": json.dumps(settings), "format_version": FORMAT_VERSION}
        row = dict.fromkeys(SCHEMAS["runs"]) | view.run | stored | run
        valid = row["status"] != "invalid"
        results = dict(view.tables) if valid else {"findings": view.tables["findings"]}
        if row["scenario"] == "base":
            results["comparison"] = pl.DataFrame({"scenario_run_id": ["new-rush", "new-base"]})
        tables = lake_tables(row, results, inputs if valid else {})
        lake.publish({name: table for name, table in tables.items() if table.num_rows})
    return lake.uri


def test_the_latest_plan_is_written_into_the_lake(lake, capsys):
    assert main(["report", "--lake", lake]) == 0
    path = Path(capsys.readouterr().out.strip())
    assert path == Lake(lake).report_path("tuesday")
    page = path.read_text(encoding="utf-8")
    assert "No bread can reach town in time." in page
    assert "[40.0,40.0,30.0]" in page  # capacities, from the stored input


@pytest.mark.parametrize(
    ("arguments", "run_ids", "title"),
    [
        (["previous", "tue"], ["monday", "tuesday"], "bakery: comparison"),
        (["--scenarios"], ["new-base", "new-rush"], "bakery: comparison"),
        (["broken"], ["broken"], "other: plan"),
    ],
)
def test_runs_are_chosen(lake, tmp_path, capsys, arguments, run_ids, title):
    path = tmp_path / "new" / "page.html"
    assert main(["report", *arguments, "--lake", lake, "--file", str(path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"report": str(path), "report_url": None, "run_ids": run_ids}
    assert f"<title>{title}</title>" in path.read_text(encoding="utf-8")
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["friday"], "no run 'friday'"),
        (["latest", "tuesday"], "the same run"),
        (["tuesday", "--scenarios"], "no scenarios"),
        (["--name", "other", "--scenarios"], "no scenarios"),
        (["--out", "page.html"], "use --file page.html"),
        (["--file", "."], "is a folder"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(lake, tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert main(["report", "--lake", lake, "--file", "page.html", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
