import math

import numpy as np
import pytest
from chainplan.tasks.solve.lp import parse_lp, read_lp, write_lp
from chainplan.tasks.solve.problem import InvalidProblem
from hypothesis import given, settings
from hypothesis import strategies as st
from programs import random_program, solved

# One program in three dialects: maximise 3x + 2y − x² + xy + 5, with x + y ≤ 4 and x·y ≤ 3, y whole.
# At y = 3 and x = 1 that is 16.
SCIP = r"""\ SCIP STATISTICS
\   Problem name     : example
Maximize
 Obj: +3 x +2 y +1 quadobjvar +5
Subject to
 c1: +1 x +1 y <= +4
 c2: + [ +1 x * y ] <= +3
 quadobj: -1 quadobjvar + [ -1 x^2 +1 x * y ] >= +0
Bounds
 0 <= x <= +inf
 0 <= y <= 3
 quadobjvar free
Generals
 y
End
"""
GUROBI = r"""\ Model example
\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  3 x[a,-1] + 2 y[0] + 5 Constant + [ - 2 x[a,-1] ^2
   + 2 x[a,-1] * y[0] ] / 2
Subject To
 limit[a,-1]: x[a,-1] + y[0] <= 4
 qc0: [ x[a,-1] * y[0] ] <= 3
Bounds
 y[0] <= 3
 Constant = 1
Generals
 y[0]
End
"""
PYOMO = r"""\* Source Pyomo model name=unknown *\

max
o:
+5 ONE_VAR_CONSTANT
+3 x(a_1)
+2 y
+ [
-2 x(a_1) ^ 2
+2 x(a_1) * y
] / 2

s.t.

c_u_c1_:
+1 x(a_1)
+1 y
<= 4

c_u_c2_:
+ [
+1 x(a_1) * y
]
<= 3

bounds
   1 <= ONE_VAR_CONSTANT <= 1
   0 <= x(a_1) <= +inf
   0 <= y <= 3
general
  y
end
"""


@pytest.mark.parametrize("text", [SCIP, GUROBI, PYOMO], ids=["scip", "gurobi", "pyomo"])
def test_each_dialect_is_read(text):
    assert solved(text).objective == pytest.approx(16, rel=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
def test_encodings_and_windows_line_ends(tmp_path, encoding):
    (tmp_path / "a.lp").write_bytes("min\r\n 2 café\r\nst\r\n café >= 1\r\nend".encode(encoding))
    assert read_lp(tmp_path / "a.lp").names == ["café"]


def test_ranges_constants_and_bounds():
    problem = parse_lp(
        "min x\nst\n r: -1 <= x + 2 y + 1 <= 4\n 3x - x =< 1e1\n"
        "bounds\n -inf <= x <= 1e30\n 2 >= y\n z = -3\n bin free\nbinary\n y\nend"
    )
    assert problem.matrix.toarray().tolist() == [[1, 2, 0, 0], [2, 0, 0, 0]]
    assert (problem.row_lower.tolist(), problem.row_upper.tolist()) == ([-2, -math.inf], [3, 10])
    assert problem.lower.tolist() == [-math.inf, 0, -3, -math.inf]
    assert problem.upper.tolist() == [math.inf, 1, -3, math.inf]


def test_a_row_without_variables_does_not_swallow_the_next():
    problem = parse_lp("min x\nst\n 0 <= 3\n x >= 2\nend")
    assert problem.matrix.toarray().tolist() == [[0], [1]]


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("", 1, "must start with Minimize"),
        ("min x\nst\n a: x >= 1\n", 3, "without End"),
        ("min x\nst\n a: x + y\n b: x >= 1\nend", 3, "expected +, -, <=, >= or ="),
        ("min x\nst\n a: x >=\nend", 3, "expected a number"),
        ("min x\nst\n a: x >= 2 y\nend", 3, "right-hand side"),
        ("min x\nst\n a: x y >= 2\nend", 3, "expected +"),
        ("min x\nst\n\n a: x * y >= 2\nend", 4, "inside [ ]"),
        ("min x\nst\n a: [ x ^ 3 ] >= 2\nend", 3, "power 2"),
        ("min x\nst\n a: [ x * y * z ] >= 2\nend", 3, "two variables"),
        ("min x\nst\n a: [ x * y >= 2\nend", 3, "expected +, - or ]"),
        ("min [ x * y ]\nst\nend", 1, "/ 2"),
        ("min 1e400 x\nend", 1, "too large"),
        ("min nan x\nend", 1, "name of a variable"),
        ("min x\nst\n a: b = 1 -> x >= 2\nend", 3, "indicator"),
        ("min x\nst\n a: x >= 2\nsos\n s: S1:: x:1\nend", 4, "not supported"),
        ("min x\nbounds\n x <= y\nend", 3, "expected a number"),
        ("min x\nmax y\nend", 2, "one objective"),
        ("min x \x00\nend", 1, "unexpected character"),
    ],
)
def test_a_malformed_file_gets_its_line_and_the_cause(text, line, cause):
    with pytest.raises(InvalidProblem) as caught:
        parse_lp(text)
    assert cause in caught.value.reason
    assert caught.value.line == line


