import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import timedelta

import boto3
import pytest
from chainplan.flows import Lake, LakeError, pipeline
from chainplan.flows.plan import attempt
from chainplan.flows.run.request import Request, rolling
from chainplan.tasks.ingest import read_case
from chainplan.tasks.ingest.storage import locate
from chainplan.tasks.publish import lease
from chainplan.tasks.publish.journal import take_turn
from faults import PATIENCE
from s3_year import nightly_requests
from shop import as_run, shop_case, shop_tables, write_shop

BEYOND_THE_LEASE = timedelta(seconds=lease.LEASE_SECONDS + 2)


@pytest.fixture(scope="module")
def tables():
    return shop_tables()


@pytest.fixture
def bucket(s3_bucket):
    return s3_bucket.removeprefix("s3://")


@pytest.fixture
def machine(s3_bucket, tmp_path, monkeypatch):
    """The lake as a machine with a disk of its own sees it."""
    monkeypatch.setattr(lease, "POLL_SECONDS", 0.02)

    def lake_on(name):
        return type("LakeOnAMachine", (Lake,), {"local_folder": tmp_path / name})(f"{s3_bucket}/lake")

    return lake_on


class Waited(Exception):
    pass


def refuse_to_wait():
    raise Waited


def turn(lake, name="shop"):
    return take_turn(lake, name, None, refuse_to_wait)


@pytest.mark.parametrize("path", ["lake#2", "lake?2", "l[1]", "a|b", "a%20b", "a\\b", "a//b", "/a", "a/../b", "a/."])
def test_a_url_that_delta_would_misread_is_refused(s3_bucket, path):
    with pytest.raises(LakeError, match="cannot stand at a URL that holds"):
        Lake(f"{s3_bucket}/{path}")


@pytest.mark.parametrize("url", ["s3://", "s3://b#2", "s3://me@b/lake", "s3://b:9000/lake", "file:///tmp/lake#2"])
def test_a_url_with_more_or_less_than_a_place_is_refused(url):
    with pytest.raises(LakeError, match="URL"):
        Lake(url)


def test_other_characters_stand_in_the_keys_as_they_were_given(s3_mock, s3_bucket, bucket, tables):
    prefix = "plans 100%/é&a=b+c"
    lake = Lake(f"{s3_bucket}/{prefix}")
    lake.publish({"runs": as_run(tables, "a")["runs"]})

    assert {key.removeprefix(prefix).split("/")[1] for key in s3_mock.keys(bucket)} == {"runs", "_compacted"}
    assert lake.find()["run_id"] == "a"


def test_a_profile_gives_the_credentials_and_the_region(s3_mock, s3_bucket, tmp_path, tables, monkeypatch):
    """A client that passed over the profile would ask the mock for the instance's credentials, and get none."""
    (tmp_path / "credentials").write_text("[plans]\naws_access_key_id = planner\naws_secret_access_key = test\n")
    (tmp_path / "config").write_text("[profile plans]\nregion = eu-central-1\n")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "credentials"))
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_PROFILE", "plans")
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_REGION", "AWS_DEFAULT_REGION"):
        monkeypatch.delenv(name)
    s3_mock.requests.clear()

    with turn(lake := Lake(f"{s3_bucket}/lake")):
        lake.publish({"runs": as_run(tables, "a")["runs"]})

    scopes = [request.headers["Authorization"].split("Credential=")[1].split("/") for request in s3_mock.requests]
    assert {(scope[0], scope[2]) for scope in scopes} == {("planner", "eu-central-1")}


def test_a_run_on_another_machine_waits_for_its_turn(machine):
    waiting = threading.Event()
    events = []

    def second():
        with take_turn(machine("south"), "shop", None, waiting.set):
            events.append("second begins")

    with ThreadPoolExecutor() as pool, turn(machine("north")):
        with turn(machine("south"), "another plan"):
            events.append("another plan begins")
        done = pool.submit(second)
        assert waiting.wait(PATIENCE)
        events.append("first ends")
    done.result()

    assert events == ["another plan begins", "first ends", "second begins"]


def test_of_machines_that_all_saw_no_lock_only_one_gets_it(machine, s3_mock):
    names = ["north", "south", "east"]
    all_have_looked = threading.Barrier(len(names), timeout=PATIENCE)

    def hold_back(request):
        if request.headers.get("If-None-Match"):
            all_have_looked.wait()

    s3_mock.refuse = hold_back
    with ExitStack() as held, ThreadPoolExecutor(len(names)) as pool:
        tries = [pool.submit(held.enter_context, turn(machine(name))) for name in names]
        assert sorted(isinstance(tried.exception(), Waited) for tried in tries) == [False, True, True]


def test_a_silent_holder_loses_the_lock_when_its_lease_ends_and_cannot_free_the_next(machine, s3_mock, bucket):
    with ExitStack() as south:
        with turn(machine("north")) as north:
            s3_mock.age(bucket, BEYOND_THE_LEASE / 2)
            with pytest.raises(Waited), turn(machine("south")):
                pass
            s3_mock.age(bucket, BEYOND_THE_LEASE / 2)
            south.enter_context(turn(machine("south")))
            with pytest.raises(OSError, match="has taken over"):
                north.confirm_turn()
        with pytest.raises(Waited), turn(machine("east")):
            pass


