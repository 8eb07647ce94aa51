import io
import json
import os
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import boto3
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from cases import content, make_case, places, write_case
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.ingest import as_inputs, read_case, sheet
from chainplan.tasks.validate import validate
from deltalake import DeltaTable, write_deltalake

SETTINGS = {"start": "2027-01-04", "end": "3d", "timezone": "Europe/Berlin"}
STOCKS = pa.table({"node": ["A", "B"], "product": [7, 8], "initial": [1.5, None]})


def checked_source(source, **options):
    return validate(read_case(source, **options), expectations=False)[0]


def case_without_stocks(folder):
    (write_case(folder, stocks="node,product\nA,7\nB,8") / "stocks.csv").unlink()
    return content(make_case(stocks="node,product,initial\nA,7,1.5\nB,8,"))


def test_ids_match_whether_they_are_integers_or_text(tmp_path):
    expected = case_without_stocks(tmp_path)
    (tmp_path / "products.csv").unlink()
    pq.write_table(pa.table({"product": ["7", "8"]}), tmp_path / "products.parquet")
    pq.write_table(STOCKS, tmp_path / "stocks.parquet")
    assert content(checked_source(tmp_path)) == expected


@pytest.mark.parametrize("folder", ["stocks", "stocks.parquet"])
def test_a_folder_of_parts_is_read_like_one_file(tmp_path, folder):
    expected = case_without_stocks(tmp_path)
    parts = {
        "part-0.snappy.parquet": {
            "node": pa.array(["A"]).dictionary_encode(),
            "product": pa.array([7], pa.uint8()),
            "initial": pa.array([Decimal("1.50")], pa.decimal128(9, 2)),
        },
        "node=B/part-1.parquet": {"product": [b"8"]},
        "part-2.parquet": {"node": pa.array([], pa.string())},
        "_temporary/part-3.parquet": {"node": ["half-written"]},
    }
    for name, columns in parts.items():
        (tmp_path / folder / name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table(columns), tmp_path / folder / name)
    for name in ("_SUCCESS", ".part-0.snappy.parquet.crc", "part-0.crc"):
        (tmp_path / folder / name).write_text("x")
    assert content(checked_source(tmp_path)) == expected


def test_a_delta_table_is_read_at_its_latest_version(tmp_path):
    expected = case_without_stocks(tmp_path)
    write_deltalake(tmp_path / "stocks", STOCKS.set_column(2, "initial", [[9.0, 9.0]]), partition_by="node")
    write_deltalake(
        tmp_path / "stocks", pa.concat_tables([STOCKS, STOCKS.set_column(0, "node", [["C", "C"]])]), mode="overwrite"
    )
    DeltaTable(tmp_path / "stocks").delete("node = 'C'")
    assert content(checked_source(tmp_path)) == expected


def test_a_delta_table_that_lost_a_file_is_an_error(tmp_path):
    write_deltalake(write_case(tmp_path) / "stocks", STOCKS)
    next((tmp_path / "stocks").glob("*.parquet")).unlink()
    assert places(read_case(tmp_path).errors) == [("stocks", None, None)]


def test_a_case_is_read_from_s3(tmp_path, s3_bucket):
    expected = case_without_stocks(tmp_path)
    write_deltalake(tmp_path / "stocks", STOCKS)
    (tmp_path / "nodes").mkdir()
    pl.read_csv(tmp_path / "nodes.csv").write_parquet(tmp_path / "nodes" / "part-0.parquet")
    (tmp_path / "nodes.csv").unlink()
    client = boto3.client("s3", endpoint_url=os.environ["AWS_ENDPOINT_URL"])
    for path in filter(lambda path: path.is_file(), tmp_path.rglob("*")):
        client.upload_file(path, s3_bucket.removeprefix("s3://"), f"cases/week 1/{path.relative_to(tmp_path)}")
    assert content(checked_source(f"{s3_bucket}/cases/week 1/")) == expected
    for missing in (f"{s3_bucket}/cases/week 2", "s3://no-such-bucket/case"):
        with pytest.raises(InvalidCase, match="does not exist"):
            read_case(missing)


