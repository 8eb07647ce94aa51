"""Every way to log in leads to a server of the test's own, which records who came."""

import json
import os
import sys
import threading
import time
import traceback

import pytest
from chainplan.flows import Lake, LakeError, plan
from chainplan.schemas.problems import UsageError
from chainplan.tasks.ingest import read_case, stores
from chainplan.tasks.ingest.storage import locate, write_file
from chainplan.tasks.publish.journal import take_turn
from commands import chainplan
from shop import as_run, shop_tables, write_shop
from stores import ACCOUNT, KEY
from werkzeug.serving import make_server
from werkzeug.wrappers import Request, Response

ROLE = """<AssumeRoleResponse><AssumeRoleResult><Credentials><AccessKeyId>of-the-role</AccessKeyId>
<SecretAccessKey>secret-of-the-role</SecretAccessKey><SessionToken>token-of-the-role</SessionToken>
<Expiration>2099-01-01T00:00:00Z</Expiration></Credentials></AssumeRoleResult></AssumeRoleResponse>"""


@pytest.fixture
def server(monkeypatch):
    """It gives `answer` to each request, and keeps the request in `seen`."""

    @Request.application
    def application(request):
        request.get_data(parse_form_data=True)
        found.seen.append(request)
        return found.answer(request)

    found = make_server("127.0.0.1", 0, application, threaded=True)
    found.seen = []
    found.url = f"http://127.0.0.1:{found.server_port}"
    for name, value in {"https_proxy": found.url, "no_proxy": "127.0.0.1"}.items():
        monkeypatch.setenv(name, value)
        monkeypatch.setenv(name.upper(), value)
    threading.Thread(target=found.serve_forever, args=(0.02,), daemon=True).start()
    yield found
    found.shutdown()


def use_everything(root):
    """The case's reader, the lock and Delta."""
    write_file(f"{root}/case/plan.toml", b"")
    assert locate(f"{root}/case").children()[0].read() == b""
    with take_turn(lake := Lake(f"{root}/lake"), "shop", None, pytest.fail):
        lake.publish({"runs": as_run(shop_tables(), "a")["runs"]})
    assert lake.find()["run_id"] == "a"


def test_every_request_comes_from_the_role_that_a_profile_names(s3_mock, s3_bucket, server, tmp_path, monkeypatch):
    (tmp_path / "config").write_text(
        "[profile person]\naws_access_key_id = person\naws_secret_access_key = test\n"
        "[profile plans]\nrole_arn = arn:aws:iam::123456789012:role/planner\nsource_profile = person\n"
    )
    monkeypatch.setenv("AWS_CONFIG_FILE", str(tmp_path / "config"))
    monkeypatch.setenv("AWS_PROFILE", "plans")
    monkeypatch.setenv("AWS_ENDPOINT_URL_STS", server.url)
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    server.answer = lambda _: Response(ROLE)
    s3_mock.requests.clear()

    use_everything(s3_bucket)

    assert [request.form["RoleArn"] for request in server.seen] == ["arn:aws:iam::123456789012:role/planner"]
    headers = [request.headers for request in s3_mock.requests]
    assert {one["Authorization"].split("Credential=")[1].split("/")[0] for one in headers} == {"of-the-role"}
    assert {one["X-Amz-Security-Token"] for one in headers} == {"token-of-the-role"}
    assert "of-the-role" not in os.popen("env").read()  # a program that is started later must not inherit them


