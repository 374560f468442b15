"""The rows of the data: the folds that all candidates share, and copies."""

from typing import Any

import numpy as np
from sklearn.utils import indexable

from asmiga_tune._checks import n_rows
from asmiga_tune._evaluation.holdout import Holdout
from asmiga_tune._evaluation.routing import Metadata
from asmiga_tune._sklearn_private import safe_indexing

Split = tuple[np.ndarray, np.ndarray]


def make_splits(cv: Any, X: Any, y: Any, metadata: Metadata) -> list[Split]:
    """Return the row numbers of each fold's training and test parts."""
    n_samples = n_rows(X)
    # Another splitter may overwrite its arrays. The holdout's splits share one.
    is_users = not isinstance(cv, Holdout)
    splits = [
        (_as_rows(train, n_samples, is_users), _as_rows(test, n_samples, is_users))
        for train, test in cv.split(X, y, **metadata)
    ]
    if len(splits) != (n_expected := cv.get_n_splits(X, y, **metadata)):
        raise ValueError(
            "cv.split and cv.get_n_splits return inconsistent results. "
            f"Expected {n_expected} splits, got {len(splits)}, from cv={cv!r}."
        )
    if not splits:
        raise ValueError(
            "No fits were performed, as cv gave no folds. A generator is empty after "
            "its first use: pass the splitter itself, or a list of its folds."
        )
    return splits


def same_splits(first: list[Split], second: list[Split]) -> bool:
    """Tell whether two lists have the same rows in every split."""
    if first is second or len(first) != len(second):
        return first is second
    pairs = zip(first, second, strict=True)
    return all(all(map(np.array_equal, *pair)) for pair in pairs)


def check_square(X: Any) -> None:
    """Raise unless `X` can be a matrix of kernel values or distances."""
    shape = getattr(X, "shape", None)
    if shape is None or len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(
            "X should be a square kernel matrix, as an array or a sparse matrix, since "
            f"the estimator takes pairwise input. Got {shape or type(X).__name__}."
        )


def take_rows(data: Any, positions: np.ndarray | list[int]) -> Any:
    """Return a copy of some rows of any kind of data."""
    if type(data) is np.ndarray:
        return data[positions]  # Much quicker than the general way.
    if hasattr(data, "iloc") and hasattr(data, "take"):
        return data.take(positions)
    return safe_indexing(indexable(data)[0], positions)


def copy_rows(X: Any) -> Any:
    """Copy data that several models get, since one with copy=False overwrites it."""
    return take_rows(X, np.arange(n_rows(X)))


def per_sample(metadata: Metadata, rows: np.ndarray, n_samples: int) -> Metadata:
    """Return some rows of those arguments that have an entry for each sample."""
    return {
        name: take_rows(value, rows)
        for name, value in metadata.items()
        if n_rows(value) == n_samples
    }


def _as_rows(part: Any, n_samples: int, is_users: bool) -> np.ndarray:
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
    return rows.astype(np.int64, copy=is_users)
