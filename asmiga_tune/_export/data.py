"""The user's rows as inputs of a file, and which of them the check uses."""

from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from asmiga_tune._checks import IntArray
from asmiga_tune._export.onnx.graph import is_missing
from asmiga_tune._models.training_data import even_steps
from asmiga_tune._sklearn_private import safe_indexing

Feed = dict[str, np.ndarray]

# The rows that are taken at even steps, by the full check and by the quick one.
_N_ROWS = 10_000
_N_QUICK_ROWS = 200
# The quick check looks for missing values and categories in only so many rows.
_N_QUICK_ROWS_SEARCHED = 2000
_ROWS_PER_CATEGORY = 3
_ROWS_PER_MISSING = 30
# A column of whole numbers with no more values than this may hold categories.
_MOST_CODES = 255


class Groups(NamedTuple):
    """The kinds of row, by one column, that a converter could get wrong as a whole.

    `codes` has 0 for a missing value, and otherwise 1 plus the position in
    `categories`. A column without categories has 1 for any value.
    """

    column: str
    codes: IntArray
    categories: list[Any]

    def description(self, code: int) -> str:
        """Say what the rows with a code have in common, if anything."""
        if code == 0:
            return f"a missing {self.column}"
        if not self.categories:
            return ""
        return f"{self.column} equal to {self.categories[code - 1]!r}"


def as_feed(X: Any) -> Feed:
    """Return a matrix for each input: a frame's columns by name, or else "X"."""
    if hasattr(X, "columns"):
        parts = {str(name): X[name] for name in X.columns}
    else:
        parts = {"X": X.toarray() if sparse.issparse(X) else X}
    return {name: _as_matrix(part) for name, part in parts.items()}


def with_number_type(feed: Feed, dtype: type) -> Feed:
    """Return the inputs with their numbers as float32 or float64."""
    with np.errstate(over="ignore"):
        return {k: v if v.dtype == object else v.astype(dtype) for k, v in feed.items()}


def rows_to_check(X: Any, is_quick: bool) -> Any:
    """Choose rows at even steps, with missing values and every category among them."""
    if is_quick:
        X = safe_indexing(X, even_steps(X, _N_QUICK_ROWS_SEARCHED))
    rows = [even_steps(X, _N_QUICK_ROWS if is_quick else _N_ROWS)]
    for _, codes, _ in groups_of(X):
        order = codes.argsort(kind="stable")
        ordered = codes[order]
        place_in_group = np.arange(len(codes)) - ordered.searchsorted(ordered)
        most = np.where(ordered == 0, _ROWS_PER_MISSING, _ROWS_PER_CATEGORY)
        rows.append(order[place_in_group < most])
    return safe_indexing(X, np.unique(np.concatenate(rows)))


def groups_of(X: Any) -> Iterator[Groups]:
    """Yield the groups of each column that has missing values or categories."""
    for name, column in _columns(X):
        if _is_text(column) and hasattr(column, "factorize"):
            codes, categories = column.factorize()
            yield Groups(name, codes + 1, categories.tolist())
            continue
        values = _as_matrix(column)[:, 0]
        is_text = values.dtype == object
        is_present = values != "" if is_text else ~np.isnan(values)
        codes = is_present.astype(np.intp)
        present = values[is_present]
        may_be_codes = is_text or (present % 1 == 0).all()
        categories = np.unique(present if may_be_codes else [])
        if is_text or 0 < len(categories) <= _MOST_CODES:
            codes[is_present] += categories.searchsorted(present)
            shown = categories.tolist() if is_text else list(map(int, categories))
            yield Groups(name, codes, shown)
        elif not is_present.all():
            yield Groups(name, codes, [])


def _columns(X: Any) -> Iterator[tuple[str, Any]]:
    if hasattr(X, "columns"):
        for name in X.columns:
            yield repr(name), X[name]
    elif not sparse.issparse(X):
        array = np.asarray(X)
        for position, values in enumerate(array.reshape(len(array), -1).T):
            yield f"column {position}", values


def _is_text(data: Any) -> bool:
    """Tell from its type alone whether a column is text, whatever rows are at hand."""
    dtype = getattr(data, "dtype", None)
    categories: Any = getattr(dtype, "categories", None)
    # The categories of pandas may be numbers. Those of polars are always text.
    if hasattr(getattr(categories, "dtype", None), "kind"):
        return categories.dtype.kind not in "biuf"
    return categories is not None or str(dtype).lower().startswith("str")


def _as_matrix(data: Any) -> np.ndarray:
    array = np.asarray(data)
    if array.dtype.kind not in "biuf":
        array = np.asarray(data, dtype=object)
        values = [None if is_missing(value) else value for value in array.flat]
        numbers = [isinstance(v, Real | np.bool_) for v in values if v is not None]
        # Before pandas 3, text has the dtype object, which is all that a gap shows.
        is_blank = not numbers and str(getattr(data, "dtype", "")) == "object"
        if _is_text(data) or is_blank or not all(numbers):
            texts = ["" if value is None else str(value) for value in values]
            return np.array(texts, object).reshape(len(array), -1)
        array = np.array(values, float).reshape(array.shape)
    return np.asarray(array, float).reshape(len(array), -1)
