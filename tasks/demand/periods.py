"""How long the periods of a history are."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from dateutil.relativedelta import relativedelta

from .fit import YEAR, Floats

_MONTH = YEAR / 12
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Step:
    """Whole months, or else days."""

    days: int = 0
    months: int = 0

    @staticmethod
    def of(gaps: pl.Series) -> "Step":
        """From the days between neighbouring dates. Missing periods only lengthen a few of these."""
        usual = int(gaps.quantile(0.5, "lower") or 1)
        months = round(usual / _MONTH)
        four_weekly = usual % 28 == 0 and not gaps.is_in([30, 31]).any()
        monthly = months and abs(usual - months * _MONTH) < 2.5 and not four_weekly
        return Step(months=months) if monthly else Step(days=usual)

    @property
    def nominal_days(self) -> float:
        return self.days + self.months * _MONTH

    def after(self, day: date, times: int = 1) -> date:
        return day + relativedelta(days=self.days * times, months=self.months * times)

    def start_of(self, day: date) -> date:
        """Reports name a month by its first day or by its last."""
        return day.replace(day=1) if self.months == 1 else day

    def __str__(self) -> str:
        return f"{self.months}mo" if self.months else f"{self.days}d"


def middles_and_lengths(starts: list[date], ends: list[date], step: Step) -> tuple[Floats, Floats]:
    """Each period's middle in days since 1970, and its length in steps."""
    first = np.array([(day - _EPOCH).days for day in starts], dtype=np.float64)
    last = np.array([(day - _EPOCH).days for day in ends], dtype=np.float64)
    return (first + last) / 2, (last - first) / step.nominal_days
