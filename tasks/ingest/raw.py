"""A case as it was read, before any rule has been checked."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from ...schemas.case import Finding
from ...schemas.settings import Settings


@dataclass(frozen=True)
class RawCase:
    """`tables` hold `row` and the declared columns that were given, typed. `settings` is None if they are unusable."""

    settings: Settings | None
    tables: Mapping[str, pl.DataFrame]
    errors: tuple[Finding, ...] = ()
    warnings: tuple[Finding, ...] = ()
