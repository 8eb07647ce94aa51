"""Keeps tests away from the user's Prefect profile and cloud accounts, and offers real servers on 127.0.0.1."""

import atexit
import os
import shutil
import tempfile
import uuid
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
HOME = tempfile.mkdtemp(prefix="chainplan-tests-")
atexit.register(shutil.rmtree, HOME, ignore_errors=True)

for name in [name for name in os.environ if name.startswith(("PREFECT_", "AWS_", "AZUR", "GOOGLE_", "CHAINPLAN_"))]:
    del os.environ[name]
os.environ |= {
    "PREFECT_HOME": HOME,
    "XDG_STATE_HOME": HOME,
    "XDG_CACHE_HOME": HOME,
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "AWS_EC2_METADATA_DISABLED": "true",
}
# Kernels are compiled once for all test processes, and kept for the next run.
os.environ.setdefault("NUMBA_CACHE_DIR", str(TESTS.parent / ".numba_cache"))
# Handing a table of five rows to several threads costs more than the work, and other tests want the cores.
for name in ("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Imports as the command line does, without collecting garbage."""
    from chainplan.tasks.collector import allow_freezing, importing

    allow_freezing()
    with importing():
        return (yield)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The quick tests start no server. Each group of tests runs in one process, and shares its servers and fixtures."""
    for item in items:
        servers = [name for name in ("prefect_api", "s3_mock", "azure_mock") if name in item.fixturenames]
        if servers or item.path.is_relative_to(TESTS / "system"):
            item.add_marker(pytest.mark.slow)
        item.add_marker(pytest.mark.xdist_group(servers[0] if servers else f"{item.path.parent.name}.{item.path.stem}"))
    # The longest groups start first, so that none is left to run alone at the end.
    items.sort(key=lambda item: not item.path.is_relative_to(TESTS / "system"))


@pytest.fixture
def without_prefect(monkeypatch):
    """Runs call their stages as plain functions, so nothing is recorded, retried or cancelled."""
    from chainplan.flows import pipeline
    from prefect import Task
    from prefect.utilities.annotations import quote

    def unquoted(value):
        return value.unquote() if isinstance(value, quote) else value

    def call(task, *args, **kwargs):
        return task.fn(*map(unquoted, args), **{key: unquoted(value) for key, value in kwargs.items()})

    monkeypatch.setattr(Task, "__call__", call)
    monkeypatch.setattr("chainplan.flows.server.prefect_server", lambda meanwhile: nullcontext())
    monkeypatch.setattr(import_module("chainplan.flows.plan"), "_as_flow", pipeline.plan_and_publish)
    monkeypatch.setattr(pipeline, "is_cancelled", lambda _stop: False)
    monkeypatch.setattr(pipeline, "leave_artifacts", lambda _result: None)


@pytest.fixture(scope="session")
def _prefect_server():
    from chainplan.flows import server

    server.bypass_proxies()
    with server.child_server({"PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1"}) as address:
        yield address()


@pytest.fixture
def prefect_api(_prefect_server, monkeypatch):
    """The session's Prefect server, configured for this test and for the processes that it starts."""
    from chainplan.flows import server
    from prefect.settings import PREFECT_API_URL, temporary_settings

    monkeypatch.setenv("PREFECT_API_URL", _prefect_server)
    with temporary_settings({PREFECT_API_URL: _prefect_server}):
        yield _prefect_server
        server.drain()


@pytest.fixture(scope="session")
def _s3_server():
    from chainplan.flows import server
    from s3_mock import S3Mock

    server.bypass_proxies()
    with S3Mock() as mock:
        yield mock


@pytest.fixture
def s3_mock(_s3_server, monkeypatch):
    """The session's S3, with the environment set to reach it."""
    _lead_to(_s3_server, monkeypatch)
    yield _s3_server
    _s3_server.refuse = _s3_server.lose_answer = lambda _: None


@pytest.fixture
def s3_bucket(s3_mock):
    """The `s3://` URL of a new bucket."""
    bucket = f"bucket-{uuid.uuid4().hex[:8]}"
    s3_mock.create(bucket)
    return f"s3://{bucket}"


@pytest.fixture(scope="session")
def _azurite(tmp_path_factory):
    from chainplan.flows import server
    from stores import azurite

    program = shutil.which("azurite-blob")
    if program is None:
        pytest.skip("azurite-blob is not on the PATH; `npm install azurite` brings it")
    server.bypass_proxies()
    with azurite(program, tmp_path_factory.mktemp("azurite")) as emulator:
        yield emulator


@pytest.fixture
def azure_mock(_azurite, monkeypatch):
    """The session's Azurite, with the environment set to reach it."""
    _lead_to(_azurite, monkeypatch)
    return _azurite


@pytest.fixture(scope="session")
def _google_server():
    from chainplan.flows import server
    from stores import GoogleMock

    server.bypass_proxies()
    with GoogleMock() as mock:
        yield mock


@pytest.fixture
def google_mock(_google_server, monkeypatch):
    _lead_to(_google_server, monkeypatch)
    return _google_server


def _lead_to(mock, monkeypatch):
    """A client that passed over the endpoint would use HTTPS, and so come to the mock as its proxy."""
    for name, value in (mock.environment() | dict.fromkeys(("HTTPS_PROXY", "https_proxy"), mock.url)).items():
        monkeypatch.setenv(name, value)
