"""Objects in S3, Azure and Google's storage, by their URLs. Every fault is an `OSError` that holds no secret."""

import os
import re
from collections.abc import Generator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, Literal

from ...schemas.problems import UsageError
from ..urls import refuse_login_in
from .logins import Options, login, without_secrets

URL_FORMS = (
    "s3://bucket/path, gs://bucket/path, az://container/path or abfss://container@account.dfs.core.windows.net/path"
)
_BUCKET = r"(?P<bucket>[A-Za-z0-9][\w.-]*)"
_URLS = (
    re.compile(rf"(?P<root>(?P<scheme>s3|gs|az|abfss?)://{_BUCKET})(/(?P<key>.*))?", re.DOTALL),
    re.compile(rf"(?P<root>(?P<scheme>abfss?)://{_BUCKET}@(?P<account>[\w-]+)\.[\w.-]+)(/(?P<key>.*))?", re.DOTALL),
)
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_XML_ERROR = re.compile(
    r"(<\?xml.*?\?>)?\s*<Error\b.*?<Code>(.*?)</Code>\s*(<Message>(.*?)(RequestId:.*?)?</Message>)?.*"
)
_PATIENCE = {"connect_timeout": "10s", "read_timeout": "60s", "timeout": "900s"}
_RETRIES = {"max_retries": 5, "retry_timeout": timedelta(seconds=60)}

Version = dict[str, str]
"""Tells one content of an object from the next."""


class Changed(OSError):
    """An object was not as a conditional write expected."""


@dataclass(frozen=True)
class Content:
    data: bytes
    version: Version


@dataclass(frozen=True)
class Place:
    """An object or a prefix. `root` is the URL of its bucket or container."""

    root: str
    key: str

    @property
    def url(self) -> str:
        return f"{self.root}/{self.key}".rstrip("/")

    def options(self) -> Options:
        parts = _parts(self.root)
        return login(parts["scheme"], parts["bucket"], parts.get("account"))

    def size(self) -> int | None:
        """None if there is no such object."""
        with suppress(FileNotFoundError), self._client("read") as client:
            return client.head(self.key)["size"]
        return None

    def modified(self) -> datetime:
        """By the store's clock."""
        with self._client("read") as client:
            return client.head(self.key)["last_modified"]

    def children(self) -> "dict[Place, int | None]":
        """What lies directly under a prefix: each object with its size, and each further prefix with None."""
        with self._client("list") as client:
            found = client.list_with_delimiter(self.key or None)
        sizes = {one["path"]: one["size"] for one in found["objects"]} | dict.fromkeys(found["common_prefixes"])
        # A web console makes a folder by an empty object of its name.
        return {Place(self.root, key): size for key, size in sizes.items() if key != self.key}

    def read(self) -> Content:
        with self._client("read") as client:
            found = client.get(self.key)
            version = _version(found.meta)
            return Content(bytes(found.bytes()), version)

    def write(self, data: bytes, replacing: Version | Literal["nothing", "anything"] = "anything") -> Version:
        """All of it or none. Raises `Changed` if what is there is not what it is to replace."""
        mode = {"nothing": "create", "anything": "overwrite"}[replacing] if isinstance(replacing, str) else replacing
        with self._client("write") as client:
            # An upload in parts that is killed would leave them behind, unseen and billed.
            return _version(client.put(self.key, data, mode=mode, use_multipart=False))

    def delete(self) -> None:
        with suppress(FileNotFoundError), self._client("delete") as client:
            client.delete(self.key)

    @contextmanager
    def _client(self, action: str) -> Generator[Any]:
        from obstore import exceptions

        options = frozenset(self.options().items())
        try:
            yield _connect(self.root, options, os.getpid())
        except (exceptions.BaseError, OSError, ValueError) as error:
            kinds = {
                Changed: (exceptions.AlreadyExistsError, exceptions.PreconditionError),
                PermissionError: (exceptions.PermissionDeniedError, exceptions.UnauthenticatedError),
                FileNotFoundError: (FileNotFoundError, exceptions.InvalidPathError, ValueError),
            }
            kind = next((kind for kind, causes in kinds.items() if isinstance(error, causes)), OSError)
            raise kind(f"cannot {action} {self.url}: {in_one_line(error)}") from None


def place_at(url: str) -> Place:
    """Raises `UsageError` if it is not the URL of a store."""
    refuse_login_in(url)
    parts = _parts(url)
    return Place(parts["root"], (parts["key"] or "").strip("/"))


def in_one_line(error: BaseException) -> str:
    """An error of a store, with no secret. Its XML may quote the whole request, so only the reason is kept."""
    words = " ".join(_COLOURS.sub("", str(error)).partition("Debug source:")[0].split())
    return without_secrets(_XML_ERROR.sub(lambda found: f" {found[2]} {found[4] or ''}".rstrip(), words))


def _parts(url: str) -> dict[str, Any]:
    for pattern in _URLS:
        if found := pattern.fullmatch(url):
            return found.groupdict()
    raise UsageError(f"{url!r} is not a URL like {URL_FORMS}")


def _version(meta: Any) -> Version:
    return {key: meta[key] for key in ("e_tag", "version") if meta[key]}


@lru_cache(maxsize=8)
def _connect(root: str, options: frozenset[tuple[str, str]], _process: int) -> Any:
    """A client keeps its connections open, which a forked process must not share."""
    from obstore import store

    config = dict(options)
    client = _PATIENCE | {"allow_http": config.pop("allow_http", "false")}
    from_url: Any = store.from_url
    return from_url(root, config=config, client_options=client, retry_config=_RETRIES)
