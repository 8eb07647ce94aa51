"""Wide demand is refused before its cells fill the memory."""

import polars as pl
import pytest
from chainplan.tasks.ingest import read_case, sheet


@pytest.mark.parametrize("form", ["csv", "parquet", "delta", "frame", "arrow"])
def test_the_cells_under_dates_are_counted_while_they_are_read(form, tmp_path, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_ROWS", 3)
    items = pl.DataFrame({"product": ["a"], "source": "buy"})
    demand = pl.DataFrame({"product": ["a"] * 3} | {f"2027-W{week}": 0.0 for week in range(10, 21)})
    case = {"items": items, "demand": demand.to_arrow() if form == "arrow" else demand}
    if form not in ("frame", "arrow"):
        items.write_csv(tmp_path / "items.csv")
        getattr(demand, f"write_{form}")(tmp_path / ("demand" if form == "delta" else f"demand.{form}"))
        case = tmp_path
    (error,) = read_case(case, settings={"start": "2027-01-04"}).errors
    assert "more than 30 cells" in error.reason
