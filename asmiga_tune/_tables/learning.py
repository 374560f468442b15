"""Choose the categories and the words to keep, and put the categories in order."""

from typing import Any

import numpy as np

from asmiga_tune._checks import FloatArray, IntArray
from asmiga_tune._tables.reading import Levels, Words

# The category of all values that are rare or new. No tidy text has a tab.
OTHER = "\t"
_MOST_CLASSES = 32
# A mean is shrunk as if so many average rows were added.
_PRIOR_ROWS = 10
_N_FOLDS = 5
# A category with so many rows, or such a share, owes little of its mean to any one.
_COMMON_ROWS = 200
_COMMON_SHARE = 1 / 32


def centred_targets(y: Any, has_classes: bool) -> FloatArray:
    """Return a row for each target, or for each class, with a mean of zero."""
    targets = np.asarray(y).reshape(len(y), -1).T
    if has_classes:
        targets = np.vstack([_indicators(labels) for labels in targets])
    targets = np.nan_to_num(targets.astype(float))
    return targets - targets.mean(axis=1, keepdims=True)


def _indicators(labels: np.ndarray) -> np.ndarray:
    _, codes, counts = np.unique(labels, return_inverse=True, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:_MOST_CLASSES]
    return codes == (commonest[:, None] if len(counts) > 2 else [[1]])


def by_frequency(levels: Levels, most: int) -> tuple[list[str], IntArray]:
    """Return the commonest categories, then `OTHER`, and the position of each row's."""
    counts = np.bincount(levels.rows)
    kept = np.argsort(-counts, kind="stable")[:most]
    if len(counts) > most:
        kept = kept[counts[kept] > 1]
    codes = np.full(len(counts), len(kept))
    codes[kept] = np.arange(len(kept))
    return [*(levels.labels[k] for k in kept), OTHER], codes[levels.rows]


def by_target(
    labels: list[str], rows: IntArray, targets: FloatArray
) -> tuple[list[str], FloatArray]:
    """Sort categories by their mean target, and return a code for each training row.

    To trees, such codes are as good as the means (Micci-Barreca, 2001), and they need
    no table of numbers. A row of a rare category would find its own target in its
    code, so it gets the code that is nearest to the mean of the other folds.
    """
    counts = np.bincount(rows, minlength=len(labels))
    target = _one_target(rows, counts, targets)
    sums = np.bincount(rows, target, len(labels))
    # Rounded, so that the order of equal means does not depend on that of the rows.
    means = (sums / (counts + _PRIOR_ROWS)).astype(np.float32)
    order = np.argsort(means, kind="stable")
    codes = np.argsort(order)[rows].astype(float)
    is_rare = counts < min(_COMMON_ROWS, _COMMON_SHARE * len(rows))
    rare = np.flatnonzero(is_rare[rows])
    own = rows[rare]
    folds = np.random.default_rng(0).integers(_N_FOLDS, size=len(rows))
    cells = _N_FOLDS * own + folds[rare]
    other_sums = sums[own] - np.bincount(cells, target[rare])[cells]
    other_counts = counts[own] - np.bincount(cells)[cells]
    unseen = other_sums / (other_counts + _PRIOR_ROWS)
    codes[rare] = np.interp(unseen, means[order], np.arange(len(labels))).round()
    return [labels[k] for k in order], codes


def _one_target(rows: IntArray, counts: IntArray, targets: FloatArray) -> FloatArray:
    """Project on the direction in which the categories differ most.

    This is the order of Coppersmith, Hong and Hosking (1999) for several classes.
    """
    if len(targets) == 1:
        return targets[0]
    sums = np.array([np.bincount(rows, target, len(counts)) for target in targets])
    direction = np.linalg.eigh((sums / (counts + _PRIOR_ROWS)) @ sums.T)[1][:, -1]
    return direction * np.sign(direction[abs(direction).argmax()]) @ targets


def telling_words(words: Words, targets: FloatArray | None, most: int) -> list[str]:
    """Return the words that explain most of the target, or else the commonest."""
    n_rows = len(words.lengths)
    counts = np.diff(words.presence.indptr).astype(float)
    scores = counts * (1 - counts / n_rows)
    if targets is not None:
        sums = words.presence.T @ targets.T
        scores = np.square(sums).sum(axis=1) / (scores + _PRIOR_ROWS)
    varying = np.flatnonzero((counts > 1) & (counts < n_rows))
    best = varying[np.argsort(-scores[varying].astype(np.float32), kind="stable")]
    return words.words[best[:most]].tolist()
