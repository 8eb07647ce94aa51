"""A lock that all machines see: an object in S3, taken by a conditional put and renewed while its holder lives."""

import json
import socket
import threading
import time
import uuid
from collections.abc import Callable, Generator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from pathlib import Path

from botocore.exceptions import BotoCoreError, ClientError

from ..ingest.s3 import configured_store

LEASE_SECONDS = 300.0
"""A lock that was not renewed for this long has lost its holder."""

RENEWAL_SECONDS = 30.0
POLL_SECONDS = 5.0

_RENEWAL_TRIES = 3
_SOMEBODY_WAS_FIRST = (HTTPStatus.PRECONDITION_FAILED, HTTPStatus.CONFLICT, HTTPStatus.NOT_FOUND)


@dataclass(frozen=True)
class _Holder:
    token: str | None
    etag: str
    silent_seconds: float


class Lease:
    """Only the holder of the plan's lock on this machine may use it.

    `note` is a local file with the token that this machine used last. A lock with that token was left by a run that
    died here, so it is taken over at once.
    """

    def __init__(self, url: str, note: Path) -> None:
        self._url = url
        bucket, _, key = url.removeprefix("s3://").partition("/")
        self._object = {"Bucket": bucket, "Key": key}
        self._note = note
        self._token = uuid.uuid4().hex
        self._renewing = threading.Lock()
        with self._faults():
            self._client = configured_store().client()

    @contextmanager
    def held(self, on_waiting: Callable[[], None]) -> Generator[None]:
        self._acquire(on_waiting)
        done = threading.Event()
        renewer = threading.Thread(target=self._renew_until, args=(done,), name="lease", daemon=True)
        renewer.start()
        try:
            yield
        finally:
            done.set()
            renewer.join()
            with suppress(OSError), self._faults():  # a lock that stays behind runs out
                if self._renew():
                    self._client.delete_object(**self._object)

    def is_lost(self) -> bool:
        """Renews the lease, unless another run has taken it. A store that does not answer has not said so."""
        try:
            return not self._renew()
        except OSError:
            return False

    def _acquire(self, on_waiting: Callable[[], None]) -> None:
        ours = {self._token, self._note.read_text() if self._note.exists() else self._token}
        while True:
            holder = self._holder()
            if holder is None or holder.token in ours or holder.silent_seconds > LEASE_SECONDS:
                self._note.write_text(self._token)
                if self._put(holder):
                    return
            on_waiting()
            time.sleep(POLL_SECONDS)

    def _renew_until(self, done: threading.Event) -> None:
        while not done.wait(RENEWAL_SECONDS) and not self.is_lost():
            pass

    def _renew(self) -> bool:
        with self._renewing:
            # A put that was refused may have been our own, repeated after its answer was lost. So look again.
            for _ in range(_RENEWAL_TRIES):
                holder = self._holder()
                if holder is None or holder.token != self._token:
                    return False
                if self._put(holder):
                    return True
            raise OSError(f"cannot use the lock {self._url}: the store refuses to renew it")

    def _holder(self) -> _Holder | None:
        with self._faults():
            try:
                found = self._client.get_object(**self._object)
            except self._client.exceptions.NoSuchKey:
                return None
            body = found["Body"].read()
        # Both times are the store's, so the machines' clocks need not agree.
        now = parsedate_to_datetime(found["ResponseMetadata"]["HTTPHeaders"]["date"])
        token = None
        with suppress(ValueError, KeyError, TypeError):
            token = json.loads(body)["token"]
        return _Holder(token, found["ETag"], (now - found["LastModified"]).total_seconds())

    def _put(self, replacing: _Holder | None) -> bool:
        condition = {"IfMatch": replacing.etag} if replacing else {"IfNoneMatch": "*"}
        # The ETag follows the content, so each renewal must differ from the last.
        body = json.dumps({"token": self._token, "host": socket.gethostname(), "renewal": uuid.uuid4().hex})
        with self._faults():
            try:
                self._client.put_object(**self._object, Body=body.encode(), **condition)
            except ClientError as error:
                if error.response["ResponseMetadata"]["HTTPStatusCode"] not in _SOMEBODY_WAS_FIRST:
                    raise
                return False
        return True

    @contextmanager
    def _faults(self) -> Generator[None]:
        try:
            yield
        except (BotoCoreError, ClientError) as error:
            raise OSError(f"cannot use the lock {self._url}: {error}") from error