def test_with_no_region_set_the_bucket_is_asked_for_its_own(s3_mock, server, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
    monkeypatch.delenv("AWS_REGION")
    monkeypatch.delenv("AWS_DEFAULT_REGION")
    server.answer = lambda _: Response(status=403, headers={"x-amz-bucket-region": "eu-north-1"})

    assert stores.place_at("s3://bucket/lake").options()["aws_region"] == "eu-north-1"


def test_with_no_login_to_aws_the_error_says_what_to_set(s3_mock, monkeypatch):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")

    code, _, err = chainplan("runs", "--lake", "s3://bucket/lake")

    assert (code, "set AWS_PROFILE" in err) == (1, True)


@pytest.mark.parametrize("variable", ["AZURE_STORAGE_KEY", "AZURE_STORAGE_SAS_TOKEN"])
def test_azure_by_a_key_or_a_signature(azure_mock, monkeypatch, variable):
    monkeypatch.delenv("AZURE_STORAGE_CONNECTION_STRING")
    monkeypatch.setenv("AZURE_STORAGE_ACCOUNT", ACCOUNT)
    monkeypatch.setenv("AZURE_STORAGE_ENDPOINT", azure_mock.endpoint)
    monkeypatch.setenv(variable, KEY if variable.endswith("KEY") else f"?{azure_mock.signature()}")
    azure_mock.create(container := variable.lower().replace("_", "-"))

    use_everything(f"az://{container}")


@pytest.mark.parametrize("way", ["AzureCliCredential", "ManagedIdentityCredential"])
def test_azure_by_an_identity_whose_token_is_fetched_once(server, tmp_path, monkeypatch, way):
    """The chain of logins is cut down to the one, which is a script or this server."""
    token = {"access_token": "made-up-token", "accessToken": "made-up-token", "expires_on": int(time.time()) + 3600}
    script = tmp_path / "az"
    script.write_text(
        f"#!{sys.executable}\nopen({str(tmp_path / 'calls')!r}, 'a').write('x')\nprint('{json.dumps(token)}')"
    )
    script.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    variables = {"AZURE_TOKEN_CREDENTIALS": way, "AZURE_STORAGE_ENDPOINT": server.url}
    variables |= {"IDENTITY_ENDPOINT": f"{server.url}/identity", "IDENTITY_HEADER": "made-up"}
    for name, value in (variables | {"AZURE_POD_IDENTITY_AUTHORITY_HOST": server.url}).items():
        monkeypatch.setenv(name, value)
    server.answer = lambda request: (
        Response(json.dumps(token), mimetype="application/json")
        if request.path == "/identity"
        else Response(status=403)
    )
    lake = Lake("abfss://plans@account.dfs.core.windows.net/lake")

    for ask in (lake.runs, lambda: lake.report_url("a")):
        with pytest.raises(OSError, match="403"):
            ask()

    to_the_store = [request for request in server.seen if request.path != "/identity"]
    assert {request.headers["Authorization"] for request in to_the_store} == {"Bearer made-up-token"}
    assert {"GET", "HEAD"} <= {request.method for request in to_the_store}
    calls = len((tmp_path / "calls").read_text()) if "Cli" in way else len(server.seen) - len(to_the_store)
    assert calls == 1


@pytest.mark.parametrize("root", ["s3://bucket", "az://plans"])
def test_no_error_holds_a_secret_though_the_store_quotes_the_request(s3_mock, server, monkeypatch, root):
    variables = {"AWS_ENDPOINT_URL": server.url, "AWS_SESSION_TOKEN": "SECRET/session+token"}
    variables |= {"AZURE_STORAGE_ENDPOINT": server.url, "AZURE_STORAGE_ACCOUNT_NAME": "account"}
    for name, value in (variables | {"AZURE_STORAGE_SAS_TOKEN": "sv=2020-01-01&sig=SECRET%2Bsignature"}).items():
        monkeypatch.setenv(name, value)
    server.answer = lambda request: Response(f"refused {request.url} with {request.headers}", 403)
    lake = Lake(f"{root}/lake")

    def lock():
        with take_turn(lake, "shop", None, pytest.fail):
            pass

    for ask in (lake.runs, lock, lambda: read_case(f"{root}/case")):
        with pytest.raises((OSError, ValueError), match="403") as fault:
            ask()
        assert "SECRET" not in "".join(traceback.format_exception(fault.value))
    assert all("SECRET" in f"{request.url}{request.headers}" for request in server.seen)


@pytest.mark.parametrize("url", ["az://plans/x?sv=1&sig=SECRET", "s3://key:SECRET@bucket/x", "s3://k:SEC/RET@b/x"])
def test_a_login_in_a_url_is_refused_and_not_repeated(url, tmp_path):
    for ask in (lambda: Lake(url), lambda: read_case(url), lambda: plan(url, tmp_path / "lake")):
        with pytest.raises(UsageError, match="must not hold a password") as fault:
            ask()
        assert "SEC" not in str(fault.value)
    assert not (tmp_path / "lake").exists()


def test_a_mount_without_hard_links_is_refused_before_any_work(tmp_path, monkeypatch, without_prefect):
    def no_link(*_):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(os, "link", no_link)

    with pytest.raises(LakeError, match=r"no hard links .* s3://"):
        plan(write_shop(tmp_path / "case"), tmp_path / "lake")
    assert not list((tmp_path / "lake").iterdir())
