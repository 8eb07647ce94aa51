"""Turns a history into `demand` and `markets` rows, and writes them so that a case reads them back as they are."""

import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from dateutil.relativedelta import relativedelta

from ...schemas.case import Finding
from ...schemas.limits import MAX_ROWS
from ...schemas.problems import UsageError
from .fit import FEWEST_PERIODS, YEAR, Baseline, Fit, Floats, fit_baseline, fit_slope, weekday
from .history import HISTORY, SERIES

USUAL_PERIODS = 13
_FORTNIGHT = 14
_MONTH = YEAR / 12
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Step:
    """The length of a history's periods: whole months, or else days."""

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


@dataclass(frozen=True)
class Forecast:
    """`fits` has one row for each market and product. Its `slope` is per `step` of the history."""

    demand: pl.DataFrame
    markets: pl.DataFrame
    fits: pl.DataFrame
    step: Step
    warnings: list[Finding]


def forecast(history: pl.DataFrame, curve: str, start: date | None = None, end: date | None = None) -> Forecast:
    """Without a `start`, the rows follow on from the history."""
    history = history.with_columns(gap=pl.col("date").diff().over(SERIES).dt.total_days())
    if history["gap"].null_count() == history.height:
        raise UsageError("the history has one date for each market and product, so its periods have no known length")
    step = Step.of(history["gap"].drop_nulls())
    if any(day and not 1900 <= day.year <= 2200 for day in (start, end)):
        raise UsageError("the start and the end must lie between the years 1900 and 2200")
    first = start or step.after(step.start_of(history.select(pl.max("date")).item()))
    last = end or step.after(first, USUAL_PERIODS)
    if last <= first:
        raise UsageError(f"the end, {last}, must be after the start, {first}")
    all_series = history.partition_by(SERIES)
    if (last - first).days / step.nominal_days * len(all_series) > MAX_ROWS:
        raise UsageError(f"{first} to {last} would give more than {MAX_ROWS:,} rows, the limit for a table")
    starts = list(takewhile(lambda day: day < last, (step.after(first, times) for times in count())))
    periods = pl.DataFrame({"start": starts, "end": [*starts[1:], last]})
    series = [_Series(rows, step, curve) for rows in all_series]
    fits = pl.DataFrame([one.quality() for one in series], infer_schema_length=None)
    markets = pl.DataFrame([one.market() for one in series], infer_schema_length=None)
    markets = markets.with_columns(pl.col(pl.Float64).round_sig_figs(7))
    markets = markets.select(column for column in markets if column.null_count() < markets.height)
    warnings = [Finding(HISTORY, None, None, None, reason) for one in series for reason in one.warnings()]
    return Forecast(pl.concat(one.demand(periods) for one in series), markets, fits, step, warnings)


