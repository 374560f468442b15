"""The user's rows as the inputs of a file: numbers, or texts."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse

from asmiga_tune._checks import BoolArray


def is_missing(value: Any) -> bool:
    """Tell whether a value is None, NaN, or one of pandas' missing values."""
    # pandas' NA has no truth value, so it is known by its name.
    return value is None or type(value).__name__ == "NAType" or bool(value != value)


def is_frame(X: Any) -> bool:
    """Tell whether `X` is a data frame, of pandas or of polars."""
    return hasattr(X, "columns")


def as_rows(X: Any) -> Any:
    """Return a frame as it is, a sparse matrix by rows, and all else as an array."""
    if is_frame(X):
        return X
    if sparse.issparse(X):
        return X.tocsr()
    array = np.asarray(X)
    return array if array.dtype.kind in "biufO" else np.asarray(X, object)


def column_of(X: Any, position: int) -> Any:
    """Return one column of a frame or of an array. A vector is its own column."""
    if is_frame(X):
        return X.iloc[:, position] if hasattr(X, "iloc") else X.to_series(position)
    return X.reshape(len(X), -1)[:, position]


def text_inputs(X: Any) -> BoolArray:
    """Tell which columns are text. In an array, all are or none."""
    if is_frame(X):
        return np.array([_is_text(column_of(X, k)) for k in range(X.shape[1])], bool)
    n_columns = int(np.prod(X.shape[1:]))
    return np.full(n_columns, not sparse.issparse(X) and _is_text(X))


def input_matrices(X: Any, is_text: BoolArray) -> Iterator[np.ndarray]:
    """Yield a matrix for each column of a frame, or else one for all the columns.

    It holds float64, or else texts, with None for a missing one.
    """
    if is_frame(X):
        for position, holds_text in enumerate(is_text):
            yield as_values(column_of(X, position), holds_text)[:, None]
    else:
        array = X.toarray() if sparse.issparse(X) else X
        yield as_values(array, is_text[0]).reshape(len(array), -1)


def input_columns(X: Any, is_text: BoolArray) -> list[np.ndarray]:
    """Return the values of each input, as `input_matrices` has them."""
    return [column for matrix in input_matrices(X, is_text) for column in matrix.T]


def as_values(data: Any, is_text: bool) -> np.ndarray:
    """Return a column or an array as float64, or as texts with None for a gap."""
    array = np.asarray(data)
    if array.dtype.kind in "biuf" and not is_text:
        return array.astype(float, copy=False)
    cells = np.asarray(data, dtype=object).flat
    convert = str if is_text else float
    values = [None if is_missing(cell) else convert(cell) for cell in cells]
    return np.array(values, object if is_text else float).reshape(array.shape)


def dense(data: Any) -> np.ndarray:
    """Return a transformer's output as an array of floats."""
    return np.asarray(data.toarray() if sparse.issparse(data) else data, dtype=float)


def as_labels(labels: Any) -> np.ndarray:
    """Return labels in the type that a file has: bool, int64, float64 or text."""
    labels = np.array(np.asarray(labels).tolist())
    return labels.astype(object) if labels.dtype.kind == "U" else labels


def _is_text(data: Any) -> bool:
    """Go by the type where it tells, so that the rows at hand do not matter."""
    categories: Any = getattr(data.dtype, "categories", None)
    # The categories of pandas may be numbers. Those of polars are always text.
    if hasattr(getattr(categories, "dtype", None), "kind"):
        return categories.dtype.kind not in "biuf"
    if categories is not None or str(data.dtype).lower().startswith("str"):
        return True
    if np.asarray(data).dtype.kind in "biuf":
        return False
    # Before pandas 3, text has the dtype object, which is all that a gap shows.
    is_blank = str(data.dtype) == "object"
    for value in np.asarray(data, dtype=object).flat:
        if not is_missing(value):
            if not isinstance(value, Real | np.bool_):
                return True
            is_blank = False
    return is_blank
