"""Least squares for one series of prices and sales.

Prices and sales both move with the season and over the years, and a plain fit mistakes that for an effect of
price. So the fit also has a trend, a yearly wave and weekday levels, where the history is long enough.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

YEAR = 365.2425
FEWEST_PERIODS = 4
_PERIODS_PER_PARAMETER = 4
_HARMONICS = 3


@dataclass(frozen=True)
class Baseline:
    """What demand does whatever the price. Times are days since 1970, at the middle of a period."""

    first: float
    last: float
    trend: bool
    weekdays: tuple[int, ...]
    harmonics: int

    @staticmethod
    def of(days: Floats, daily: bool) -> "Baseline":
        """As many terms as the history can carry."""
        spare = len(days) // _PERIODS_PER_PARAMETER - 2
        weekdays = tuple(np.unique(weekday(days)).tolist()[1:]) if daily else ()
        weekdays = weekdays if len(weekdays) <= spare else ()
        spare -= len(weekdays)
        first = float(days.min())
        last = float(days.max())
        # A season must have come round twice to be told from a trend.
        harmonics = min(_HARMONICS, max(0, spare - 1) // 2) if last - first > 1.9 * YEAR else 0
        return Baseline(first, last, spare > 0, weekdays, harmonics)

    def columns(self, days: Floats) -> Floats:
        """The trend is not carried on outside the history."""
        columns = [np.ones(len(days))]
        if self.trend:
            columns.append((np.clip(days, self.first, self.last) - self.last) / (self.last - self.first))
        columns += [weekday(days) == day for day in self.weekdays]
        angles = [2 * np.pi * (order + 1) * days / YEAR for order in range(self.harmonics)]
        return np.column_stack([*columns, *map(np.sin, angles), *map(np.cos, angles)])

    def __str__(self) -> str:
        terms = {"trend": self.trend, "season": self.harmonics, "weekday": self.weekdays}
        return ", ".join(name for name, used in terms.items() if used)


def weekday(days: Floats) -> NDArray[np.int64]:
    return np.floor(days).astype(np.int64) % 7


@dataclass(frozen=True)
class Fit:
    """`sales = baseline − slope × price`. Without a `slope`, the history says nothing about price."""

    baseline: Baseline
    levels: Floats
    slope: float | None
    standard_error: float | None
    r_squared: float | None

    def level(self, days: Floats) -> Floats:
        return self.baseline.columns(days) @ self.levels


def fit_baseline(baseline: Baseline, days: Floats, sales: Floats) -> Fit:
    columns = baseline.columns(days)
    levels = _least_squares(columns, sales)
    return Fit(baseline, levels, None, None, _explained(sales, sales - columns @ levels))


def fit_slope(baseline: Baseline, days: Floats, prices: Floats, sales: Floats) -> Fit:
    """The slope comes from the part of the price that the baseline does not explain."""
    columns = baseline.columns(days)
    moves = prices - columns @ _least_squares(columns, prices)
    if len(days) < FEWEST_PERIODS or moves.std() <= 1e-6 * max(np.abs(prices).max(), 1e-6):
        return fit_baseline(baseline, days, sales)
    slope = -float(moves @ sales / (moves @ moves))
    if abs(slope) * moves.std() <= 1e-9 * np.abs(sales).max():
        slope = 0.0  # rounding noise has no sign
    levels = _least_squares(columns, sales + slope * prices)
    residuals = sales + slope * prices - columns @ levels
    # In a short history the robust estimate can be far too small, so the plain one is its floor.
    variance = max(_long_run_variance(moves * residuals), residuals.var() * (moves @ moves))
    variance *= len(days) / (len(days) - columns.shape[1] - 1)
    return Fit(baseline, levels, slope, float(np.sqrt(variance) / (moves @ moves)), _explained(sales, residuals))


def _least_squares(columns: Floats, values: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(columns, values)[0], dtype=np.float64)


def _long_run_variance(scores: Floats) -> float:
    """Newey and West's estimate for the sum: one good week tends to follow another."""
    lags = int(4 * (len(scores) / 100) ** (2 / 9))
    linked = sum((1 - lag / (lags + 1)) * (scores[lag:] @ scores[:-lag]) for lag in range(1, lags + 1))
    return float(scores @ scores + 2 * linked)


def _explained(sales: Floats, residuals: Floats) -> float | None:
    return max(0.0, float(1 - residuals.var() / sales.var())) if np.ptp(sales) > 0 else None
