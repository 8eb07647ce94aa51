"""Where each cloud's store is, and who logs in. The answer is a set of options for both obstore and the Delta library.

Neither is left to search for credentials, because their searches differ from each other and from the clouds' own tools.
"""

import logging
import os
import re
import threading
import time
from collections.abc import Mapping
from functools import cache, lru_cache
from typing import Any

Options = dict[str, str]
_Variables = frozenset[tuple[str, str]]

_PREFIXES = ("AWS_", "AZURE_", "GOOGLE_", "IDENTITY_")
_S3_ENDPOINTS = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
_USUAL_REGION = "us-east-1"
_AZURE_SCOPE = "https://storage.azure.com/.default"
_TOKEN_MARGIN_SECONDS = 300
_AZURE_VARIABLES = {
    "accountname": ("AZURE_STORAGE_ACCOUNT_NAME", "AZURE_STORAGE_ACCOUNT"),
    "blobendpoint": ("AZURE_STORAGE_ENDPOINT", "AZURE_ENDPOINT"),
    "accountkey": ("AZURE_STORAGE_ACCOUNT_KEY", "AZURE_STORAGE_ACCESS_KEY", "AZURE_STORAGE_KEY"),
    "sharedaccesssignature": ("AZURE_STORAGE_SAS_TOKEN", "AZURE_STORAGE_SAS_KEY"),
    "token": ("AZURE_STORAGE_TOKEN",),
    "usedevelopmentstorage": ("AZURE_STORAGE_USE_EMULATOR",),
}
_EMULATOR = {"azure_storage_use_emulator": "true", "allow_http": "true"}
_EMULATORS_ACCOUNT = "devstoreaccount1"
_SECRET_NAME = re.compile("secret|token$|_key$|connection_string|password", re.IGNORECASE)
_SIGNATURE = re.compile(r"\b(sig|[\w-]*signature|[\w-]*security-token)(=|%3D)[^&\s\"'<)]+", re.IGNORECASE)
_SHORTEST_SECRET = 8  # hiding "test" would garble a message

_one_at_a_time = threading.Lock()  # the lake's tables are opened in several threads, and one login serves all
_secrets: set[str] = set()


def login(scheme: str, bucket: str, account: str | None) -> Options:
    """The credentials hold for some minutes at least, so ask again for each piece of work."""
    variables = frozenset(item for item in os.environ.items() if item[0].startswith(_PREFIXES) and item[1])
    with _one_at_a_time:
        _remember(dict(variables))
        if scheme == "gs":
            options = _google(dict(variables))
        else:
            options = _amazon(variables, bucket) if scheme == "s3" else _azure(variables, account)
        _remember(options)
    return options


def without_secrets(text: str) -> str:
    """A store's error quotes the request, and so its signature or token."""
    for secret in sorted(_secrets.copy(), key=len, reverse=True):
        text = text.replace(secret, "***")
    return _SIGNATURE.sub(r"\1\2***", text)


def _remember(named: Mapping[str, str]) -> None:
    _secrets.update(text for name, text in named.items() if _SECRET_NAME.search(name) and len(text) >= _SHORTEST_SECRET)


def _first(variables: Mapping[str, str], names: tuple[str, ...]) -> str | None:
    return next(filter(None, map(variables.get, names)), None)


def _at(option: str, endpoint: str | None) -> Options:
    if not endpoint:
        return {}
    return {option: endpoint.rstrip("/"), "allow_http": str(endpoint.startswith("http://")).lower()}


def _amazon(variables: _Variables, bucket: str) -> Options:
    from botocore.exceptions import BotoCoreError, ClientError, ConnectionError, HTTPClientError

    try:
        session = _amazon_session(variables)
        credentials = session.get_credentials()
        if credentials is None:
            raise PermissionError("no AWS login was found: set AWS_PROFILE, or AWS_ACCESS_KEY_ID and its secret key")
        keys = credentials.get_frozen_credentials()
        given = dict(variables)
        endpoint = _first(given, _S3_ENDPOINTS) or session.get_scoped_config().get("endpoint_url")
        region = given.get("AWS_REGION") or session.get_config_variable("region") or _region(session, endpoint, bucket)
    except (ConnectionError, HTTPClientError) as error:
        raise OSError(f"cannot log in to AWS: {without_secrets(str(error))}") from None
    except (BotoCoreError, ClientError) as error:
        raise PermissionError(f"cannot log in to AWS: {without_secrets(str(error))}") from None
    options = {"aws_region": region, "aws_access_key_id": keys.access_key, "aws_secret_access_key": keys.secret_key}
    return options | ({"aws_session_token": keys.token} if keys.token else {}) | _at("aws_endpoint", endpoint)


@lru_cache(maxsize=1)
def _amazon_session(_variables: _Variables) -> Any:
    """It keeps the credentials of a role, and renews them before they run out."""
    from botocore.session import Session

    return Session()


