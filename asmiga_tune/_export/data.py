"""Which of the user's rows the check uses."""

import os
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.base import is_classifier, is_regressor
from sklearn.utils.validation import check_is_fitted

from asmiga_tune._checks import IntArray, n_rows
from asmiga_tune._export.inputs import (
    as_rows,
    as_values,
    column_of,
    is_frame,
    text_inputs,
)
from asmiga_tune._export.read_table import plain_inputs
from asmiga_tune._models.training_data import even_steps
from asmiga_tune._sklearn_private import safe_indexing

# The rows that are taken at even steps, by the full check and by the quick one.
_N_ROWS = 10_000
_N_QUICK_ROWS = 200
# The quick check looks for missing values and categories in only so many rows.
_N_QUICK_ROWS_SEARCHED = 2000
_ROWS_PER_CATEGORY = 3
_ROWS_PER_MISSING = 30
_MOST_FURTHER_ROWS = 30_000
# Fewer rows are taken of a table so wide that they would have more cells than this.
_MOST_CELLS = 50_000_000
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


def check_predicts(name: str, model: Any) -> None:
    """Raise if no model of this kind can be exported. `name` is what needs a file."""
    if not (is_classifier(model) or is_regressor(model)):
        raise ValueError(
            f"{name} needs a classifier or a regressor, or a pipeline that ends in "
            f"one, got {type(model).__name__}."
        )


def checked_rows(
    model: Any, X: Any, is_quick: bool = False, name: str = "export_c"
) -> Any:
    """Check the arguments of the function `name`, and choose rows for the check.

    They lie at even steps, with missing values and every category among them.
    """
    if isinstance(X, str | os.PathLike):
        raise TypeError(
            f"X must be rows on which to check the file, got {X!r}. Call "
            f"{name}(model, X, path)."
        )
    check_predicts(name, model)
    check_is_fitted(model)
    X = as_rows(plain_inputs(model, X))
    if not n_rows(X):
        raise ValueError("X has no rows. Pass rows on which to check the file.")
    if is_quick:
        X = safe_indexing(X, even_steps(X, _N_QUICK_ROWS_SEARCHED))
    further = [np.empty(0, int)]
    for _, codes, _ in groups_of(X):
        order = codes.argsort(kind="stable")
        ordered = codes[order]
        place_in_group = np.arange(len(codes)) - ordered.searchsorted(ordered)
        most = np.where(ordered == 0, _ROWS_PER_MISSING, _ROWS_PER_CATEGORY)
        further.append(order[place_in_group < most])
    rare = np.unique(np.concatenate(further))
    rare = rare[even_steps(rare, affordable(X, _MOST_FURTHER_ROWS))]
    even = even_steps(X, affordable(X, _N_QUICK_ROWS if is_quick else _N_ROWS))
    return safe_indexing(X, np.union1d(even, rare))


def affordable(X: Any, count: int) -> int:
    """Lower a number of rows if `X` is very wide."""
    return min(count, max(_MOST_CELLS // int(np.prod(X.shape[1:])), 1))


def groups_of(X: Any) -> Iterator[Groups]:
    """Yield the groups of each column that has missing values or categories."""
    if sparse.issparse(X):
        return
    for position, is_text in enumerate(text_inputs(X)):
        name = repr(X.columns[position]) if is_frame(X) else f"column {position}"
        column = column_of(X, position)
        if is_text and hasattr(column, "factorize"):
            codes, categories = column.factorize()
            yield Groups(name, codes + 1, categories.tolist())
            continue
        values = as_values(column, is_text)
        is_present = values.astype(bool) if is_text else ~np.isnan(values)
        codes = is_present.astype(np.intp)
        present = values[is_present]
        may_be_codes = (
            is_text or (np.isfinite(present) & (present.round() == present)).all()
        )
        categories = np.unique(present if may_be_codes else [])
        if is_text or 0 < len(categories) <= _MOST_CODES:
            codes[is_present] += categories.searchsorted(present)
            shown = categories.tolist() if is_text else list(map(int, categories))
            yield Groups(name, codes, shown)
        elif not is_present.all():
            yield Groups(name, codes, [])
