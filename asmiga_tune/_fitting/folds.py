"""Split the data once, so that all candidates share their folds."""

from typing import Any

import numpy as np

from asmiga_tune._evaluation.fold import Split, n_rows
from asmiga_tune._evaluation.measures import Metadata


def make_splits(cv: Any, X: Any, y: Any, metadata: Metadata) -> list[Split]:
    """Return the row numbers of each fold's training and test parts."""
    n_samples = n_rows(X) or 0
    return [
        (_as_rows(train, n_samples), _as_rows(test, n_samples))
        for train, test in cv.split(X, y, **metadata)
    ]


def check_splits(cv: Any, splits: list[Split], n_expected: int) -> None:
    """Raise if there are no folds, or not as many as the splitter announced."""
    if len(splits) != n_expected:
        raise ValueError(
            "cv.split and cv.get_n_splits return inconsistent results. "
            f"Expected {n_expected} splits, got {len(splits)}, from cv={cv!r}."
        )
    if not splits:
        raise ValueError(
            "No fits were performed, as cv gave no folds. A generator is empty after "
            "its first use: pass the splitter itself, or a list of its folds."
        )


def _as_rows(part: Any, n_samples: int) -> np.ndarray:
    rows = np.asarray(part)
    if rows.dtype == bool and rows.shape == (n_samples,):
        return np.flatnonzero(rows)
    # An empty list becomes an array of floats.
    are_integers = rows.ndim == 1 and (rows.dtype.kind in "iu" or not rows.size)
    if not (are_integers and ((rows >= -n_samples) & (rows < n_samples)).all()):
        raise ValueError(
            f"cv gave the rows {np.array2string(rows, threshold=10)}, which do not "
            f"suit the {n_samples} rows of X. Give positions, not the labels of an "
            "index, or a mask with one bool per row."
        )
    return rows.astype(np.int64)
