from fractions import Fraction

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from asmiga_tune._rounding import CloseValues, is_close, merge_close


@given(st.lists(st.lists(st.integers(-30, 30), min_size=5, max_size=5), min_size=2))
def test_merged_means_compare_as_exact_fractions_do(counts):
    close, folds = CloseValues(), np.array(counts) / 30
    means = [close.merge(row.mean(), abs(row).max()) for row in folds]
    exact = [Fraction(sum(row), 150) for row in counts]
    for mean, fraction in zip(means, exact, strict=True):
        assert (mean < means[0]) == (fraction < exact[0])
        assert (mean == means[0]) == (fraction == exact[0])


def test_only_rounding_is_merged():
    values = [0.3, 0.1 + 0.2, 0.3 + 1e-12, 1e-20, 2e-20, 0.0, np.inf, np.nan]
    np.testing.assert_array_equal(merge_close(values), [0.3, 0.3, *values[2:]])
    assert is_close(values, 0.3).tolist() == [True, True] + [False] * 6
    assert not is_close(1e-20, 0.0)
