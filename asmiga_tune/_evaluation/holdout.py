"""`Holdout`: one training set, and validation rows in five blocks."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import type_of_target

from asmiga_tune._checks import IntArray, check_flag, is_number, n_rows

N_BLOCKS = 5
_SHARE = 0.2
_MOST_ROWS = 20_000
# A smaller sample of the training rows still has so many of each class, if they exist.
_FEWEST_PER_CLASS = 10
# For the sake of small classes, the holdout may differ from its size by this share.
_LEEWAY = 0.25
_TRAINING, _UNUSED = -1, -2


class Holdout(BaseCrossValidator):
    """Five splits with the same training rows, so that one fit serves them all.

    It is the splitter behind ``cv="holdout"``. A search reports the metric on all the
    validation rows at once as ``mean_test_*``. The five blocks of those rows give the
    ``split*`` and ``std_*`` columns. No group has rows on both sides.

    Parameters
    ----------
    test_size : float or int, optional
        The validation rows, as a share or as a number. By default a fifth, and at most
        about 20,000. With groups, about that share of the groups is held out.
    shuffle : bool, default=True
        False is for rows in time order. It validates on the last rows, and a timed
        search that fits on fewer rows takes the latest of the others.
    stratify : "auto" or bool, default="auto"
        Whether to give each block its share of each class. In a search, "auto" does so
        for a classifier. Elsewhere it does so if `y` looks like classes. It needs
        `shuffle`.
    random_state : int, RandomState or None, default=0
        The seed of the shuffle.

    Examples
    --------
    >>> import numpy as np
    >>> from asmiga_tune import Holdout
    >>> splits = list(Holdout(test_size=10, shuffle=False).split(np.zeros((16, 1))))
    >>> splits[0]
    (array([0, 1, 2, 3, 4, 5]), array([6, 7]))
    >>> splits[-1]
    (array([0, 1, 2, 3, 4, 5]), array([14, 15]))
    """

    __metadata_request__split: ClassVar = {"groups": True}

    def __init__(
        self,
        *,
        test_size: float | None = None,
        shuffle: bool = True,
        stratify: bool | str = "auto",
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        is_count = isinstance(test_size, Integral) and test_size >= N_BLOCKS
        is_share = is_number(test_size) and 0 < test_size < 1  # type: ignore[operator]
        if not (test_size is None or is_count or is_share):
            raise ValueError(
                "test_size must be a share between 0 and 1, a number of at least "
                f"{N_BLOCKS} rows, or None, got {test_size!r}."
            )
        check_flag("shuffle", shuffle)
        if not (isinstance(stratify, bool | np.bool_) or str(stratify) == "auto"):
            raise ValueError(
                f"stratify must be 'auto', True or False, got {stratify!r}. The "
                "classes are taken from y."
            )
        if not shuffle and stratify not in ("auto", False):
            raise ValueError(
                "stratify=True needs shuffle=True, since the last rows have the "
                "classes that they have. Leave stratify out."
            )
        check_random_state(random_state)
        self.test_size = test_size
        self.shuffle = shuffle
        self.stratify = stratify
        self.random_state = random_state
        self._leeway = _LEEWAY

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Version 0.2 had only `stratify`, and gave small classes any number of rows.
        self.__dict__.update(vars(Holdout()) | {"_leeway": np.inf} | state)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of blocks, which is five.

        Parameters
        ----------
        X, y, groups : object, optional
            Not used.

        Returns
        -------
        int
            The number of splits.
        """
        return N_BLOCKS

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Yield the training rows with each block's rows.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Only its length is used.
        y : array-like of shape (n_samples,), optional
            The classes to stratify by.
        groups : array-like of shape (n_samples,), optional
            The group of each row. Without `shuffle`, earlier rows of the groups that
            are validated on are left out of training.

        Yields
        ------
        train, test : ndarray
            Positions of rows.
        """
        n_samples = n_rows(X)
        units = np.arange(n_samples) if groups is None else codes_of(groups)
        if len(units) != n_samples:
            raise ValueError(
                f"groups has {len(units)} entries, but X has {n_samples} rows. Give "
                "one group for each row."
            )
        share = self._share(n_samples)
        if self.shuffle:
            blocks = self._deal(units, class_codes(y, n_samples, self.stratify), share)
        else:
            blocks = _last_rows(units, round(share * n_samples))
        if blocks.max(initial=-1) < N_BLOCKS - 1:
            noun = "rows" if groups is None else "groups"
            raise ValueError(
                f"The holdout cannot fill {N_BLOCKS} validation blocks from "
                f"{units.max(initial=-1) + 1} {noun}. Use cross-validation, such as "
                "cv=3, or a Holdout with a larger test_size."
            )
        if not len(train := np.flatnonzero(blocks == _TRAINING)):
            remedy = "Lower its test_size."
            if groups is not None and not self.shuffle:
                remedy = (
                    "Every group has some of the last rows. To predict the future of "
                    "known groups, leave groups out. For new groups, set shuffle=True."
                )
            raise ValueError(f"{self!r} leaves no rows to train on. {remedy}")
        for block in range(N_BLOCKS):
            yield train, np.flatnonzero(blocks == block)

    def _share(self, n_samples: int) -> float:
        size = self.test_size
        if size is None:
            return min(_SHARE, _MOST_ROWS / max(n_samples, 1))
        return min(size if size < 1 else size / max(n_samples, 1), 1.0)

    def _deal(self, units: IntArray, classes: IntArray, share: float) -> IntArray:
        """Return each row's block, dealing out whole units class by class."""
        # A group counts as its rarest class.
        strata = np.full(units.max(initial=-1) + 1, len(units))
        np.minimum.at(strata, units, classes)
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        ranks, _ = _shuffled_ranks(strata, int(seed))
        counts = self._counts(np.bincount(strata), share)
        chosen = np.flatnonzero(ranks < counts[strata])
        blocks = np.full(len(strata), _TRAINING)
        in_order = chosen[np.lexsort((ranks[chosen], strata[chosen]))]
        blocks[in_order] = np.arange(len(chosen)) % N_BLOCKS
        return blocks[units]

    def _counts(self, sizes: IntArray, share: float) -> IntArray:
        """Return how many units of each class to validate on."""
        if self.test_size is None:
            # A block's own score, such as its ROC AUC, needs each class.
            fewest = np.where(sizes >= 2 * N_BLOCKS, N_BLOCKS, 0)
            counts = np.maximum(np.round(share * sizes), fewest)
            wanted = share * sizes.sum()
            if abs(counts.sum() - wanted) <= self._leeway * wanted + 2 * N_BLOCKS:
                return counts
        # Rounding the running total gives the right sum, however small the classes.
        counts = np.diff(np.round(share * sizes.cumsum()), prepend=0)
        return np.minimum(counts, sizes - 1) if share < 1 else sizes


