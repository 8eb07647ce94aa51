"""A Prefect client for requests that a run can do without."""

from collections.abc import Generator
from contextlib import contextmanager

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

_SECONDS_TO_ANSWER = 5.0


@contextmanager
def impatient_client() -> Generator[SyncPrefectClient]:
    """The usual client tries again for a minute."""
    with (
        temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1}),
        get_client({"timeout": _SECONDS_TO_ANSWER}, sync_client=True) as client,
    ):
        yield client
