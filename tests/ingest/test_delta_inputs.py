import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from cases import places, write_case
from chainplan.schemas.case import InvalidCase
from chainplan.tasks.ingest import columnar, read_case
from chainplan.tasks.ingest.delta_library import storage_options
from chainplan.tasks.ingest.storage import write_file
from chainplan.tasks.stage import is_passing
from chainplan.tasks.validate import validate
from deltalake import write_deltalake

STOCKS = pa.table({"node": ["A", "B", "C"], "product": [7, 7, 7], "initial": ["1", "many", "3"]})


def without_stocks(folder):
    (write_case(folder, stocks="node,product\nA,7\nB,7\nC,7") / "stocks.csv").unlink()
    return folder


def errors_of(folder):
    with pytest.raises(InvalidCase) as invalid:
        validate(read_case(folder), expectations=False)
    return invalid.value.errors


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (2, 0, 1)])
def test_a_bad_cell_has_one_row_number_and_its_key_however_the_table_was_written(tmp_path, order):
    without_stocks(tmp_path)
    for at in order:
        write_deltalake(tmp_path / "stocks", STOCKS.slice(at, 1), mode="append")

    [error] = errors_of(tmp_path)

    assert (error.table, error.row, error.column, error.value) == ("stocks", 2, "initial", "many")
    assert error.reason.endswith("(the row with node 'B', product '7')")


def test_a_rule_across_tables_names_a_row_without_a_key_by_its_required_cells(tmp_path):
    demand = pa.table({"Market": ["moon"], "product": ["7"], "start": ["2027-01-04"], "quantity": [5], "slope": [0]})
    write_deltalake(write_case(tmp_path, stocks="node,product\nA,7") / "demand", demand)

    assert (
        "(the row with Market 'moon', product '7', start '2027-01-04', quantity '5')" in errors_of(tmp_path)[0].reason
    )


def test_a_row_in_a_folder_of_parts_is_named_too(tmp_path):
    (without_stocks(tmp_path) / "stocks").mkdir()
    for at in range(3):
        pq.write_table(STOCKS.slice(at, 1), tmp_path / "stocks" / f"part-{at}.parquet")

    assert errors_of(tmp_path)[0].reason.endswith("(the row with node 'B', product '7')")


def test_a_path_that_delta_would_misread_is_an_error(tmp_path):
    write_deltalake(without_stocks(tmp_path / "case") / "stocks", STOCKS)

    [error] = read_case((tmp_path / "case").rename(tmp_path / "case[1]")).errors

    assert "cannot be read from a path that holds '['" in error.reason


def test_a_data_file_that_was_cut_short_is_bad_input(tmp_path):
    write_deltalake(without_stocks(tmp_path) / "stocks", STOCKS)
    [path] = tmp_path.glob("stocks/*.parquet")
    path.write_bytes(path.read_bytes()[:100])

    assert places(read_case(tmp_path).errors) == [("stocks", None, None)]


@pytest.fixture
def case_on_s3(tmp_path, s3_bucket, monkeypatch):
    # The library's own retries come first, and would take seconds.
    monkeypatch.setattr(columnar, "storage_options", lambda uri: storage_options(uri) | {"max_retries": "0"})
    write_deltalake(without_stocks(tmp_path) / "stocks", STOCKS.drop_columns("initial"))
    for path in filter(lambda path: path.is_file(), tmp_path.rglob("*")):
        write_file(f"{s3_bucket}/case/{path.relative_to(tmp_path)}", path.read_bytes())
    return f"{s3_bucket}/case"


@pytest.mark.parametrize(("suffix", "status"), [(".parquet", 503), (".parquet", 429), (".json", 500)])
def test_a_busy_store_is_a_passing_fault_and_not_bad_input(case_on_s3, s3_mock, suffix, status):
    s3_mock.refuse = lambda request: status if request.path.endswith(suffix) else None

    with pytest.raises(OSError, match=f"cannot read {case_on_s3}/stocks: .*{status}") as fault:
        read_case(case_on_s3)

    assert is_passing(fault.value)


@pytest.mark.parametrize("status", [403, 404])
def test_a_file_that_is_forbidden_or_gone_is_bad_input(case_on_s3, s3_mock, status):
    s3_mock.refuse = lambda request: status if request.path.endswith(".parquet") else None

    assert places(read_case(case_on_s3).errors) == [("stocks", None, None)]
