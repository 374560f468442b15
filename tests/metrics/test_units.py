import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asmiga_tune._metrics.metric import Metric
from asmiga_tune._metrics.units import (
    format_spread,
    format_tick,
    format_value,
    parse_quantity,
)

SIZE = Metric("size", False, log=True, unit="bytes")
TIME = Metric("time", False, log=True, unit="seconds")
COUNT = Metric("count", False, log=True)
SCORE = Metric("score", True)


@pytest.mark.parametrize(
    ("value", "metric", "text"),
    [
        (12_400, SIZE, "12.4 kB"),
        (0, SIZE, "0 B"),
        (12, SIZE, "12 B"),
        (812.4, SIZE, "812 B"),
        (999_999, SIZE, "1.00 MB"),
        (3.2e15, SIZE, "3,200 TB"),
        (310e-6, TIME, "310 µs"),
        (0.001, TIME, "1.00 ms"),
        (0, TIME, "0 s"),
        (4e-10, TIME, "0.400 ns"),
        (125.2, TIME, "125 s"),
        (0.93, SCORE, "0.9300"),
        (1, SCORE, "1.000"),
        (0, SCORE, "0"),
        (-31_234.6, SCORE, "-31,235"),
        (-2.5e12, SCORE, "-2.500e+12"),
        (1e-7, SCORE, "1.000e-07"),
        (1500, COUNT, "1,500"),
        (7.4, COUNT, "7.400"),
        (0.012346, COUNT, "0.01235"),
        (math.nan, SIZE, "nan"),
        (-math.inf, SCORE, "-inf"),
    ],
)
def test_values_are_written_for_people(value, metric, text):
    assert format_value(value, metric) == text


@pytest.mark.parametrize(
    ("std", "mean", "metric", "text"),
    [
        (0.01234, 0.93, SCORE, "0.0123"),
        (310, 12_400, SIZE, "0.3 kB"),
        (2e-5, 310e-6, TIME, "20 µs"),
        (0.49, 7.4, COUNT, "0.490"),
        (1.26, 7, COUNT, "1.3"),
        (0.025, 0, SCORE, "0.025"),
        (3e10, 2e12, SCORE, "3e+10"),
        (math.nan, 1, SIZE, "nan"),
    ],
)
def test_a_spread_follows_the_unit_and_decimals_of_its_mean(std, mean, metric, text):
    assert format_spread(std, mean, metric) == text


@pytest.mark.parametrize(
    ("value", "metric", "text"),
    [
        (1e4, SIZE, "10 kB"),
        (2.5e-3, TIME, "2.5 ms"),
        (1e-7, COUNT, "1e-07"),
        (100, COUNT, "100"),
    ],
)
def test_ticks_have_no_trailing_zeros(value, metric, text):
    assert format_tick(value, metric) == text


@pytest.mark.parametrize(
    ("number", "symbol", "expected"),
    [
        ("1.1", "kB", (1100, "bytes")),
        ("1", "KB", (1000, "bytes")),
        ("2", "MiB", (2 * 1024**2, "bytes")),
        ("5", "bytes", (5, "bytes")),
        ("9", "ms", (0.009, "seconds")),
        ("5", "us", (5e-6, "seconds")),
        ("5", "\N{MICRO SIGN}s", (5e-6, "seconds")),
        ("5", "\N{GREEK SMALL LETTER MU}s", (5e-6, "seconds")),
        ("1.5", "min", (90, "seconds")),
        ("-0.5", "", (-0.5, None)),
    ],
)
def test_quantities_are_read_exactly(number, symbol, expected):
    assert parse_quantity(number, symbol) == expected


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.floats(1e-9, 1e12), st.sampled_from([SIZE, TIME]))
def test_what_is_shown_can_be_read_back(value, metric):
    number, symbol = format_value(value, metric).replace(",", "").split()
    assert parse_quantity(number, symbol) == (
        pytest.approx(value, rel=0.0051),
        metric.unit,
    )