@pytest.mark.parametrize(
    "name", ["stocks.parquet", "stocks/part-0.parquet", "stocks/_delta_log/00000000000000000000.json"]
)
def test_a_damaged_table_is_an_error(tmp_path, name):
    (write_case(tmp_path) / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text("PAR1 and then nothing")
    assert places(read_case(tmp_path).errors) == [("stocks", None, None)]


def test_too_many_rows_are_refused_from_the_footer(tmp_path, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_ROWS", 2)
    pq.write_table(pa.concat_tables([STOCKS] * 2), write_case(tmp_path) / "stocks.parquet")
    (error,) = read_case(tmp_path).errors
    assert "more than 2 rows" in error.reason


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: table,
        pl.from_arrow,
        lambda table: pl.from_arrow(table).lazy(),
        lambda table: table.to_pandas(),
        lambda table: table.to_pandas().set_index("lane"),
        lambda table: table.to_pylist(),
    ],
)
def test_tables_in_memory_keep_their_values(convert):
    twice = [datetime(2027, 10, 31, hour, 30, tzinfo=UTC) for hour in (0, 1)]
    lanes = pa.table(
        {
            "lane": [1, 2],
            "origin": pa.array(["A", "A"]).dictionary_encode(),
            "destination": [3.0, None],
            "kind": ["pipe", "pipe"],
            "lead_time": [timedelta(days=2), timedelta(hours=30)],
            "unit_cost": pa.array([0.25, None], pa.float32()),
            "valid_from": pa.array(twice, pa.timestamp("ns", "Europe/Berlin")),
            "valid_to": [datetime(2027, 12, 1), None],
        }
    )
    raw = read_case({"Lanes": convert(lanes)}, settings=SETTINGS)
    assert raw.tables["lanes"].rows() == [
        (1, "1", "A", "3", "pipe", "2d", 0.25, twice[0], datetime(2027, 11, 30, 23, tzinfo=UTC)),
        (2, "2", "A", None, "pipe", "30h", None, twice[1], None),
    ]


def test_single_precision_keeps_its_decimal_value():
    stocks = STOCKS.set_column(2, "initial", pa.array([0.1, None], pa.float32()))
    for table in (stocks, stocks.to_pandas()):
        assert read_case({"stocks": table}, settings=SETTINGS).tables["stocks"]["initial"][0] == 0.1


def test_an_anchor_with_an_offset_is_moved_to_its_scales_zone():
    anchor = datetime(2027, 1, 4, 6, tzinfo=ZoneInfo("Europe/London"))
    scales = {"scale": ["a", "b"], "step": ["1d"] * 2, "timezone": ["Asia/Kolkata", None], "anchor": [anchor] * 2}
    anchors = read_case({"time_scales": scales}, settings=SETTINGS).tables["time_scales"]["anchor"]
    assert anchors.to_list() == [datetime(2027, 1, 4, 11, 30), datetime(2027, 1, 4, 7)]


def test_wrong_things_in_memory_are_errors():
    stocks = pl.DataFrame({"node": [["A"]], "product": ["x"], "initial": [float("nan")], "capacity": [True]})
    raw = read_case({"stocks": stocks, "nodes": "nodes.csv", "lanse": STOCKS}, settings=SETTINGS)
    wrong_cells = [("stocks", 1, column) for column in ("node", "initial", "capacity")]
    assert places(raw.errors) == [("lanse", None, None), *wrong_cells, ("nodes", None, None)]


def test_given_row_numbers_are_kept_and_new_rows_come_after():
    products = {"row": [9, -1, None], "product": ["a", "b", "c"]}
    assert read_case({"products": products}, settings=SETTINGS).tables["products"]["row"].to_list() == [9, -1, 10]


def test_stored_inputs_give_the_same_case():
    case = make_case(
        {"timezone": "Asia/Kolkata", "then_by": ["cost"], "frozen_zone": "1.5d", "decimal_mark": "comma"},
        time_scales="scale,step,anchor\nodd,90m,2027-01-01 06:00",
        calendars="calendar\nc",
        shifts="calendar,days,opens\nc,mon-wed,6 am",
        holidays="calendar,date\nc,2027-01-05",
        stocks="node,product,initial,valid_to\nB,007,1.5,9999-12-31\nA,007,,",
        lanes="lane,origin,destination,kind,lead_time\nl,A,B,pipe,5m",
        lane_products="lane,product\nl,007",
    )
    tables, settings = as_inputs(case)
    stored = {}
    for name, frame in tables.items():
        frame.write_parquet(file := io.BytesIO())
        stored[name] = pl.read_parquet(file.getvalue())
    again = checked_source(stored, settings=json.loads(json.dumps(settings, allow_nan=False)))
    assert again.settings == case.settings
    assert all(again[name].equals(frame) and again[name].schema == frame.schema for name, frame in case.tables.items())
