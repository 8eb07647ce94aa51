import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace

import pytest
from chainplan.flows import Lake, pipeline, search
from chainplan.flows.plan import attempt
from chainplan.flows.run.progress import Progress
from chainplan.flows.run.request import Prepared, Request
from chainplan.tasks import stage
from chainplan.tasks.publish import delta
from chainplan.tasks.roll import read_last_plan
from faults import PATIENCE, in_a_process, killed_run, terminated_night, terminated_plan
from prefect import flow, get_client
from prefect.runtime import flow_run
from prefect.states import Cancelling
from shop import PROFIT, as_run, listed_profits, shop_case, shop_tables, write_shop

pytestmark = pytest.mark.usefixtures("prefect_api")

PIPELINE = "chainplan.flows.pipeline"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    Lake(folder).publish(as_run(shop_tables(), "yesterday", days_ago=1))
    return folder


@pytest.fixture
def lake(tmp_path, original):
    """It holds yesterday's plan."""
    return Lake(shutil.copytree(original, tmp_path / "lake"))


@pytest.fixture
def quick_retries(monkeypatch):
    monkeypatch.setattr(stage, "RETRY_DELAYS", [0.0, 0.0])
    monkeypatch.setattr(pipeline, "publish", stage.stage("publish", Lake.publish, retry=True))


def run(lake, case=None, **options):
    return attempt(Request(case or shop_case(), lake.uri, explain=False, **options))


def fail_writing(monkeypatch, table, times):
    honest, left = delta.write_deltalake, [times]

    def write(target, *args, **kwargs):
        if target.table_uri.rstrip("/").endswith(table) and left[0]:
            left[0] -= 1
            raise OSError("connection reset by peer")
        honest(target, *args, **kwargs)

    monkeypatch.setattr(delta, "write_deltalake", write)


@pytest.mark.parametrize(
    ("place", "calls", "left", "resumes"),
    [
        (f"{PIPELINE}:ingest", 1, None, False),
        (f"{PIPELINE}:validate", 1, None, False),
        (f"{PIPELINE}:map_time", 1, "killed", False),
        (f"{PIPELINE}:build_model", 1, "killed", False),
        ("chainplan.flows.search:optimise", 1, "killed", False),
        (f"{PIPELINE}:audit", 1, "killed", True),
        ("chainplan.tasks.explain.task:explain_plan", 1, "killed", True),
        ("chainplan.tasks.publish.delta:RunTable.add", 18, "killed", True),
        ("chainplan.tasks.publish.journal:Journal.clear", 1, "optimal", False),
        ("chainplan.tasks.report.task:report", 1, "optimal", False),
    ],
)
def test_after_kill_9_readers_see_only_whole_plans_and_the_next_run_works(tmp_path, lake, place, calls, left, resumes):
    case = write_shop(tmp_path / "case")
    assert in_a_process(killed_run, case, lake.uri, place, calls, {}) == -signal.SIGKILL
    assert list(listed_profits(lake.uri).values()) == [PROFIT] * (2 if left == "optimal" else 1)

    result = run(lake)

    profits = listed_profits(lake.uri)
    assert profits["yesterday"] == profits[result.run_id] == PROFIT
    assert lake.runs()["status"].to_list() == ["optimal", *filter(None, [left]), "optimal"]
    assert (result["iterations"]["kind"][-1].as_py() == "resume") == resumes
    assert result.run["parent_run_id"] == (lake.runs()["run_id"][1] if resumes else None)


