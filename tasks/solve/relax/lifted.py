"""A problem made linear by giving each distinct product a column of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..builder import ProblemBuilder
from ..problem import Flags, Floats, Indices, Problem, Terms


@dataclass(frozen=True)
class Lifted:
    """The last columns of `linear` stand for `scale × x[left] × x[right]`.

    The scale is the product's largest coefficient, so that tolerances apply in the units of its rows. `under`
    marks a product whose column would gain by lying below its true value, and so needs an underestimator.
    `over` is the mirror image. A product with neither only serves implied rows, and is `tied` to them.
    """

    linear: Problem
    left: Indices
    right: Indices
    scale: Floats
    under: Flags
    over: Flags
    tied: Flags

    @cached_property
    def first(self) -> int:
        return len(self.linear.cost) - len(self.left)

    @cached_property
    def square(self) -> Flags:
        return self.left == self.right

    @cached_property
    def nonconvex(self) -> Flags:
        return self.over | (self.under & ~self.square)

    @cached_property
    def factors(self) -> Indices:
        """The variables in nonconvex products: those whose ranges shape the relaxation."""
        return np.union1d(self.left[self.nonconvex], self.right[self.nonconvex])

    def products(self, point: Floats) -> Floats:
        return self.scale * point[self.left] * point[self.right]

    def errors(self, point: Floats) -> Floats:
        """By how much each product's column is wrong in the direction that matters."""
        excess = point[self.first : len(self.linear.cost)] - self.products(point)
        return np.maximum(excess * self.over, -excess * self.under)

    def nonconvex_errors(self, point: Floats) -> Floats:
        """The errors that no tangent can remove."""
        below = point[self.first : len(self.linear.cost)] < self.products(point)
        return np.where(self.square & below, 0.0, self.errors(point))

    def product_range(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        x, y = (np.array([lower[side], upper[side]]) for side in (self.left, self.right))
        with np.errstate(invalid="ignore"):
            corners = (x[:, None] * y).reshape(4, -1)
        corners[np.isnan(corners)] = 0.0
        least = self.scale * corners.min(axis=0)
        most = self.scale * corners.max(axis=0)
        # HiGHS refuses a lower bound that it takes for infinity.
        return np.clip(least, np.where(self.square, 0.0, -np.inf), 1e18), np.maximum(most, -1e18)


def lift(problem: Problem, stated_rows: int | None = None) -> Lifted:
    """Rows from `stated_rows` on are implied by the others, so no point is wrong for breaking them."""
    terms = problem.terms
    builder = ProblemBuilder(problem)
    left, right, product = distinct_pairs(terms, len(problem.cost))
    stated = terms.row < (builder.height if stated_rows is None else stated_rows)
    under, over = sides_needed(problem)

    def any_term(chosen: Flags) -> Flags:
        return np.bincount(product[chosen], minlength=len(left)) > 0

    scale = np.zeros(len(left))
    counted = stated | ~any_term(stated)[product]
    np.maximum.at(scale, product[counted], np.abs(terms.coefficient[counted]))
    builder.add(terms.row, builder.columns(len(left))[product], terms.coefficient / scale[product])
    flags = (any_term(under & stated), any_term(over & stated), any_term(~stated))
    return Lifted(builder.problem(), left, right, scale, *flags)


def distinct_pairs(terms: Terms, size: int) -> tuple[Indices, Indices, Indices]:
    """The pairs, lower column first, and the pair of each term."""
    keys = np.minimum(terms.left, terms.right) * size + np.maximum(terms.left, terms.right)
    pairs, pair_of_term = np.unique(keys, return_inverse=True)
    return pairs // size, pairs % size, pair_of_term


def sides_needed(problem: Problem) -> tuple[Flags, Flags]:
    """For each term, whether its product needs an underestimator, and whether an overestimator."""
    # The objective, as row -1, reads the appended entry.
    capped = np.append(np.isfinite(problem.row_upper), True)[problem.terms.row]
    floored = np.append(np.isfinite(problem.row_lower), False)[problem.terms.row]
    positive = problem.terms.coefficient > 0
    return np.where(positive, capped, floored), np.where(positive, floored, capped)
