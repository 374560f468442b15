"""Quick quantiles of a discrete distribution that SciPy has no formula for.

SciPy would sum the probabilities anew for each quantile. In a heavy tail, such as
Zipf's, that is hundreds of millions of terms.
"""

from typing import Any

import numpy as np
from scipy import stats

from asmiga_tune._checks import FloatArray

# The first values are summed one by one, and the rest in blocks of growing width.
_N_EXACT = 20_000
_GROWTH = 1.001
_CHUNK = 256
_LARGEST = 2.0**52


def lacks_quantile_formula(distribution: Any) -> bool:
    """Tell whether SciPy finds the quantiles of a discrete distribution by a search."""
    family = getattr(distribution, "dist", distribution)
    # `_ppf` is the documented method by which a subclass gives its formula.
    return isinstance(family, stats.rv_discrete) and (
        type(family)._ppf is stats.rv_discrete._ppf
    )


class Tabulated:
    """A distribution with a least value, summed once until only `tail` is left."""

    def __init__(self, distribution: Any, tail: float) -> None:
        self.pmf = distribution.pmf
        self._low, high = distribution.support()
        n_blocks = int(np.log(_LARGEST / _N_EXACT) / np.log(_GROWTH))
        far = _N_EXACT * _GROWTH ** np.arange(n_blocks)
        # Each block runs from after one end up to the next, counted from `low`.
        ends = np.r_[np.arange(-1, _N_EXACT), far.round()]
        ends = np.unique(np.minimum(ends, high - self._low))
        sums = np.zeros(1)
        while len(sums) < len(ends) and sums[-1] < 1 - tail:
            chunk = ends[len(sums) - 1 : 2 * len(sums) + _CHUNK]
            middles = np.ceil((chunk[:-1] + chunk[1:]) / 2)
            masses = self.pmf(self._low + middles) * np.diff(chunk)
            sums = np.r_[sums, sums[-1] + masses.cumsum()]
        self._ends = ends[: len(sums)]
        self._sums = sums

    def cdf(self, values: FloatArray) -> FloatArray:
        """Return the probability of a value up to each of these."""
        return np.interp(values - self._low, self._ends, self._sums)

    def ppf(self, quantiles: FloatArray) -> FloatArray:
        """Return the least value whose `cdf` reaches each quantile."""
        quantiles = np.minimum(quantiles, self._sums[-1])
        block = self._sums.searchsorted(quantiles).clip(min=1)
        before = self._sums[block - 1]
        share = (quantiles - before) / (self._sums[block] - before)
        width = self._ends[block] - self._ends[block - 1]
        return self._low + self._ends[block - 1] + np.ceil(share * width)
