"""Turns a stage's plain function into a Prefect task."""

import re
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

P = ParamSpec("P")
R = TypeVar("R")

RETRY_DELAYS = [1.0, 4.0, 15.0]

_LASTING = (FileNotFoundError, FileExistsError, PermissionError, NotADirectoryError, IsADirectoryError)
# The Delta library and the stores say what went wrong only in words.
_LASTING_WORDS = re.compile(
    r"permission denied|read-only file system|not a directory|file exists|no space left"
    r"|access.?denied|403 forbidden|InvalidAccessKeyId|SignatureDoesNotMatch|NoSuchBucket"
    r"|401 unauthorized|ContainerNotFound",
    re.IGNORECASE,
)


def stage(name: str, function: Callable[P, R], *, retry: bool = False) -> Callable[P, R]:
    """With `retry`, a passing I/O fault is tried again. Bad data and bugs never are."""
    retrying: dict[str, Any] = {
        "retries": len(RETRY_DELAYS) if retry else 0,
        "retry_delay_seconds": RETRY_DELAYS,
        "retry_condition_fn": lambda _task, _run, state: is_passing(state.data),
    }
    as_task: Any = Task(function, name=name, cache_policy=NO_CACHE, persist_result=False, **retrying)

    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        # Prefect would walk through every unquoted argument, which takes seconds for a large case.
        return as_task(*map(quote, args), **{key: quote(value) for key, value in kwargs.items()})

    return call


def is_passing(error: object) -> bool:
    return isinstance(error, OSError) and not isinstance(error, _LASTING) and not _LASTING_WORDS.search(str(error))
