"""Bootstrap resamples of the validation rows, the same for every candidate."""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from typing import Any, Self

import numpy as np
from scipy import sparse

from asmiga_tune._checks import FloatArray, IntArray
from asmiga_tune._metrics.labels import numbered

# Checkpoints hold scores on these resamples, so none of the five may change.
N_RESAMPLES = 200
_FEWEST_DRAWS = 25
_FEWEST_PER_SPLIT = 4
_MOST_UNITS = 500
_SEED = 0
# Each takes up to 1 MB.
_MOST_SPLITS_KEPT = 10
# Sums for so many labels are made at once, which bounds their memory.
_LABELS_PER_BLOCK = 1024


class Resamples:
    """How often each resample draws each row of the data.

    What is drawn is a unit: a row or a group, or a random batch of them where there
    are many. Batches leave the variance of a score as it is, and bound the work. A row
    is drawn equally often in every split that validates on it, so overlapping and
    repeated folds do not count as more data.

    Splits that have no row or group in common are independent. Each then needs only
    its share of the draws, and a resample combines one draw of each split.

    Attributes
    ----------
    groups, units : ndarray of shape (n_samples,)
        The number of each row's group, or its own without groups; and its unit.
    counts : ndarray of shape (n_draws, n_units)
        How often each draw has each unit.
    draws : ndarray of shape (n_splits, N_RESAMPLES)
        Which draw each split takes in each resample.
    scale : ndarray of shape (N_RESAMPLES,)
        The mean over the splits of the rows drawn, as a share of the split's rows.
    size_variance : float
        How much a split's share varies between the resamples, once divided by that.
        It is 0 where the splits are too small to correct for it, or in format 3.
    noise : ndarray of shape (N_RESAMPLES,)
        Standard normal numbers, for variation that drawing rows cannot show.
    rows : ndarray
        The rows that some split validates on.
    n_groups : int or None
        How many groups those rows belong to.
    errs_in_groups : bool
        Whether an error that was not seen is that of a group, and not of a row.
    """

    def __init__(
        self,
        tests: Sequence[IntArray],
        n_samples: int,
        groups: Any = None,
        as_format_3: bool = False,
    ) -> None:
        """Draw the resamples, given the validation rows of each split.

        `as_format_3` draws those that checkpoints up to that format hold scores on.
        """
        # Unlike a Generator, it gives the same numbers in every version of NumPy.
        rng = np.random.RandomState(_SEED)
        rows = np.unique(np.concatenate(tests) % n_samples)
        codes = np.arange(len(rows))
        if groups is not None and as_format_3:
            codes = np.unique(np.ravel(groups)[rows], return_inverse=True)[1]
        elif groups is not None:
            codes, _ = numbered(np.ravel(groups)[rows])
        n_distinct = int(codes.max()) + 1
        self.groups = np.zeros(n_samples, np.int32)
        self.groups[rows] = codes
        n_units = min(n_distinct, _MOST_UNITS)
        self.units = (rng.permutation(n_distinct) % n_units).astype(np.int16)[
            self.groups
        ]
        n_draws = N_RESAMPLES
        are_apart = sum(len(np.unique(self.groups[t])) for t in tests) == n_distinct
        # Between smaller splits, the scores vary less than a few draws do by chance.
        are_large = n_distinct >= _FEWEST_PER_SPLIT * len(tests) and not as_format_3
        if are_apart and are_large:
            n_draws = max(math.ceil(N_RESAMPLES / len(tests)), _FEWEST_DRAWS)
        # All units are drawn equally often, so that a bias in a score is no chance.
        drawn = rng.permutation(n_draws * n_units).reshape(n_draws, -1) % n_units
        counts = np.array([np.bincount(each, minlength=n_units) for each in drawn])
        noise = rng.standard_normal(N_RESAMPLES)
        order = np.arange if n_draws == N_RESAMPLES else rng.permutation
        self.draws = np.array([order(N_RESAMPLES) % n_draws for _ in tests], np.uint8)
        shares = [
            (counts @ np.bincount(self.units[t], minlength=n_units) / len(t))[draws]
            for t, draws in zip(tests, self.draws, strict=True)
        ]
        self.counts = counts.astype(np.uint8)
        self.scale = np.mean(shares, axis=0).clip(np.finfo(float).tiny)
        weights = shares / self.scale
        self.size_variance = float(weights.var(axis=1).mean()) if are_large else 0.0
        self.noise = (noise - noise.mean()) / noise.std()
        self.rows = rows.astype(np.min_scalar_type(n_samples))
        self.n_groups = None if groups is None else n_distinct
        self.tests = tests
        self.errs_in_groups = groups is not None and not as_format_3
        self._splits: dict[int, SplitResamples] = {}

    def of_split(self, split: int) -> "SplitResamples":
        """Return the resamples of one split's validation rows."""
        if split in self._splits:
            return self._splits[split]
        resamples = SplitResamples(self, split)
        if len(self._splits) < _MOST_SPLITS_KEPT:
            self._splits[split] = resamples
        return resamples