def test_a_killed_search_goes_on_from_its_plan_and_its_bound(lake, monkeypatch):
    honest, starts = search.optimise, []

    def first(*args, **kwargs):
        *_, last = honest(*args, **kwargs)
        yield replace(last, status="feasible", bound=300.0)
        yield replace(last, status="feasible", bound=200.0)

    def second(case, timeline, model, limits, *, structure, earlier, start):
        starts.append(model.problem.sign * model.problem.value(start))
        yield search.Step("relax", "no_plan", None, 250.0, 1.0)
        yield search.Step("relax", "no_plan", None, 161.1, 2.0)
        pytest.fail("the gap was closed")

    def die(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(search, "optimise", first)
        patch.setattr(pipeline, "audit", die)
        with pytest.raises(KeyboardInterrupt):
            run(lake)
    monkeypatch.setattr(search, "optimise", second)
    result = run(lake)

    assert starts == [PROFIT]
    assert (result.status, result.objective) == ("optimal", PROFIT)
    assert result["iterations"]["iteration"].to_pylist() == [1, 2, 3, 4, 5]
    assert result["iterations"]["bound"].to_pylist() == [300, 200, 200, 200, 161.1]


def test_a_killed_run_of_other_inputs_is_not_resumed(tmp_path, lake):
    case = write_shop(tmp_path / "case", capacity=9)
    assert in_a_process(killed_run, case, lake.uri, f"{PIPELINE}:audit", 1, {}) == -signal.SIGKILL

    result = run(lake)

    assert (result.objective, result.run["parent_run_id"]) == (PROFIT, None)


def test_sigterm_ends_a_users_program_once_the_plan_is_published(tmp_path, lake):
    assert in_a_process(terminated_plan, write_shop(tmp_path / "case"), lake.uri) == -signal.SIGTERM
    assert list(listed_profits(lake.uri).values()) == [PROFIT, PROFIT]


@pytest.mark.parametrize(
    ("place", "status", "code"),
    [
        (f"{PIPELINE}:publish", "cancelled", 1),
        ("chainplan.tasks.report.task:report", "optimal", 0),
    ],
)
def test_sigterm_cancels_a_nightly_run_until_it_is_listed(tmp_path, lake, place, status, code):
    assert in_a_process(terminated_night, write_shop(tmp_path / "case"), lake.uri, place) == code

    assert lake.runs().select("status", "objective").rows() == [(status, PROFIT), ("optimal", PROFIT)]
    in_force = "yesterday" if status == "cancelled" else lake.runs()["run_id"][0]
    assert lake.latest()["run_id"] == read_last_plan(lake, shop_case().settings)[0] == in_force


@pytest.mark.parametrize("which", ["id", "root_flow_run_id"])
def test_a_cancellation_that_sends_no_signal_counts_too(lake, which):
    results = []

    def cancel(raw, case, lake):
        with get_client(sync_client=True) as client:
            client.set_flow_run_state(getattr(flow_run, which), Cancelling(), force=True)
        return Prepared(case)

    flow(lambda: results.append(run(lake, prepare=cancel)), name="caller")(return_state=True)

    assert (results[0].status, results[0].has_plan) == ("cancelled", False)
    assert results[0]["runs"]["status"].to_pylist() == ["cancelled"]
    assert lake.table("ledger", results[0].run_id)["amount"].sum() == pytest.approx(PROFIT)
    assert lake.latest()["run_id"] == "yesterday"


@pytest.mark.parametrize("table", ["sales", "runs"])
def test_a_passing_fault_in_a_write_is_retried_and_no_row_is_doubled(lake, monkeypatch, quick_retries, table):
    fail_writing(monkeypatch, table, times=2)

    result = run(lake)

    assert listed_profits(lake.uri) == {"yesterday": PROFIT, result.run_id: PROFIT}


def test_a_write_that_fails_midway_shows_no_part_of_the_plan(lake, monkeypatch, quick_retries):
    fail_writing(monkeypatch, "sales", times=3)

    with pytest.raises(OSError, match=r"cannot write .*sales: connection reset"):
        run(lake)
    assert listed_profits(lake.uri) == {"yesterday": PROFIT}
    assert lake.runs().select("status", "objective").rows() == [("failed", None), ("optimal", PROFIT)]

    result = run(lake)
    assert listed_profits(lake.uri) == {"yesterday": PROFIT, result.run_id: PROFIT}
    assert result["iterations"]["kind"][-1].as_py() == "resume"


@pytest.mark.parametrize(
    ("fault", "tries"),
    [
        (TimeoutError("slow"), 3),
        (OSError("Generic S3 error: 503 Slow Down"), 3),
        (OSError("Generic S3 error: 403 Forbidden"), 1),
        (FileNotFoundError("gone"), 1),
        (ValueError("bad data"), 1),
    ],
)
def test_only_passing_faults_are_retried(quick_retries, fault, tries):
    calls = []

    def failing():
        calls.append(1)
        raise fault

    with pytest.raises(type(fault)):
        flow(lambda: stage.stage("failing", failing, retry=True)(), name="retries")()
    assert len(calls) == tries


def test_a_second_run_of_a_plan_waits_and_then_sees_the_first(lake, monkeypatch):
    inside, waiting, seen = threading.Event(), threading.Event(), []
    monkeypatch.setattr(Progress, "stage", lambda _, text: text.startswith("Waiting") and waiting.set())

    def prepare(raw, case, lake):
        seen.append(lake.latest("shop")["run_id"])
        inside.set()
        assert waiting.wait(PATIENCE)
        return Prepared(case)

    with ThreadPoolExecutor() as pool:
        first = pool.submit(copy_context().run, run, lake, prepare=prepare)
        assert inside.wait(PATIENCE)
        assert run(lake, scenario="other").has_plan
        assert not waiting.is_set()
        second = pool.submit(copy_context().run, run, lake, prepare=prepare)

    assert seen == ["yesterday", first.result().run_id]
    assert lake.latest("shop")["run_id"] == second.result().run_id
