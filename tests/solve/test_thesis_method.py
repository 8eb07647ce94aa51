"""The figures of section 4.4 of the thesis, and the promises of its estimators."""

import numpy as np
import pytest
from chainplan.tasks.solve.highs import solve_milp
from chainplan.tasks.solve.lp import parse_lp
from chainplan.tasks.solve.progress import Limits
from chainplan.tasks.solve.relax.lifted import lift
from chainplan.tasks.solve.relax.root import Root
from chainplan.tasks.solve.state import SolveState
from chainplan.tasks.solve.thesis.formulation import estimating_milp, range_under_cutoff, zero_shifts
from chainplan.tasks.solve.thesis.partitions import partition_points, regions
from hypothesis import given, settings
from hypothesis import strategies as st
from programs import AL_KHAYYAL_FALK, solved

TABLE_4_2 = [1, 1.0510, 1.1066, 1.1677, 1.2352, 1.3106, 1.3961, 1.4947, 1.6114, 1.7552, 1.9454, 2.2394, 2.5]
EXAMPLE = parse_lp(AL_KHAYYAL_FALK)


def new_record(problem=EXAMPLE):
    return SolveState(problem, Limits(120, 0.0))


def milp_of(x, y, error, problem=EXAMPLE):
    """`x` and `y` are ranges of the shifted variables, x′ = x + 1 and y′ = y + 1."""
    box = np.array([x[0] - 1, y[0] - 1, -np.inf]), np.array([x[1] - 1, y[1] - 1, np.inf])
    return estimating_milp(lift(problem), box, np.array([1.0, 1.0, 0.0]), np.array([error]), ratio=True)


def test_zero_lower_bounds_are_shifted_to_one():
    assert zero_shifts(np.array([0.0, 1.0, 0.5, -3.0])).tolist() == [1, 0, 0, 4]


def test_the_rows_tighten_the_bounds_to_table_4_1():
    root = Root(lift(EXAMPLE), new_record())
    root.tighten(np.array([0, 1]))
    assert np.array(root.box)[:, :2] + 1 == pytest.approx(np.array([[1, 1], [2.5, 2.5]]), abs=1e-5)


def test_the_partition_is_table_4_2():
    for points in partition_points((1, 2.5), (1, 2.5), 0.03, over=False, ratio=True):
        assert points == pytest.approx(TABLE_4_2, abs=5e-5)


def test_iteration_1():
    milp = solve_milp(milp_of((1, 2.5), (1, 2.5), 0.03), new_record(), gap=0.0)
    assert milp.bound == pytest.approx(-1.10856, abs=5e-6)
    assert milp.point[:2] + 1 == pytest.approx([2.1774, 1.5321], abs=5e-5)
    assert EXAMPLE.value(milp.point[:2]) == pytest.approx(-1.08299, abs=5e-6)


def test_the_cutoff_tightens_the_bounds_to_table_4_3():
    milp = milp_of((1, 2.5), (1, 2.5), 0.03)
    ranges = np.array([range_under_cutoff(milp, column, -1.083, new_record()) for column in (0, 1)])
    assert ranges + 1 == pytest.approx(np.array([[2.0837, 2.2347], [1.2578, 1.7041]]), abs=6e-5)


def test_iteration_2():
    x, y = (2.0837, 2.2347), (1.2578, 1.7041)
    xs, ys = partition_points(x, y, 0.001, over=False, ratio=True)
    assert xs[:12] == pytest.approx([2.08, 2.09, 2.10, 2.11, 2.12, 2.13, 2.14, 2.15, 2.16, 2.18, 2.20, 2.23], abs=0.01)
    assert ys[:12] == pytest.approx([1.26, 1.28, 1.30, 1.32, 1.34, 1.37, 1.40, 1.43, 1.47, 1.52, 1.58, 1.70], abs=0.01)
    assert len(xs) == 13
    milp = solve_milp(milp_of(x, y, 0.001), new_record(), gap=0.0)
    assert milp.bound == pytest.approx(-1.08385, abs=1e-5)
    assert milp.point[:2] + 1 == pytest.approx([2.1619, 1.4857], abs=1e-4)
    assert EXAMPLE.value(milp.point[:2]) == pytest.approx(-1.08327, abs=5e-6)


@pytest.mark.parametrize("error", ["ratio", "number"])
def test_the_algorithm_reaches_the_optimum(error):
    last = solved(AL_KHAYYAL_FALK, "thesis", error=error)
    assert last.status == "optimal"
    assert last.bound <= -13 / 12 <= last.objective + 1e-7
    assert last.objective == pytest.approx(-13 / 12, rel=1e-5)
    assert last.point == pytest.approx([7 / 6, 1 / 2], abs=1e-2)


@pytest.mark.parametrize("error", ["ratio", "number"])
def test_a_maximum_is_overestimated(error):
    # With x + 2y = 8, x·y = 8y − 2y² peaks at y = 2.
    last = solved("Maximize [ 2 x * y ] / 2\nSubject To\n x + 2 y <= 8\nEnd", "thesis", gap=1e-3, error=error)
    assert last.status == "optimal"
    assert 8 * (1 - 1e-3) <= last.objective <= 8 + 1e-6 <= last.bound + 2e-6


ranges = st.tuples(st.floats(0.2, 20), st.floats(0, 20)).map(lambda drawn: (drawn[0], sum(drawn)))


@settings(derandomize=True, deadline=None, max_examples=150)
@given(x=ranges, y=ranges, share=st.floats(0.01, 0.9), over=st.booleans(), ratio=st.booleans())
def test_the_estimators_cover_the_box_and_are_valid_and_within_the_error(x, y, share, over, ratio):
    error = share if ratio else 30 * share
    areas = regions(*partition_points(x, y, error, over=over, ratio=ratio))
    corners = [(areas.x0, areas.y0), (areas.x1, areas.y1), (areas.x0, areas.y1), (areas.x1, areas.y0)]
    samples = np.random.default_rng(0).uniform(*np.transpose([x, y]), (200, 2))
    px, py = np.vstack([samples, *(np.column_stack(corner) for corner in corners)]).T[:, :, None]
    inside = ((px - areas.x0) * (px - areas.x1) <= 0) & ((py - areas.y0) * (py - areas.y1) <= 0)
    assert inside.any(axis=1).all()

    first, second = (x0 * py + y0 * px - x0 * y0 for x0, y0 in corners[:2])
    for plane in (first, second):
        assert ((plane - px * py) * (1 if over else -1) >= -1e-9)[inside].all()
    assert (np.abs(first - px * py) <= error * (first if ratio else 1) + 1e-9)[inside].all()


@pytest.mark.parametrize("sense", ["Minimize", "Maximize"])
@pytest.mark.parametrize(("x", "y"), [(0, 0), (0.3, 1.9), (1.7, 0.2), (1, 1), (2, 2)])
def test_the_milp_estimates_a_fixed_point_from_the_right_side_within_the_error(sense, x, y):
    problem = parse_lp(f"{sense} [ 6 x * y ] / 2\nSubject To\n x = {x}\n y = {y}\nEnd")
    estimate = problem.sign * solve_milp(milp_of((1, 3), (1, 3), 0.05, problem), new_record(problem), gap=0.0).bound
    shortfall = problem.sign * (3 * x * y - estimate)
    assert -1e-6 <= shortfall <= 0.05 * (estimate + 3 * (x + y + 1)) + 1e-6
