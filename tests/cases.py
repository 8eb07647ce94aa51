"""Small cases for tests, with their tables given as CSV text."""

import csv
import io
import json
import tempfile
from datetime import date, timedelta
from pathlib import Path

import pytest
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.ingest import read_case
from chainplan.tasks.validate import validate

PRODUCT_COLUMNS = ("product", "component", "substitute", "serves")
NODE_COLUMNS = {"node": "site", "origin": "site", "destination": "site", "supplier": "supplier", "market": "market"}


def make_case(settings=None, **tables):
    """A validated case: three days from 2027-01-04 in UTC, with the scales `day` (the default) and `hour`."""
    return checked(settings, **tables)[0]


def checked(settings=None, *, expectations=False, **tables):
    """The case and its warnings."""
    with tempfile.TemporaryDirectory() as folder:
        return validate(read_case(write_case(folder, settings, **tables)), expectations=expectations)


def write_case(folder, settings=None, **tables):
    """Writes the case of `make_case`. A setting of None is left out; `products` and `nodes` are inferred."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    settings = {"name": "test", "start": "2027-01-04T00:00:00", "default_scale": "day", **(settings or {})}
    if "end" not in settings:
        day, clock = str(settings["start"])[:10], str(settings["start"])[10:]
        settings["end"] = f"{date.fromisoformat(day) + timedelta(days=3)}{clock}"
    lines = [f"{key} = {_toml(value)}\n" for key, value in settings.items() if value is not None]
    (folder / "plan.toml").write_text("".join(lines), encoding="utf-8")
    texts = {name: "\n".join(line.strip() for line in text.strip().splitlines()) for name, text in tables.items()}
    rows = {name: list(csv.DictReader(io.StringIO(text), skipinitialspace=True)) for name, text in texts.items()}
    inferred = {"products": _products(rows), "nodes": _nodes(rows)}
    for name, text in (inferred | texts | {"time_scales": _scales(rows.get("time_scales", []))}).items():
        (folder / f"{name}.csv").write_text(text + "\n", encoding="utf-8")
    return folder


def _toml(value):
    return value.isoformat() if isinstance(value, date) else json.dumps(value, ensure_ascii=False)


def _csv(header, rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *rows])
    return text.getvalue().strip()


def _values(rows, column):
    return sorted({row[column].strip() for table in rows.values() for row in table if row.get(column)})


def _products(rows):
    products = {product for column in PRODUCT_COLUMNS for product in _values(rows, column)}
    return _csv(["product"], ([product] for product in sorted(products)))


def _nodes(rows):
    kinds = {node: kind for column, kind in NODE_COLUMNS.items() for node in _values(rows, column)}
    return _csv(["node", "kind"], kinds.items())


def _scales(given):
    """The given scales come first, so that their row numbers hold."""
    named = {row.get("scale") for row in given}
    usual = [{"scale": "day", "step": "1d"}, {"scale": "hour", "step": "1h"}]
    scales = given + [row for row in usual if row["scale"] not in named]
    header = list(dict.fromkeys(column for row in scales for column in row))
    return _csv(header, ([row.get(column) for column in header] for row in scales))


def read_short(settings=None, as_of=None, **tables):
    """A short form from Monday 2027-01-04. The lines of a table are parted by `|`."""

    def columns(text):
        header, *lines = (line.strip().split(",") for line in text.split("|"))
        return {name: [line[at] for line in lines] for at, name in enumerate(header)}

    given = {name: columns(text) for name, text in tables.items()}
    return read_case(given, settings={"start": "2027-01-04", **(settings or {})}, as_of=as_of)


def checked_short(settings=None, as_of=None, **tables):
    """The case and its warnings."""
    return validate(read_short(settings, as_of, **tables), expectations=False)


def day(number):
    """Counted from 0, which is Monday 2027-01-04."""
    return date(2027, 1, 4) + timedelta(days=number)


def sampled(values, every):
    """As parameters of a test: one in `every` is among the quick tests, and the others are slow."""
    rows = (value if isinstance(value, tuple) else (value,) for value in values)
    return [pytest.param(*row, marks=[pytest.mark.slow] if at % every else []) for at, row in enumerate(rows)]


def errors_of(settings=None, *, expectations=False, **tables):
    """The errors of a case that must be invalid."""
    with pytest.raises(InvalidCase) as refusal:
        checked(settings, expectations=expectations, **tables)
    return refusal.value.errors


def places(findings):
    return [(finding.table, finding.row, finding.column) for finding in findings]


def content(case):
    """All that a plan depends on: the tables without their row numbers, and the settings."""
    return case.settings, {name: frame.drop("row").rows() for name, frame in case.tables.items() if frame.height}