@cache
def _region(session: Any, endpoint: str | None, bucket: str) -> str:
    """S3 names a bucket's region even where it refuses the request."""
    from botocore.exceptions import ClientError

    try:
        answer = session.create_client("s3", _USUAL_REGION, endpoint_url=endpoint).head_bucket(Bucket=bucket)
    except ClientError as refusal:
        answer = refusal.response
    return answer["ResponseMetadata"]["HTTPHeaders"].get("x-amz-bucket-region", _USUAL_REGION)


def _azure(variables: _Variables, account: str | None) -> Options:
    """`account` is the one that the URL names."""
    environment = dict(variables)
    given = {field: found for field, names in _AZURE_VARIABLES.items() if (found := _first(environment, names))}
    connection = _connection(environment.get("AZURE_STORAGE_CONNECTION_STRING", ""))
    # What is set for another account must not be sent to this one.
    given, connection = (
        one if account in (None, one.get("accountname", account)) else {} for one in (given, connection)
    )
    given = connection or given
    options = _at("azure_storage_endpoint", given.get("blobendpoint"))
    if given.get("usedevelopmentstorage", "").lower() in ("true", "1"):
        given.setdefault("accountname", _EMULATORS_ACCOUNT)
        options |= _EMULATOR
    elif (endpoint := options.get("azure_storage_endpoint", "")).endswith(f"/{account or given.get('accountname')}"):
        # Only Azurite has the account in the path. It cannot list from an offset, so the libraries must know that it
        # is an emulator, and then they take its address from this variable alone.
        _set_once("AZURITE_BLOB_STORAGE_URL", endpoint.rpartition("/")[0])
        options |= _EMULATOR
    if account is None:
        if "accountname" not in given:
            raise PermissionError(
                "an az:// URL names no storage account: set AZURE_STORAGE_ACCOUNT_NAME or "
                "AZURE_STORAGE_CONNECTION_STRING, or write abfss://container@account.dfs.core.windows.net/path"
            )
        options["azure_storage_account_name"] = given["accountname"]
    if key := given.get("accountkey"):
        return options | {"azure_credential_type": "access_key", "azure_storage_account_key": key}
    if signature := given.get("sharedaccesssignature"):
        return options | {"azure_credential_type": "sas_token", "azure_storage_sas_key": signature.lstrip("?")}
    if _EMULATOR.items() <= options.items() and "token" not in given:
        return options  # its published key
    token = given.get("token") or _azure_identity(variables).token()
    return options | {"azure_credential_type": "bearer_token", "azure_storage_token": token}


def _set_once(name: str, value: str) -> None:
    """Other threads may be reading the environment."""
    if os.environ.get(name) != value:
        os.environ[name] = value


def _connection(text: str) -> dict[str, str]:
    parts = (part.strip().partition("=") for part in text.split(";") if part.strip())
    fields = {name.lower(): value for name, _, value in parts}
    if "blobendpoint" not in fields and {"accountname", "endpointsuffix"} <= fields.keys():
        fields["blobendpoint"] = f"https://{fields['accountname']}.blob.{fields['endpointsuffix']}"
    if named := re.match(r"https://(\w+)\.blob\.", fields.get("blobendpoint", "")):
        fields.setdefault("accountname", named[1])
    if text and not fields.keys() & {"accountname", "usedevelopmentstorage"}:
        raise PermissionError("AZURE_STORAGE_CONNECTION_STRING names no account: it needs AccountName=...")
    return fields


class _AzureIdentity:
    """A service principal, a workload's or a machine's identity, or `az login`. The last takes a second a call."""

    def __init__(self) -> None:
        from azure.identity import DefaultAzureCredential

        logging.getLogger("azure.identity").setLevel(logging.ERROR)  # it would repeat the error that it raises
        self._credential = DefaultAzureCredential()
        self._token: Any = None

    def token(self) -> str:
        from azure.core.exceptions import AzureError

        if self._token is None or self._token.expires_on - time.time() < _TOKEN_MARGIN_SECONDS:
            try:
                self._token = self._credential.get_token(_AZURE_SCOPE)
            except AzureError as error:
                reason = without_secrets(" ".join(str(error).split()))
                raise PermissionError(f"cannot log in to Azure: {reason}") from None
        return self._token.token


@lru_cache(maxsize=1)
def _azure_identity(_variables: _Variables) -> _AzureIdentity:
    try:
        return _AzureIdentity()
    except ValueError as error:
        raise PermissionError(f"cannot log in to Azure: {without_secrets(str(error))}") from None


def _google(variables: Mapping[str, str]) -> Options:
    """The Delta library takes no token for Google. Here both libraries search in the same way, as Google's tools do."""
    return _at("google_base_url", variables.get("GOOGLE_BASE_URL"))
