"""What a step of a model will be fitted on, as far as its default ranges need it."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from asmiga_tune._sklearn_private import safe_indexing
from asmiga_tune._space.cloning import clone

Part = tuple[Any, Any]
Fact = TypeVar("Fact")

_MOST_ROWS_READ = 2000


class TrainingData:
    """The `X` and `y` that reach one step, on each training fold.

    Nothing is computed until it is asked for, which may fit the steps before this one.
    A fact is None without data, or if those steps fail.
    """

    def __init__(
        self,
        parts: Callable[[], Iterator[Part]] | None = None,
        count_rows: Callable[[], int | None] | None = None,
    ) -> None:
        self._parts, self._count_rows = parts, count_rows

    @classmethod
    def of(cls, X: Any, y: Any, folds: Sequence[np.ndarray]) -> "TrainingData":
        """Describe the data of a search, given the training rows of each fold."""
        return cls(
            lambda: (_rows(X, y, rows) for rows in folds), lambda: min(map(len, folds))
        )

    @cached_property
    def n_rows(self) -> int | None:
        """The fewest rows on any fold."""
        if self._count_rows is not None:
            return self._count_rows()
        return self._read(lambda parts: min(_length(X) for X, _ in parts))

    @cached_property
    def n_columns(self) -> int | None:
        """The fewest columns on any fold."""
        return self._read(lambda parts: min(np.shape(X)[1] for X, _ in parts))

    @cached_property
    def n_columns_roughly(self) -> int | None:
        """The columns on the first fold, which is quicker to tell."""
        return self._first(lambda X, y: np.shape(X)[1])

    @cached_property
    def is_sparse(self) -> bool | None:
        """Whether `X` is a sparse matrix."""
        return self._first(lambda X, y: sparse.issparse(X))

    @cached_property
    def has_categories(self) -> bool | None:
        """Whether `X` is a data frame with a column that does not hold numbers."""

        def has_any(X: Any, y: Any) -> bool:
            names = (str(dtype).lower() for dtype in getattr(X, "dtypes", ()))
            return not all(
                n.startswith(("float", "int", "uint", "bool")) for n in names
            )

        return self._first(has_any)

    @cached_property
    def variance(self) -> float | None:
        """The sum of the columns' variances, to the nearest power of ten."""

        def total(X: Any, y: Any) -> float | None:
            X = safe_indexing(X, _evenly(_length(X)))
            if sparse.issparse(X):
                squares = np.square(np.asarray(X.mean(axis=0))).sum()
                return _magnitude(X.multiply(X).sum() / X.shape[0] - squares)
            return _magnitude(np.nanvar(np.asarray(X, dtype=float), axis=0).sum())

        return self._first(total)

    @cached_property
    def target_scale(self) -> float | None:
        """The standard deviation of `y`, to the nearest power of ten."""
        return self._first(lambda X, y: _magnitude(np.std(np.asarray(y, dtype=float))))

    def after(self, step: Any) -> "TrainingData":
        """Return what a transformer or a resampler makes of this data."""
        if hasattr(step, "fit_resample"):
            return self.changed(lambda X, y: clone(step).fit_resample(X, y), True)

        def transformed(X: Any, y: Any) -> Part:
            if hasattr(step, "fit_transform"):
                return clone(step).fit_transform(X, y), y
            return clone(step).fit(X, y).transform(X), y

        return self.changed(transformed)

    def changed(
        self, change: Callable[[Any, Any], Part], changes_rows: bool = False
    ) -> "TrainingData":
        """Return the data as a function of `X` and `y` changes it."""
        if (parts := self._parts) is None:
            return self
        count_rows = None if changes_rows else lambda: self.n_rows
        return TrainingData(lambda: (change(*part) for part in parts()), count_rows)

    def subset(self, choose: Callable[[Any], np.ndarray]) -> "TrainingData":
        """Return the rows that a function of `y` chooses."""
        return self.changed(lambda X, y: _rows(X, y, choose(y)), changes_rows=True)

    def share(self, share: float) -> "TrainingData":
        """Return a share of the rows, such as an inner cross-validation trains on."""

        def count(n_rows: int) -> int:
            return max(int(n_rows * share), 1)

        def some(X: Any, y: Any) -> Part:
            return _rows(X, y, _evenly(_length(X), count(_length(X))))

        parts = self.changed(some)._parts
        return TrainingData(parts, lambda: self.n_rows and count(self.n_rows))

    def _first(self, fact: Callable[[Any, Any], Fact]) -> Fact | None:
        return self._read(lambda parts: fact(*next(parts)))

    def _read(self, fact: Callable[[Iterator[Part]], Fact]) -> Fact | None:
        if self._parts is None:
            return None
        # The candidates' fits will meet the same warnings and errors, and report them.
        with warnings.catch_warnings(action="ignore"):
            try:
                return fact(self._parts())
            except Exception:
                return None


def _rows(X: Any, y: Any, rows: np.ndarray) -> Part:
    return safe_indexing(X, rows), None if y is None else safe_indexing(y, rows)


def _length(X: Any) -> int:
    return X.shape[0] if hasattr(X, "shape") else len(X)


def _evenly(n_rows: int, count: int = _MOST_ROWS_READ) -> np.ndarray:
    return np.linspace(0, n_rows - 1, min(count, n_rows)).astype(int)


def _magnitude(value: float) -> float | None:
    """Round coarsely, so that a few more rows give the same space."""
    return 10.0 ** round(math.log10(value)) if 0 < value < math.inf else None