def _last_rows(units: IntArray, count: int) -> IntArray:
    """Return each row's block, where the last rows validate and keep their order."""
    start = len(units) - count
    # The cut moves back to where its group's run of rows begins.
    start = np.flatnonzero(np.diff(units[: start + 1], prepend=-1)).max(initial=0)
    count = len(units) - start
    blocks = np.where(np.isin(units, units[start:]), _UNUSED, _TRAINING)
    blocks[start:] = np.arange(count) * min(N_BLOCKS, count) // max(count, 1)
    return blocks


def class_codes(y: Any, n_samples: int, stratify: bool | str) -> IntArray:
    """Number the classes from the rarest on. Any other target is all one class."""
    if not stratify or y is None or type_of_target(y) not in ("binary", "multiclass"):
        return np.zeros(n_samples, dtype=np.int64)
    codes = codes_of(y)
    return np.bincount(codes).argsort(kind="stable").argsort()[codes]


def sampling_order(classes: IntArray) -> IntArray:
    """Shuffle positions so that the first of them, however many, are stratified."""
    ranks, sizes = _shuffled_ranks(classes)
    is_early = ranks < _FEWEST_PER_CLASS
    return np.where(is_early, ranks - _FEWEST_PER_CLASS, ranks / sizes).argsort(
        kind="stable"
    )


def _shuffled_ranks(strata: IntArray, seed: int = 0) -> tuple[IntArray, IntArray]:
    """Return each unit's place in a fixed shuffle of its stratum, and its size."""
    order = np.random.default_rng(seed).permutation(len(strata))
    counts = np.bincount(strata)
    # NumPy sorts narrow integers in linear time.
    narrow = strata.astype(np.min_scalar_type(len(counts)))
    order = order[narrow[order].argsort(kind="stable")]
    ranks = np.empty(len(strata), dtype=np.int64)
    ranks[order] = np.arange(len(strata)) - np.repeat(counts.cumsum() - counts, counts)
    return ranks, counts[strata]


def codes_of(labels: Any) -> IntArray:
    """Number the distinct labels in their sorted order."""
    return np.unique(np.asarray(labels).ravel(), return_inverse=True)[1]
