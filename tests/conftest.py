"""Keeps tests away from the user's Prefect profile and cloud accounts, and offers real servers on 127.0.0.1."""

import atexit
import logging
import os
import shutil
import tempfile
import uuid

import pytest

HOME = tempfile.mkdtemp(prefix="chainplan-tests-")
atexit.register(shutil.rmtree, HOME, ignore_errors=True)

for name in [name for name in os.environ if name.startswith(("PREFECT_", "AWS_", "CHAINPLAN_"))]:
    del os.environ[name]
os.environ |= {
    "PREFECT_HOME": HOME,
    "XDG_STATE_HOME": HOME,
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "AWS_EC2_METADATA_DISABLED": "true",
}


@pytest.fixture(scope="session")
def _prefect_server():
    from chainplan.flows import server

    server.bypass_proxies()
    with server.child_server({}) as address:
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
    from moto.server import ThreadedMotoServer

    server.bypass_proxies()
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    moto = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    yield f"http://127.0.0.1:{moto.get_host_and_port()[1]}"
    moto.stop()


@pytest.fixture
def s3_bucket(_s3_server, monkeypatch):
    """The `s3://` URL of a new bucket, with the environment set to reach it."""
    import boto3

    keys = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}
    places = {"AWS_ENDPOINT_URL": _s3_server, "AWS_REGION": "us-east-1", "AWS_DEFAULT_REGION": "us-east-1"}
    files = {"AWS_CONFIG_FILE": os.devnull, "AWS_SHARED_CREDENTIALS_FILE": os.devnull}
    for name, value in (keys | places | files).items():
        monkeypatch.setenv(name, value)
    bucket = f"bucket-{uuid.uuid4().hex[:8]}"
    boto3.Session().client("s3", endpoint_url=_s3_server).create_bucket(Bucket=bucket)
    return f"s3://{bucket}"
