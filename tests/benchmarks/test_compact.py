"""The ratio that the benchmark of compact models reports."""

import numpy as np
import pytest

from examples.benchmarks.compact.report import bytes_ratio


def ratio(ours, theirs, limit=8000):
    return bytes_ratio({"members": ours}, {"members": theirs}, limit)


def test_the_ratio_is_for_the_rivals_best_score_within_the_limit():
    ours = [[500, 0.7], [1000, 0.8], [2000, 0.9]]
    assert ratio(ours, [[3000, 0.7], [7000, 0.8], [9000, 0.9]]) == 7


def test_a_lucky_small_model_of_ours_does_not_count():
    ours = [[500, 0.81], [1000, 0.7], [2000, 0.8]]
    assert ratio(ours, [[8000, 0.8]]) == 4


def test_a_rival_does_not_pay_for_bytes_that_gain_nothing():
    assert ratio([[1000, 0.9]], [[2000, 0.8], [8000, 0.79]]) == 2


@pytest.mark.parametrize(("size", "expected"), [(8000, 0), (8001, np.nan)])
def test_a_score_that_one_side_lacks(size, expected):
    np.testing.assert_equal(ratio([[1000, 0.7]], [[size, 0.8]]), expected)
