"""Counts the requests of each night in a year of nightly runs, on a mock of S3.

One real run of a small case gives the tables. Each night then makes the calls to the lake that `serve` makes, and
publishes those tables under a new id. A test checks that such a night makes the same requests as a real one.
"""

import argparse
import os
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from unittest.mock import patch

import polars as pl
import pyarrow as pa
from chainplan.flows import Lake, plan, server
from chainplan.schemas.settings import Settings
from chainplan.tasks.ingest import read_case
from chainplan.tasks.publish import prune
from chainplan.tasks.publish.journal import Checkpoint, take_turn
from chainplan.tasks.roll import read_last_plan
from s3_mock import S3Mock

CASE = {
    "products": [{"product": "flour"}],
    "nodes": [{"node": "farm", "kind": "supplier"}, {"node": "town", "kind": "market"}],
    "time_scales": [{"scale": "day", "step": "1d"}],
    "supplies": [{"supplier": "farm", "product": "flour", "unit_cost": 2}],
    "lanes": [{"lane": "road", "origin": "farm", "destination": "town", "kind": "carrier"}],
    "markets": [{"market": "town", "product": "flour", "price": 10}],
    "demand": [{"market": "town", "product": "flour", "start": "2027-01-04", "end": "2027-01-11", "quantity": 70}],
}
SETTINGS = {"name": "shop", "start": "2027-01-04", "end": "7d", "default_scale": "day"}


def night(url: str, settings: Settings, tables: Mapping[str, pa.Table], keep: int | None = None) -> None:
    run_id = pl.lit(uuid.uuid4().hex[:16])
    frames = {name: pl.DataFrame(table).with_columns(run_id=run_id) for name, table in tables.items()}
    frames["runs"] = frames["runs"].with_columns(started_at=datetime.now(UTC))
    lake = Lake(url)
    lake.create()
    with take_turn(lake, settings.name, None, lambda: None) as journal:
        read_last_plan(lake, settings)
        journal.recover()
        journal.save(Checkpoint(frames["runs"].row(0, named=True), [], None))
        journal.save(Checkpoint(frames["runs"].row(0, named=True), [], None))
        journal.confirm_turn()
        lake.publish({name: frame.to_arrow() for name, frame in frames.items()})
        journal.confirm_turn()  # a real night asks again just before it is listed
        journal.clear()
    if keep is not None:
        # The times in Delta's log are real, so no grace would ever end.
        with patch.object(prune, "ABANDONED_HOURS", 0):
            prune.prune(lake, settings.name, keep, None, scenarios=False, grace_hours=0)


def nightly_requests(
    mock: S3Mock, bucket: str, settings: Settings, tables: Mapping[str, pa.Table], nights: int, keep: int | None
) -> Iterator[int]:
    for _ in range(nights):
        mock.age(bucket, timedelta(days=1))
        mock.requests.clear()
        night(f"s3://{bucket}/lake", settings, tables, keep)
        yield len(mock.requests)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nights", type=int, default=365, help="at least 10")
    parser.add_argument("--keep", type=int, help="the retention, as for `serve` (default: none)")
    args = parser.parse_args()
    if args.nights < 10:
        parser.error("--nights must be at least 10")

    for name in [name for name in os.environ if name.startswith("AWS_")]:
        del os.environ[name]
    server.bypass_proxies()
    with S3Mock() as mock, tempfile.TemporaryDirectory() as state:
        os.environ.update(mock.environment(), XDG_STATE_HOME=state)
        settings = read_case(CASE, settings=SETTINGS).settings
        tables = plan(CASE, settings=SETTINGS).tables
        mock.create("year")
        counts = []
        for count in nightly_requests(mock, "year", settings, tables, args.nights, args.keep):
            counts.append(count)
            print(f"night {len(counts)}: {count} requests", flush=True)
        mock.requests.clear()
        listed = Lake("s3://year/lake").runs().height
        print(f"runs() lists {listed} runs in {len(mock.requests)} requests")
    ratio = counts[-1] / counts[9]
    print(f"tenth night {counts[9]}, last {counts[-1]} ({ratio:.2f} times), most {max(counts)}")
    raise SystemExit(ratio > 2)


if __name__ == "__main__":
    main()
