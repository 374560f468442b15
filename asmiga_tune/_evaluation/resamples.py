"""Bootstrap resamples of the validation rows, the same for every candidate."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from asmiga_tune._checks import FloatArray, IntArray

# Checkpoints hold scores on these resamples, so none of the three may change.
N_RESAMPLES = 200
_MOST_UNITS = 500
_SEED = 0
# Each takes up to 1 MB.
_MOST_SPLITS_KEPT = 10


class Resamples:
    """How often each resample draws each row of the data.

    What is drawn is a unit: a row or a group, or a random batch of them where there
    are many. Batches leave the variance of a score as it is, and bound the work. A row
    is drawn equally often in every split that validates on it, so overlapping and
    repeated folds do not count as more data.

    Attributes
    ----------
    units : ndarray of shape (n_samples,)
        The unit of each row.
    counts : ndarray of shape (N_RESAMPLES, n_units)
        How often each resample draws each unit.
    scale : ndarray of shape (N_RESAMPLES,)
        The mean over the splits of the rows drawn, as a share of the split's rows.
    noise : ndarray of shape (N_RESAMPLES,)
        Standard normal numbers, for variation that drawing rows cannot show.
    rows : ndarray
        The rows that some split validates on.
    n_groups : int or None
        How many groups those rows belong to.
    """

    def __init__(
        self, tests: Sequence[IntArray], n_samples: int, groups: Any = None
    ) -> None:
        """Draw the resamples, given the validation rows of each split."""
        # Unlike a Generator, it gives the same numbers in every version of NumPy.
        rng = np.random.RandomState(_SEED)
        rows = np.unique(np.concatenate(tests) % n_samples)
        labels = rows if groups is None else np.ravel(groups)[rows]
        distinct, codes = np.unique(labels, return_inverse=True)
        n_units = min(len(distinct), _MOST_UNITS)
        units = np.zeros(n_samples, np.int16)
        units[rows] = rng.permutation(len(distinct))[codes] % n_units
        # All units are drawn equally often, so that a bias in a score is no chance.
        draws = (
            rng.permutation(N_RESAMPLES * n_units).reshape(N_RESAMPLES, -1) % n_units
        )
        counts = np.array([np.bincount(each, minlength=n_units) for each in draws])
        shares = sum(np.bincount(units[t], minlength=n_units) / len(t) for t in tests)
        noise = rng.standard_normal(N_RESAMPLES)
        self.units = units
        self.counts = counts.astype(np.uint8)
        self.scale = counts @ shares / len(tests)
        self.noise = (noise - noise.mean()) / noise.std()
        self.rows = rows.astype(np.min_scalar_type(n_samples))
        self.n_groups = None if groups is None else len(distinct)
        self._tests = tests
        self._splits: dict[int, SplitResamples] = {}

    def of_split(self, split: int) -> "SplitResamples":
        """Return the resamples of one split's validation rows."""
        if split in self._splits:
            return self._splits[split]
        resamples = SplitResamples(self, self._tests[split])
        if len(self._splits) < _MOST_SPLITS_KEPT:
            self._splits[split] = resamples
        return resamples


class SplitResamples:
    """The resamples of one split's validation rows."""

    def __init__(self, resamples: Resamples, rows: IntArray) -> None:
        present, self._units = np.unique(resamples.units[rows], return_inverse=True)
        drawn = resamples.counts[:, present]
        self._counts = np.vstack([np.ones(len(present)), drawn])
        sizes = self.totals(np.ones(len(rows)))[1:, 0] / len(rows)
        self._weights = sizes / resamples.scale
        self._unseen = np.sqrt(2) * len(rows) / len(resamples.rows) * resamples.noise

    def totals(self, values: FloatArray, labels: IntArray | None = None) -> FloatArray:
        """Sum `values` over the rows as they are, and then over each resample.

        The result has a column for each column of `values`, or for each label from 0
        to the greatest of `labels`.
        """
        if labels is not None:
            return self.drawn(self.by_unit(values, labels, int(labels.max()) + 1))
        columns = values.reshape(len(values), -1).T
        return self.drawn(np.transpose([np.bincount(self._units, c) for c in columns]))

    def by_unit(self, values: FloatArray, labels: IntArray, count: int) -> FloatArray:
        """Sum `values` for each unit, in a column for each of `count` labels."""
        cells = self._units * count + labels
        sums = np.bincount(cells, values, self._counts.shape[1] * count)
        return np.asarray(sums, float).reshape(-1, count)

    def drawn(self, by_unit: FloatArray) -> FloatArray:
        """Sum over the units as they are, and then over each resample."""
        return self._counts @ by_unit

    def positions(self) -> Iterator[IntArray]:
        """Yield the rows of each resample, as positions among those of the split."""
        positions = np.arange(len(self._units))
        for counts in self._counts[1:].astype(np.intp):
            yield positions.repeat(counts[self._units])

    def terms(self, value: float, scores: FloatArray, step: float = 0.0) -> np.ndarray:
        """Return numbers whose mean over the splits is the score of each resample.

        A split counts by how many of its rows were drawn. Without that, a split of one
        row or one group would never vary. Where a resample has no score, as when it
        lacks a class, the split's own `value` is taken.

        `step` is what one more wrong prediction would do to `value`. A bootstrap sees
        no risk in a class without errors, so the variance of two errors is added, as
        in the interval of Agresti and Coull (1998).
        """
        scores = np.where(np.isfinite(scores), scores, value)
        return (scores * self._weights + step * self._unseen).astype(np.float32)