def test_a_living_holder_renews_its_lease(machine, s3_mock, bucket, monkeypatch):
    monkeypatch.setattr(lease, "RENEWAL_SECONDS", 0.02)
    renewals = threading.Semaphore(0)
    with turn(machine("north")):
        s3_mock.age(bucket, BEYOND_THE_LEASE)
        s3_mock.refuse = lambda request: renewals.release() if request.method == "PUT" else None
        assert renewals.acquire(timeout=PATIENCE) and renewals.acquire(timeout=PATIENCE)  # so the first has ended
        with pytest.raises(Waited), turn(machine("south")):
            pass


def test_a_machine_does_not_wait_for_the_lock_that_it_left_behind(machine, s3_mock):
    s3_mock.refuse = lambda request: 403 if request.method in ("DELETE", "POST") else None
    with turn(machine("north")):
        pass

    with pytest.raises(Waited), turn(machine("south")):
        pass
    with turn(machine("north")) as journal:
        assert not journal.lease.is_lost()


def test_a_store_that_refuses_every_renewal_does_not_hang_the_run(machine, s3_mock):
    s3_mock.refuse = lambda request: 412 if request.headers.get("If-Match") else None

    with turn(machine("north")) as journal:
        assert not journal.lease.is_lost()


def test_a_run_that_lost_its_turn_publishes_no_plan(machine, s3_mock, bucket, without_prefect, monkeypatch):
    honest = pipeline.audit

    def overtaken(*arguments):
        s3_mock.age(bucket, BEYOND_THE_LEASE)
        with turn(machine("south")):
            return honest(*arguments)

    monkeypatch.setattr(pipeline, "audit", overtaken)
    with pytest.raises(OSError, match="has taken over"):
        attempt(Request(shop_case(), machine("north").uri, explain=False))

    assert machine("south").runs()["status"].to_list() == ["failed"]


def test_a_run_that_is_overtaken_while_it_writes_is_never_listed_with_a_plan(
    machine, s3_mock, bucket, without_prefect, monkeypatch
):
    """The run that takes over removes the rows that it finds. Those that come later must go too."""
    honest = pipeline.publish

    def overtaken(lake, tables, last_row):
        lake.delta("sales").add(tables["sales"])
        s3_mock.age(bucket, BEYOND_THE_LEASE)
        with turn(machine("south")) as journal:
            journal.recover()
        honest(lake, tables, last_row)

    monkeypatch.setattr(pipeline, "publish", overtaken)
    with pytest.raises(OSError, match="has taken over"):
        attempt(Request(shop_case(), machine("north").uri, explain=False))

    lake = machine("south")
    assert lake.runs()["status"].to_list() == ["killed"]
    assert lake.table("sales", lake.runs()["run_id"][0]).is_empty()


def test_nights_cost_the_same_and_the_benchmarks_night_is_a_real_one(s3_mock, bucket, tmp_path, without_prefect):
    """The first two nights are cheaper: they create the tables and their first checkpoints."""
    case = write_shop(tmp_path)
    url = f"s3://{bucket}/lake"
    request = Request(case, url, prepare=rolling(True), explain=False, expectations=False)
    settings = read_case(case).settings
    attempt(request)
    tables = attempt(request).tables

    [third] = nightly_requests(s3_mock, bucket, settings, tables, 1, None)
    s3_mock.requests.clear()
    assert attempt(request).has_plan
    assert abs(len(s3_mock.requests) - third) <= 1  # a slow night may send one more checkpoint


def test_listing_runs_costs_the_same_however_many_there_are(s3_mock, s3_bucket, tables):
    lake = Lake(f"{s3_bucket}/lake")
    counts = []
    for number in range(1, 8):
        lake.publish({"runs": as_run(tables, f"run{number}")["runs"]})
        s3_mock.requests.clear()
        assert lake.runs().height == number
        counts.append(len(s3_mock.requests))

    assert counts[-1] == counts[1]


def test_the_empty_objects_by_which_a_console_makes_folders_are_no_files(s3_bucket, bucket):
    client = boto3.Session().client("s3")
    for key in ("case/", "case/empty/", "case/parts/", "case/parts/year=2027/", "case/parts/year=2027/a b#1.parquet"):
        client.put_object(Bucket=bucket, Key=key, Body=b"" if key.endswith("/") else b"data")

    case = locate(f"{s3_bucket}/case/")

    assert [(child.name, child.is_folder) for child in case.children()] == [("empty", True), ("parts", True)]
    assert [part.read() for part in case.parts()] == [b"data"]


def test_a_machine_that_dies_as_it_takes_over_its_own_lock_still_knows_it(machine, s3_mock):
    for refused in (("DELETE", "POST"), ("PUT",)):
        s3_mock.refuse = lambda request, refused=refused: 403 if request.method in refused else None
        with suppress(PermissionError), turn(machine("north")):
            pass
    s3_mock.refuse = lambda _: None

    with turn(machine("north")) as journal:
        assert not journal.lease.is_lost()


def test_a_commit_whose_answer_is_lost_counts_once(s3_mock, s3_bucket, tables):
    sales = Lake(f"{s3_bucket}/lake").delta("sales")

    def lose_the_next_commit():
        left = [True]
        s3_mock.lose_answer = lambda one: one.method == "PUT" and one.path.endswith(".json") and left and left.pop()

    for run_id in "ab":
        lose_the_next_commit()
        sales.add(as_run(tables, run_id)["sales"])
    lose_the_next_commit()
    sales.snapshot().remove(["a"])

    assert sales.snapshot().read()["run_id"].to_list() == ["b"] * 3