class _Series:
    """One market and product. An elasticity is the slope between logarithms."""

    def __init__(self, rows: pl.DataFrame, step: Step, curve: str) -> None:
        self.key = {name: rows[name][0] for name in SERIES}
        self.step = step
        self.gaps = rows["gap"].drop_nulls()
        starts = [step.start_of(day) for day in rows["date"]]
        self.days, lengths = _middles_and_lengths(starts, [step.after(day) for day in starts], step)
        self.prices = rows["price"].to_numpy()
        self.sales = rows["quantity"].to_numpy() / lengths
        self.last_price = float(self.prices[-1])
        self.mean_price = float(self.prices.mean())
        self.elastic = curve == "elasticity" and bool(self.sales.any())
        self.used = self.sales > 0 if self.elastic else np.ones(len(self.days), dtype=np.bool_)
        days = self.days[self.used]
        self.fit = fit_slope(Baseline.of(days, step.days == 1), days, *self._scaled())
        self.slope = self.fit.slope or 0.0
        self.curve = curve if self.slope > 0 else "fixed"

    def _scaled(self) -> tuple[Floats, Floats]:
        prices = self.prices[self.used]
        sales = self.sales[self.used]
        return (np.log(prices / self.mean_price), np.log(sales)) if self.elastic else (prices, sales)

    def demand(self, periods: pl.DataFrame) -> pl.DataFrame:
        days, lengths = _middles_and_lengths(periods["start"].to_list(), periods["end"].to_list(), self.step)
        slope = self.slope if self.curve == "linear" else 0.0
        rows = periods.select(
            *(pl.lit(value).alias(name) for name, value in self.key.items()),
            "start",
            "end",
            quantity=pl.Series(self._level(days) * lengths).clip(0).round_sig_figs(7),
            slope=pl.Series(slope * lengths).round_sig_figs(7),
        )
        # A weekday that a daily history never has is a day on which nothing is sold.
        knows_the_week = self.step.days == 1 and len(self.days) >= _FORTNIGHT
        return rows.filter(np.isin(weekday(days), weekday(self.days))) if knows_the_week else rows

    def _level(self, days: Floats) -> Floats:
        if self.curve == "fixed":
            return fit_baseline(Baseline.of(self.days, self.step.days == 1), self.days, self.sales).level(days)
        if self.curve == "linear":
            return self.fit.level(days)
        # Logarithms fit the typical period, so the level is set again to match the total that was sold.
        fitted = self.fit.level(self.days) - self.slope * np.log(self.prices / self.mean_price)
        return np.exp(self.fit.level(days)) * self.sales.sum() / np.exp(fitted).sum()

    def market(self) -> dict[str, Any]:
        """The plan may set the prices that the history has seen, and no others."""
        fixed = self.curve == "fixed"
        elastic = self.curve == "elasticity"
        return self.key | {
            "curve": self.curve,
            "price": self.last_price if fixed else None,
            "price_min": None if fixed else float(self.prices.min()),
            "price_max": None if fixed else float(self.prices.max()),
            "elasticity": self.slope if elastic else None,
            "reference_price": self.mean_price if elastic else None,
        }

    def quality(self) -> dict[str, Any]:
        """Both measures of the slope hold at the mean price and the mean sales."""
        fit = self.fit
        ratio = float(self.sales.mean()) / self.mean_price
        to_slope = ratio if self.elastic else 1.0
        slope, error = (None if value is None else value * to_slope for value in (fit.slope, fit.standard_error))
        return self.key | {
            "periods": int(self.used.sum()),
            "slope": slope,
            "standard_error": error,
            "elasticity": None if slope is None or not ratio else slope / ratio,
            "r_squared": fit.r_squared,
            "allows_for": str(fit.baseline),
            "verdict": _verdict(fit),
        }

    def warnings(self) -> list[str]:
        instead = f"its rows are a forecast with no slope, for curve = fixed at about {self.last_price:.4g}"
        warnings = {
            "wrong sign": [f"the slope has the wrong sign, as sales did not fall when the price rose; {instead}"],
            "no slope": [
                f"a slope needs {FEWEST_PERIODS} periods, and a price that moves by more than a trend; {instead}"
            ],
            "weak": ["the slope is less than twice its standard error, and may be chance"],
        }.get(_verdict(self.fit), [])
        if len(self.gaps) and (own := Step.of(self.gaps)) != self.step:
            warnings.append(f"its dates are mostly {own} apart, but each row counts as the sales of {self.step}")
        if not self.used.all():
            warnings.append(f"{(~self.used).sum()} periods without sales say nothing about its elasticity")
        return [f"{' / '.join(self.key.values())}: {reason}" for reason in warnings]


def _verdict(fit: Fit) -> str:
    if fit.slope is None or fit.standard_error is None:
        return "no slope"
    if fit.slope <= 0:
        return "wrong sign"
    return "weak" if fit.slope < 2 * fit.standard_error else "clear"


def _middles_and_lengths(starts: list[date], ends: list[date], step: Step) -> tuple[Floats, Floats]:
    """Each period's middle in days since 1970, and its length in steps."""
    first = np.array([(day - _EPOCH).days for day in starts], dtype=np.float64)
    last = np.array([(day - _EPOCH).days for day in ends], dtype=np.float64)
    return (first + last) / 2, (last - first) / step.nominal_days


def as_csv(rows: pl.DataFrame) -> str:
    """A space in front keeps a spreadsheet from running an id as a formula, and the case reader trims it."""
    return rows.with_columns(pl.col(pl.String).str.replace(r"^([=+\-@＝＋－＠])", " $1")).write_csv(
        quote_style="non_numeric"
    )


def write_all(tables: Mapping[Path, pl.DataFrame]) -> None:
    """No file takes its place before all are whole."""
    with ExitStack() as cleanup:
        drafts = {}
        for path, rows in tables.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix=".fit-", dir=path.parent))
            drafts[path] = Path(folder, "draft")
            if path.suffix.lower() == ".parquet":
                rows.write_parquet(drafts[path])
            else:
                drafts[path].write_text(as_csv(rows), encoding="utf-8")
        for path, draft in drafts.items():
            draft.replace(path)
