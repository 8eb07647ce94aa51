"""Tells a URL from a path. It imports nothing heavy, so a command can ask at once."""

import re

from ..schemas.problems import UsageError

_LOGIN_IN_A_URL = re.compile(r"://([^/@]*:[^@]*@|.*[?&;](sig|[\w-]*(signature|token|key))=)", re.IGNORECASE)


def is_url(location: str) -> bool:
    return bool(re.match(r"\w\w+://", location))


def refuse_login_in(location: str) -> None:
    """Before it is printed, or stored with a run."""
    if is_url(location) and _LOGIN_IN_A_URL.search(location):
        raise UsageError(
            "a URL must not hold a password or a signature, because it is shown and stored; "
            "put the login in the environment, such as AZURE_STORAGE_SAS_TOKEN"
        )
