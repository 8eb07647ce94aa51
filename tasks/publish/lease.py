"""A lock that all machines see: an object in a store, taken by a conditional put and renewed while its holder lives."""

import json
import socket
import threading
import time
import uuid
from collections.abc import Callable, Generator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ..ingest.storage import write_file
from ..ingest.stores import Changed, Version, place_at

LEASE_SECONDS = 300.0
"""A lock that was not renewed for this long has lost its holder."""

RENEWAL_SECONDS = 30.0
POLL_SECONDS = 5.0

_RENEWAL_TRIES = 3


@dataclass(frozen=True)
class _Holder:
    token: str | None
    version: Version


class Lease:
    """`note` is a local file with the tokens that this machine used last, for a caller that holds a local lock too.

    A lock with such a token was left by a run that died here, so it is taken over at once.
    """

    def __init__(self, url: str, note: Path | None = None) -> None:
        self._lock = place_at(url)
        self._clock = replace(self._lock, key=f"{self._lock.key}.clock")
        self._note = note
        self._token = uuid.uuid4().hex
        self._renewing = threading.Lock()
        self._renewed_at = 0.0
        self.was_lost = False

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
            with suppress(OSError):  # a lock that stays behind runs out
                if self._renew():
                    self._lock.delete()

    def is_lost(self) -> bool:
        """Renews the lease, unless another run has taken it. If the store does not answer, the lease's time decides."""
        try:
            return not self._renew()
        except OSError:
            return time.time() - self._renewed_at > LEASE_SECONDS

    def _acquire(self, on_waiting: Callable[[], None]) -> None:
        ours = {self._token, *(self._note.read_text().split() if self._note and self._note.exists() else ())}
        while True:
            holder = self._holder()
            is_ours = holder is not None and holder.token in ours
            if holder is None or is_ours or self._silent_seconds() > LEASE_SECONDS:
                if self._note:
                    # Both tokens, in case this run dies before its put.
                    last = holder.token if holder and is_ours else ""
                    write_file(str(self._note), f"{self._token} {last}".encode())
                if self._put(holder):
                    return
                if (holder := self._holder()) and holder.token == self._token:
                    continue
            on_waiting()
            time.sleep(POLL_SECONDS)

    def _renew_until(self, done: threading.Event) -> None:
        while not done.wait(RENEWAL_SECONDS) and not self.was_lost:
            self.is_lost()

    def _renew(self) -> bool:
        with self._renewing:
            # A put that was refused may have been our own, repeated after its answer was lost. So look again.
            for _ in range(_RENEWAL_TRIES):
                holder = self._holder()
                if holder is None or holder.token != self._token:
                    self.was_lost = True
                    return False
                if self._put(holder):
                    return True
            raise OSError(f"cannot use the lock {self._lock.url}: the store refuses to renew it")

    def _holder(self) -> _Holder | None:
        try:
            found = self._lock.read()
        except FileNotFoundError:
            return None
        token = None
        with suppress(ValueError, KeyError, TypeError):
            token = json.loads(found.data)["token"]
        return _Holder(token, found.version)

    def _silent_seconds(self) -> float:
        """Both times are the store's, so the machines' clocks need not agree."""
        self._clock.write(b"")
        try:
            return (self._clock.modified() - self._lock.modified()).total_seconds()
        except FileNotFoundError:
            return 0.0
        finally:
            with suppress(OSError):
                self._clock.delete()

    def _put(self, replacing: _Holder | None) -> bool:
        # The ETag follows the content, so each renewal must differ from the last.
        body = json.dumps({"token": self._token, "host": socket.gethostname(), "renewal": uuid.uuid4().hex})
        began = time.time()  # not the monotonic clock, which stands still while a machine sleeps
        try:
            self._lock.write(body.encode(), replacing.version if replacing else "nothing")
        except Changed:
            return False
        except FileNotFoundError:
            if replacing is None:  # the bucket is missing
                raise
            return False
        self._renewed_at = began
        return True