@settings(derandomize=True, deadline=None, max_examples=80)
@given(
    seed=st.integers(0, 1000),
    names=st.lists(st.text(max_size=6) | st.sampled_from(["end", "st", "inf", "e1", "x[a b]"]), min_size=7, max_size=7),
    scale=st.floats(1e-9, 1e9),
)
def test_a_written_problem_reads_back_the_same(tmp_path_factory, seed, names, scale):
    problem = random_program(seed, integers=2, reals=2)
    problem.cost[:] = (problem.cost + 0.5) * scale
    problem.lower[seed % 4], problem.upper[seed // 4 % 4] = -math.inf, math.inf
    path = tmp_path_factory.getbasetemp() / "round-trip.lp"
    write_lp(type(problem)(**{**vars(problem), "names": names[:4], "row_names": names[4:]}), path)
    back = read_lp(path)

    assert back.maximise == problem.maximise
    for field in ("cost", "lower", "upper", "integer"):
        assert np.array_equal(getattr(back, field), getattr(problem, field))
    point = np.random.default_rng(seed).normal(size=4)
    assert back.value(point) == pytest.approx(problem.value(point), rel=1e-12)
    assert slacks(back, point) == pytest.approx(slacks(problem, point), rel=1e-12)


def slacks(problem, point):
    both = np.concatenate([problem.activity(point) - problem.row_lower, problem.row_upper - problem.activity(point)])
    return np.sort(both[np.isfinite(both)])


pieces = st.text(max_size=3) | st.sampled_from([*"[]*^/:+-<=\\\n", "inf", "1e999", "\nEnd\n", "\nBounds\n", " free"])


@settings(derandomize=True, deadline=None, max_examples=600)
@given(
    text=st.sampled_from([SCIP, GUROBI, PYOMO]),
    edits=st.lists(st.tuples(st.integers(40, 330), st.integers(0, 12), pieces), min_size=1, max_size=3),
)
def test_a_mutated_file_is_read_or_refused_with_a_line(text, edits):
    for at, length, piece in edits:
        text = text[:at] + piece + text[at + length :]
    try:
        problem = parse_lp(text)
    except InvalidProblem as error:
        assert 1 <= error.line <= text.count("\n") + text.count("\r") + 1
    else:
        assert problem.matrix.shape == (len(problem.row_lower), len(problem.names))


@pytest.mark.parametrize("piece", ["[", "x[", "1", "- ", "a" * 9, " ", "1 <= 2\n", " gen\n"])
def test_a_long_run_of_one_piece_does_not_hang(piece):
    with pytest.raises(InvalidProblem):
        parse_lp(f"min x\nst\n{piece * 20_000}\n?")
