import math
import operator

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from asmiga_tune._metrics.constraints import check_constraint, parse_constraints
from asmiga_tune._metrics.metric import COSTS, Metric

SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
FINITE = st.floats(allow_nan=False, allow_infinity=False)


def read(text):
    return [
        (limit.name, "><"[limit.upper] + "=" * (not limit.strict), limit.bound)
        for limit in parse_constraints(text)
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("model_size <= 1.5 MB", [("model_size", "<=", 1_500_000)]),
        ("model_size<200KiB", [("model_size", "<", 204_800)]),
        ("predict_latency <= 2ms", [("predict_latency", "<=", 0.002)]),
        ("0.9 <= recall", [("recall", ">=", 0.9)]),
        ("  1kB>model_size\n", [("model_size", "<", 1000)]),
        ("neg_log_loss>=-.35", [("neg_log_loss", ">=", -0.35)]),
        ("x < 1E-3", [("x", "<", 0.001)]),
        ("x ≤ 10_000", [("x", "<=", 10_000)]),
        ("0.1 <= x < 0.2", [("x", ">=", 0.1), ("x", "<", 0.2)]),
        ("1MB ≥ x ≥ 500", [("x", "<=", 1e6), ("x", ">=", 500)]),
        ("3 <= x <= 3", [("x", ">=", 3), ("x", "<=", 3)]),
        ("top-5 acc. (%) > 80", [("top-5 acc. (%)", ">", 80)]),
        ("recall >= 90%", [("recall", ">=", 0.9)]),
        ("x <= 1,234,567.5", [("x", "<=", 1_234_567.5)]),
        ("1 <= a AND b <= 2", [("a", ">=", 1), ("b", "<=", 2)]),
        ("a > 1,000, b < 2", [("a", ">", 1000), ("b", "<", 2)]),
        ("this and that > 1 & b < 2", [("this and that", ">", 1), ("b", "<", 2)]),
        ("'a<1 and b' > 1", [("a<1 and b", ">", 1)]),
        ("2nd_best > 1", [("2nd_best", ">", 1)]),
        ("Cohen's kappa > 0.4", [("Cohen's kappa", ">", 0.4)]),
        ("'p<0.05' >= 3", [("p<0.05", ">=", 3)]),
        ('0 < "90" < 1', [("90", ">", 0), ("90", "<", 1)]),
    ],
)
def test_constraints_are_understood(text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("recall", "not one comparison"),
        ("", "not one comparison"),
        ("recall >=", "not one comparison"),
        ("1 < a < 2 < 3", "not one comparison"),
        ("recall == 1", "'==' is not an inequality"),
        ("recall => 1", "'=>' is not an inequality"),
        ("recall >= precision", "a bound is not a number"),
        ("recall >= nan", "a bound is not a number"),
        ("recall >= 0,9", "ambiguous.*as in 0.9"),
        ("recall >= 0,900", "ambiguous"),
        ("recall > 0.9 or f1 > 0.8", "several constraints as a list"),
        ("1 < 2", "names no metric"),
        ("model_size < 2 kg", "'kg' is not a unit.*KiB"),
        ("model_size < 1e999kB", "too large"),
        ("1 < x > 0", "point the same way"),
        ("2 < x < 1", "no value lies between"),
        ("1 <= x < 1", "no value lies between"),
    ],
)
def test_errors_name_the_argument_the_text_and_the_fault(text, message):
    with pytest.raises(ValueError, match=message) as error:
        parse_constraints(text, "where")
    assert f"{text!r} in where" in str(error.value)


def test_only_strings_are_parsed():
    with pytest.raises(TypeError, match=r"constraints takes strings.*got 0\.9"):
        parse_constraints(0.9)


def test_text_is_never_run(tmp_path):
    path = tmp_path / "made"
    with pytest.raises(ValueError, match="a bound is not a number"):
        parse_constraints(f"recall > open({str(path)!r}, 'w').write('1')")
    assert not path.exists()


@settings(derandomize=True, max_examples=100, deadline=None)
@given(FINITE, FINITE, st.sampled_from(sorted(SIGNS)))
def test_a_limit_agrees_with_python(bound, value, sign):
    assume(value == bound or not math.isclose(value, bound, rel_tol=1e-13))
    values = [value, bound, bound * (1 - 1e-12), np.inf, -np.inf]
    for text, expected in [
        (f"x {sign} {bound!r}", [SIGNS[sign](v, bound) for v in values]),
        (f"{bound!r} {sign} x", [SIGNS[sign](bound, v) for v in values]),
    ]:
        (limit,) = parse_constraints(text)
        assert limit.holds(values).tolist() == expected
        assert (limit.violation(values) == 0).tolist() == expected
        assert (limit.violation(values) >= 0).all()


@pytest.mark.parametrize(
    ("text", "value", "violation"),
    [
        ("size <= 200kB", 300_000, 0.5),
        ("recall >= 0.8", 0.4, 0.5),
        ("neg_loss >= -2", -3, 0.5),
        ("gap <= 0", 0.25, 0.25),
        ("gap <= 0", np.nan, np.nan),
    ],
)
def test_violation_is_relative_to_the_bound(text, value, violation):
    (limit,) = parse_constraints(text)
    assert_allclose(limit.violation(value), violation)
    assert not limit.holds(value)


def test_a_unit_must_suit_its_metric():
    size = COSTS["model_size"]
    in_bytes, in_seconds = parse_constraints("1kB < model_size < 2ms")
    check_constraint(in_bytes, size)
    check_constraint(*parse_constraints("model_size < 5"), size)
    with pytest.raises(ValueError, match=r"in refit gives a bound in seconds.*B, kB"):
        check_constraint(in_seconds, size, "refit")
    with pytest.raises(ValueError, match="recall has no unit"):
        check_constraint(*parse_constraints("recall > 1s"), Metric("recall", True))
