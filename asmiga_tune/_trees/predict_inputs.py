"""Turn arrays, sparse matrices and frames into the float32 columns that trees read."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from asmiga_tune._trees.ensemble import Ensemble


@dataclass(frozen=True)
class Inputs:
    """Some features of some rows. `values` has a row for each, at its `position`."""

    values: np.ndarray
    position: np.ndarray

    @classmethod
    def of(cls, X: Any, ensemble: Ensemble, features: np.ndarray) -> "Inputs":
        """Read these features of a frame, an array or a sparse matrix."""
        values = np.empty((len(features), X.shape[0]), np.float32)
        position = np.zeros(ensemble.n_features, np.intp)
        position[features] = np.arange(len(features))
        if is_sparse := sparse.issparse(X):
            values[:] = X.tocsr()[:, features].astype(np.float32).toarray().T
        for row, feature in zip(values, features.tolist(), strict=True):
            column = row if is_sparse else getattr(X, "iloc", X)[:, feature]
            if feature in ensemble.categories:
                name = X.columns[feature] if hasattr(X, "columns") else feature
                row[:] = _codes(column, ensemble.categories[feature], name)
            else:
                with np.errstate(over="ignore"):
                    row[:] = as_numbers(column, np.float32)
            for number, columns in ensemble.missing.items():
                if feature in columns:
                    row[row == np.float32(number)] = np.nan
        return cls(values, position)

    @property
    def n_rows(self) -> int:
        """The number of rows of the data."""
        return int(self.values.shape[1])

    def __getitem__(self, feature: Any) -> np.ndarray:
        return self.values[self.position[feature]]

    def rows(self, rows: Any) -> "Inputs":
        """Return the same features of some of the rows."""
        return Inputs(np.ascontiguousarray(self.values[:, rows]), self.position)


def as_numbers(column: Any, dtype: type) -> np.ndarray:
    """Return a column of a frame or of an array as floats, with NaN for its gaps."""
    if hasattr(column, "iloc"):
        if hasattr(column.dtype, "categories"):
            column = column.astype(object)
        return column.to_numpy(dtype, na_value=np.nan)
    return np.asarray(column, dtype)


def _codes(column: Any, categories: Sequence[Any], name: Any) -> np.ndarray:
    """Return each value's position among the categories, and NaN if it has none."""
    if hasattr(column, "iloc"):
        positions, distinct = column.factorize()
        values = [*distinct, None]
    elif isinstance(column, np.ndarray) and column.dtype != object:
        distinct, positions = np.unique(column, return_inverse=True)
        values = distinct.tolist()
    else:
        values = list(column)
        positions = np.arange(len(values))
    values = [value if value == value else None for value in values]
    is_text = [isinstance(each, str) for each in categories if each is not None]
    example = next((value for value in values if value is not None), None)
    if example is not None and is_text and isinstance(example, str) not in is_text:
        raise ValueError(
            f"Column {name!r} of X holds {example!r}, but the model was fitted on "
            f"categories such as {categories[0]!r}. Pass the categories as in fit."
        )
    codes = {category: code for code, category in enumerate(categories)}
    return np.array([codes.get(value, np.nan) for value in values])[positions]
