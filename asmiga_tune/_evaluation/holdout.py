"""`cv="holdout"`: one training set, and validation rows in five blocks."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from sklearn.model_selection import BaseCrossValidator
from sklearn.utils.multiclass import type_of_target

from asmiga_tune._checks import IntArray, n_rows

N_BLOCKS = 5
_SHARE = 0.2
_MOST_ROWS = 20_000
# A smaller sample of the training rows still has so many of each class, if they exist.
_FEWEST_PER_CLASS = 10


class Holdout(BaseCrossValidator):
    """Five splits with the same training rows, so that one fit serves them all.

    A fifth of the rows, and at most about 20,000, are dealt at random into the five
    blocks. Groups stay whole. The same data always gives the same splits.

    Parameters
    ----------
    stratify : bool, default=False
        Whether to give each block its share of each class of `y`.
    """

    __metadata_request__split: ClassVar = {"groups": True}

    def __init__(self, stratify: bool = False) -> None:
        self.stratify = stratify

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return the number of blocks."""
        return N_BLOCKS

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[IntArray, IntArray]]:
        """Yield the training rows with each block's rows."""
        n_samples = n_rows(X)
        units = np.arange(n_samples) if groups is None else _codes(groups)
        if len(units) != n_samples:
            raise ValueError(
                f"groups has {len(units)} entries, but X has {n_samples} rows. Give "
                "one group for each row."
            )
        # A group counts as its rarest class.
        strata = np.full(units.max(initial=-1) + 1, n_samples)
        np.minimum.at(strata, units, class_codes(y, n_samples, self.stratify))
        blocks = _deal(strata, min(_SHARE, _MOST_ROWS / max(n_samples, 1)))[units]
        if blocks.max(initial=-1) < N_BLOCKS - 1:
            raise ValueError(
                f"cv='holdout' cannot fill {N_BLOCKS} validation blocks from "
                f"{len(strata)} {'rows' if groups is None else 'groups'}. Use "
                "cross-validation, such as cv=3."
            )
        train = np.flatnonzero(blocks < 0)
        for block in range(N_BLOCKS):
            yield train, np.flatnonzero(blocks == block)


def class_codes(y: Any, n_samples: int, stratify: bool) -> IntArray:
    """Number the classes from the rarest on. Any other target is all one class."""
    if not stratify or y is None or type_of_target(y) not in ("binary", "multiclass"):
        return np.zeros(n_samples, dtype=np.int64)
    codes = _codes(y)
    return np.bincount(codes).argsort(kind="stable").argsort()[codes]


def sampling_order(classes: IntArray) -> IntArray:
    """Shuffle positions so that the first of them, however many, are stratified."""
    ranks, sizes = _shuffled_ranks(classes)
    is_early = ranks < _FEWEST_PER_CLASS
    return np.where(is_early, ranks - _FEWEST_PER_CLASS, ranks / sizes).argsort(
        kind="stable"
    )


def _deal(strata: IntArray, share: float) -> IntArray:
    """Return each unit's block, or -1 for training."""
    ranks, sizes = _shuffled_ranks(strata)
    # A score such as ROC AUC needs each class in each block.
    fewest = np.where(sizes >= 2 * N_BLOCKS, N_BLOCKS, 0)
    chosen = np.flatnonzero(ranks < np.maximum(np.round(share * sizes), fewest))
    blocks = np.full(len(strata), -1)
    in_order = chosen[np.lexsort((ranks[chosen], strata[chosen]))]
    blocks[in_order] = np.arange(len(chosen)) % N_BLOCKS
    return blocks


def _shuffled_ranks(strata: IntArray) -> tuple[IntArray, IntArray]:
    """Return each unit's place in a fixed shuffle of its stratum, and its size."""
    order = np.random.default_rng(0).permutation(len(strata))
    counts = np.bincount(strata)
    # NumPy sorts narrow integers in linear time.
    narrow = strata.astype(np.min_scalar_type(len(counts)))
    order = order[narrow[order].argsort(kind="stable")]
    ranks = np.empty(len(strata), dtype=np.int64)
    ranks[order] = np.arange(len(strata)) - np.repeat(counts.cumsum() - counts, counts)
    return ranks, counts[strata]


def _codes(labels: Any) -> IntArray:
    return np.unique(np.asarray(labels).ravel(), return_inverse=True)[1]
