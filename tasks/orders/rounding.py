"""Numbers as a planner would write them."""

import polars as pl

NOISE = 1e-9
"""A quantity below this share of those beside it is the solver's rounding."""


def tidy(number: pl.Expr) -> pl.Expr:
    """0.16 for 0.1599999999999998. Ten digits are kept, and at least three decimals."""
    size = number.abs()
    return pl.when(size < 1e7).then(number.round_sig_figs(10)).otherwise(number.round(3))
