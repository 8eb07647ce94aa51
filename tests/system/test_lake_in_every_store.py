"""The same tests on a folder, a mock of S3, Azurite, and a stand-in for Google's storage."""

import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from chainplan.flows import Lake, pipeline
from chainplan.flows.plan import attempt
from chainplan.flows.run.progress import Progress
from chainplan.flows.run.request import Prepared, Request
from chainplan.schemas.problems import UsageError
from chainplan.tasks.ingest.storage import locate, read_file, write_file
from chainplan.tasks.publish import lease
from chainplan.tasks.publish.checkout import checked_out
from commands import answer
from faults import PATIENCE
from shop import PROFIT, shop_case, write_shop
from stores import ACCOUNT

pytestmark = pytest.mark.usefixtures("without_prefect")

MOCKS = {"s3": "s3_mock", "az": "azure_mock", "abfss": "azure_mock", "gs": "google_mock"}
everywhere = pytest.mark.parametrize("root", ["folder", "s3", "az", "gs"], indirect=True)
in_clouds = pytest.mark.parametrize("root", list(MOCKS), indirect=True)


@pytest.fixture
def root(request, tmp_path, monkeypatch):
    """An empty folder, bucket or container."""
    monkeypatch.setattr(lease, "POLL_SECONDS", 0.2)
    if request.param == "folder":
        (tmp_path / "root").mkdir()
        return str(tmp_path / "root")
    name = f"plans-{uuid.uuid4().hex[:8]}"
    request.getfixturevalue(MOCKS[request.param]).create(name)
    return f"{request.param}://{name}" + (f"@{ACCOUNT}.dfs.core.windows.net" if request.param == "abfss" else "")


@pytest.fixture
def own_disks(tmp_path, monkeypatch):
    """Each `Lake` object in a cloud is on a machine of its own."""
    usual = Lake.local_folder.fget
    disks = {}

    def folder(lake):
        return disks.setdefault(lake, tmp_path / uuid.uuid4().hex) if lake.is_remote else usual(lake)

    monkeypatch.setattr(Lake, "local_folder", property(folder))


@pytest.fixture
def case(root, tmp_path):
    for path in write_shop(tmp_path / "written").iterdir():
        write_file(f"{root}/the case/{path.name}", path.read_bytes())
    return f"{root}/the case"


def files_in(entry):
    return [path for child in entry.children() for path in (files_in(child) if child.is_folder else [child.path])]


@pytest.mark.parametrize("root", ["folder", "s3", "abfss", "gs"], indirect=True)
def test_a_case_is_planned_planned_again_and_pruned(root, case):
    lake = ("--lake", f"{root}/plans/")
    first = answer("run", case, *lake, "--no-explain")
    assert Lake(lake[1]).report_url(first["run_id"]) == first["report_url"]
    assert first["report_url"].endswith(f"{root}/plans/_reports/{first['run_id']}.html")
    assert read_file(first["report_url"].removeprefix("file://")) == Path(first["report"]).read_bytes()

    second = answer("rerun", *lake, "--no-explain", "--no-report")

    assert first["objective"] == second["objective"] == PROFIT
    assert second["report_url"] is None
    assert answer("prune", "--keep", 1, "--grace", 0, *lake)["removed"] == [first["run_id"]]
    assert [row["delivered"] for row in answer("show", "--table", "sales", *lake)["rows"]] == [8, 10, 5]
    assert not [path for path in files_in(locate(f"{root}/plans")) if first["run_id"] in path]


@everywhere
def test_of_two_runs_that_race_for_the_lock_the_second_sees_the_first(root, own_disks, monkeypatch):
    both_ready = threading.Barrier(2, timeout=PATIENCE)
    waiting = threading.Event()
    honest = pipeline.take_turn
    seen = []
    monkeypatch.setattr(Progress, "stage", lambda _, text: text.startswith("Waiting") and waiting.set())

    def at_the_same_time(*arguments):
        both_ready.wait()
        return honest(*arguments)

    def prepare(raw, case, lake):
        seen.append(lake.runs()["run_id"].to_list())
        assert waiting.wait(PATIENCE)
        return Prepared(case)

    monkeypatch.setattr(pipeline, "take_turn", at_the_same_time)
    with ThreadPoolExecutor() as pool:
        results = list(pool.map(attempt, [Request(shop_case(), root, prepare=prepare, explain=False) for _ in "ab"]))

    first, second = sorted(results, key=lambda result: result.run["started_at"])
    assert seen == [[], [first.run_id]]
    assert Lake(root).runs().select("run_id", "objective").rows() == [(second.run_id, PROFIT), (first.run_id, PROFIT)]


@everywhere
def test_another_machine_lists_a_run_that_died_and_goes_on_from_its_plan(root, own_disks, monkeypatch):
    def die(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(pipeline, "audit", die)
        attempt(Request(shop_case(), root, explain=False))

    result = attempt(Request(shop_case(), root, explain=False))

    runs = Lake(root).runs()
    assert runs["status"].to_list() == ["optimal", "killed"]
    assert (result["iterations"]["kind"][-1].as_py(), result.run["parent_run_id"]) == ("resume", runs["run_id"][1])


@in_clouds
def test_edits_to_a_case_take_turns_and_none_is_lost(case):
    def add(line):
        with checked_out(case) as copy:
            with (copy / "demand.csv").open("a") as file:
                file.write(f"\n{line}")
            (copy / f"{line}.csv").write_text(line)

    with ThreadPoolExecutor() as pool:
        list(pool.map(add, ["north", "south"]))

    assert sorted(read_file(f"{case}/demand.csv").split()[-2:]) == [b"north", b"south"]
    assert read_file(f"{case}/north.csv") == b"north"


@in_clouds
def test_an_export_that_lands_during_an_edit_stays_and_the_edit_is_undone(case):
    before = {path: read_file(path) for path in files_in(locate(case))}

    with pytest.raises(UsageError, match=r"markets\.csv was changed meanwhile"), checked_out(case) as copy:
        for name in ("added", "demand", "markets"):
            (copy / f"{name}.csv").write_text("edited")
        write_file(f"{case}/markets.csv", b"exported")

    assert {path: read_file(path) for path in files_in(locate(case))} == before | {f"{case}/markets.csv": b"exported"}


@in_clouds
def test_a_missing_bucket_or_case_is_said_at_once(root, tmp_path):
    missing = root.replace("plans-", "other-")
    assert missing in answer("run", tmp_path, "--out", f"{missing}/plans", code=1)["message"]
    for case in (f"{root}/nothing", f"{missing}/case"):
        assert "does not exist" in answer("validate", case, code=2)["errors"][0]["reason"]