class Draws:
    """Sums over some rows: first as they are, and then as each draw repeats them.

    `groups` numbers each row's group, and is None if the rows are independent.
    """

    def __init__(
        self, counts: FloatArray, units: IntArray, groups: IntArray | None = None
    ) -> None:
        self._counts = np.vstack([np.ones(counts.shape[1]), counts])
        self._units = units
        self.groups = groups
        # Of the validation rows of all splits, which together get one added group.
        self._share = 1.0

    @staticmethod
    def none(n_rows: int) -> "Draws":
        """Return no draws, which leaves the sums over the rows as they are."""
        return Draws(np.empty((0, 1)), np.zeros(n_rows, np.intp))

    def __len__(self) -> int:
        return len(self._counts) - 1

    def part(self, positions: IntArray) -> Self:
        """Return the same draws of some of the rows."""
        part = copy(self)
        part._units = self._units[positions]
        part.groups = None if self.groups is None else self.groups[positions]
        return part

    def totals(self, values: FloatArray) -> FloatArray:
        """Sum each column of `values`."""
        n_units = self._counts.shape[1]
        columns = values.reshape(len(values), -1).T
        by_unit = [np.bincount(self._units, column, n_units) for column in columns]
        return self._counts @ np.transpose(by_unit)

    def by_label(self, values: FloatArray, labels: IntArray, count: int) -> FloatArray:
        """Sum `values` in a column for each of `count` labels."""
        cells = self._units * count + labels
        sums = np.bincount(cells, values, self._counts.shape[1] * count)
        return self._counts @ sums.reshape(-1, count)

    def running(
        self, values: FloatArray, labels: IntArray, count: int
    ) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Yield the sums by label and their running totals, for very many labels.

        They come in blocks, with a row for each label. Labels from `count` on are left
        out.
        """
        kept = np.flatnonzero((labels < count) & (values != 0))
        places = labels[kept], self._units[kept]
        table = sparse.csr_array((values[kept], places), (count, self._counts.shape[1]))
        counts = np.ascontiguousarray(self._counts.T)
        before = np.zeros(len(self._counts))
        for start in range(0, count, _LABELS_PER_BLOCK):
            sums = table[start : start + _LABELS_PER_BLOCK] @ counts
            running = sums.cumsum(axis=0)
            running += before
            before = running[-1]
            yield sums, running

    def typical(self, weights: FloatArray, labels: IntArray, count: int) -> FloatArray:
        """Return the weight of one more independent observation of each label.

        That is a row, or a group's rows of that label, in a draw that favours the
        heavy ones. A label without rows gets the weight of all labels together.
        """
        if self.groups is not None:
            cells, places = np.unique(self.groups * count + labels, return_inverse=True)
            weights = np.bincount(places, weights).astype(float)
            labels = cells % count
        squares = np.bincount(labels, weights**2, count)
        totals = np.bincount(labels, weights, count)
        return np.where(totals > 0, squares / totals, squares.sum() / totals.sum())

    def likely(self, step: float, value: float, scores: FloatArray) -> float:
        """Return the likely effect of one more error, where a whole group's is `step`.

        The errors that were seen show how many rows of a group err together: their
        variance over their total. One group that is wholly wrong is added to both. The
        total is known only for a `value` whose `scores` on the draws are shares.
        """
        seen = abs(scores[np.isfinite(scores)])
        if self.groups is None or not (step and len(seen)) or seen.max() > 1 + 1e-9:
            return step
        total = max(min(abs(value), 1 - abs(value)), 0)
        added = step * self._share
        return min(step, (float(seen.var()) + step * added) / (total + added))

    def positions(self) -> Iterator[IntArray]:
        """Yield the rows of each draw, as positions."""
        positions = np.arange(len(self._units))
        for counts in self._counts[1:].astype(np.intp):
            yield positions.repeat(counts[self._units])


class SplitResamples(Draws):
    """The draws of one split's validation rows, and the resamples that they make."""

    def __init__(self, resamples: Resamples, split: int) -> None:
        rows = resamples.tests[split]
        present, units = np.unique(resamples.units[rows], return_inverse=True)
        groups = (
            resamples.groups[rows].astype(np.intp) if resamples.errs_in_groups else None
        )
        super().__init__(resamples.counts[:, present].astype(float), units, groups)
        self._draws = resamples.draws[split]
        sizes = self.totals(np.ones(len(rows)))[1:, 0] / len(rows)
        self._weights = sizes[self._draws] / resamples.scale
        self._share = len(rows) / len(resamples.rows)
        self._unseen = np.sqrt(2) * self._share * resamples.noise

    def terms(self, value: float, scores: FloatArray, step: float = 0.0) -> np.ndarray:
        """Return numbers whose mean over the splits is the score of each resample.

        `scores` has one for each draw. A split counts by how many of its rows were
        drawn. Without that, a split of one row or one group would never vary. Where a
        draw has no score, as when it lacks a class, the split's own `value` is taken.

        `step` is what one more wrong row, or group, would do to `value`. A bootstrap
        sees no risk in a class without errors, so the variance of two errors is added,
        as in the interval of Agresti and Coull (1998).
        """
        scores = np.where(np.isfinite(scores), scores, value)[self._draws]
        return (scores * self._weights + step * self._unseen).astype(np.float32)
