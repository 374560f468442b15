"""What a step of a model will be fitted on, as far as its default ranges need it."""

import math
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from copy import copy, deepcopy
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from asmiga_tune._checks import n_rows
from asmiga_tune._models.interface import Arguments
from asmiga_tune._sklearn_private import safe_indexing
from asmiga_tune._space.cloning import clone
from asmiga_tune._space.equality import exact_key

Part = tuple[Any, Any]
Fact = TypeVar("Fact")

_MOST_ROWS_READ = 2000
_LARGE_TABLE = 10_000


class _Reading(NamedTuple):
    """How the data of a search is read. `until` is a time on the monotonic clock."""

    may_be_large: bool = True
    until: float = math.inf
    sampled_share: float = 1.0


class TrainingData:
    """The `X` and `y` that reach one step, on each training fold.

    Nothing is computed until it is asked for, which may fit the steps before this one,
    once for each fold. A fact is None without data, or if those steps fail.
    `arguments` are those that the step's `fit` gets. With `is_compacted`, the step is
    made small after its fit.
    """

    def __init__(
        self,
        parts: Sequence[Callable[[], Part]] = (),
        count_rows: Callable[[], int | None] | None = None,
        reading: _Reading | None = None,
        arguments: Arguments | None = None,
    ) -> None:
        self.arguments = arguments or {}
        self.is_compacted = False
        self._parts = parts
        self._count_rows = count_rows
        self._reading = reading or _Reading()
        self._after: dict[str, TrainingData] = {}

    @classmethod
    def of(
        cls,
        X: Any,
        y: Any,
        folds: Sequence[np.ndarray],
        may_be_large: bool = True,
        seconds: float = math.inf,
    ) -> "TrainingData":
        """Describe the data of a search, given the training rows of each fold.

        A large table is read from a sample of its rows. After `seconds`, only the
        first fold is read.
        """
        fewest = min(map(len, folds))
        reading = _Reading(may_be_large, time.monotonic() + seconds)
        if may_be_large and fewest > _LARGE_TABLE:
            folds = [rows[even_steps(rows, _LARGE_TABLE)] for rows in folds]
            reading = reading._replace(sampled_share=_LARGE_TABLE / fewest)
        parts = [partial(_rows, X, y, rows) for rows in folds]
        return cls(parts, lambda: fewest, reading)

    @cached_property
    def n_rows(self) -> int | None:
        """The fewest rows on any fold."""
        if self._count_rows is not None:
            return self._count_rows()
        fewest = self._read(lambda parts: min(n_rows(X) for X, _ in parts))
        return fewest and round(fewest / self._reading.sampled_share)

    @property
    def is_large(self) -> bool:
        """Whether there are rows enough for the wider ranges of a large table."""
        return self._reading.may_be_large and (self.n_rows or 0) > _LARGE_TABLE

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
            X = safe_indexing(X, even_steps(X, _MOST_ROWS_READ))
            if sparse.issparse(X):
                squares = np.square(np.asarray(X.mean(axis=0))).sum()
                return _magnitude(X.multiply(X).sum() / X.shape[0] - squares)
            return _magnitude(np.nanvar(np.asarray(X, dtype=float), axis=0).sum())

        return self._first(total)

    @cached_property
    def target_scale(self) -> float | None:
        """The standard deviation of `y`, to the nearest power of ten."""
        return self._first(lambda X, y: _magnitude(np.std(np.asarray(y, dtype=float))))

    @cached_property
    def target_mean(self) -> float | None:
        """The mean of `y`, to the nearest power of ten."""
        return self._first(lambda X, y: _magnitude(np.mean(np.asarray(y, dtype=float))))

    def class_share(self, label: Any = None) -> float | None:
        """Return the share of rows with a label, by default the greatest label."""

        def share(X: Any, y: Any) -> float:
            y = np.asarray(y)
            return float(np.mean(y == (np.unique(y)[-1] if label is None else label)))

        return self._first(share)

    @cached_property
    def n_rarest_class(self) -> int | None:
        """The fewest rows that any class has on any fold."""

        def count(y: Any) -> int:
            return np.unique(y, return_counts=True)[1].min()

        fewest = self._read(lambda parts: min(count(y) for _, y in parts))
        return fewest and round(fewest / self._reading.sampled_share)

    @property
    def weight(self) -> float:
        """The mean sample weight, to the nearest power of ten."""
        try:
            weights = np.asarray(self.arguments.get("sample_weight", 1), dtype=float)
        except (TypeError, ValueError):
            return 1.0
        return (_magnitude(weights.mean()) if weights.size else None) or 1.0

    def given(self, arguments: Arguments) -> "TrainingData":
        """Return the same rows, for a `fit` that gets these arguments."""
        data = copy(self)
        data.arguments = arguments
        return data

    def compacted(self) -> "TrainingData":
        """Return the same rows, for the model inside a compact model."""
        data = copy(self)
        data.is_compacted = True
        return data

    def after(self, step: Any) -> "TrainingData":
        """Return what a transformer or a resampler makes of this data."""

        def applied(X: Any, y: Any) -> Part:
            if hasattr(step, "fit_resample"):
                return clone(step).fit_resample(X, y)
            if hasattr(step, "fit_transform"):
                return clone(step).fit_transform(X, y), y
            return clone(step).fit(X, y).transform(X), y

        changed = self.changed(applied, changes_rows=hasattr(step, "fit_resample"))
        return self._after.setdefault(exact_key(step), changed).given(self.arguments)

    def changed(
        self, change: Callable[[Any, Any], Part], changes_rows: bool = False
    ) -> "TrainingData":
        """Return the data as a function of `X` and `y` changes it."""
        parts = [_Once(change, part) for part in self._parts]
        count_rows = None if changes_rows else lambda: self.n_rows
        return TrainingData(parts, count_rows, self._reading, self.arguments)

    def subset(self, choose: Callable[[Any], np.ndarray]) -> "TrainingData":
        """Return the rows that a function of `y` chooses."""
        return self.changed(lambda X, y: _rows(X, y, choose(y)), changes_rows=True)

    def share(self, share: float) -> "TrainingData":
        """Return a share of the rows, such as an inner cross-validation trains on."""

        def count(total: int) -> int:
            return max(int(total * share), 1)

        def some(X: Any, y: Any) -> Part:
            return _rows(X, y, even_steps(X, count(n_rows(X))))

        return TrainingData(
            self.changed(some)._parts,
            lambda: self.n_rows and count(self.n_rows),
            self._reading,
            self.arguments,
        )

    def _first(self, fact: Callable[[Any, Any], Fact]) -> Fact | None:
        return self._read(lambda parts: fact(*next(parts)))

    def _read(self, fact: Callable[[Iterator[Part]], Fact]) -> Fact | None:
        if not self._parts:
            return None
        # The candidates' fits will meet the same warnings and errors, and report them.
        with warnings.catch_warnings(action="ignore"):
            try:
                return fact(self._parts_in_time())
            except Exception:
                return None

    def _parts_in_time(self) -> Iterator[Part]:
        for fold, part in enumerate(self._parts):
            if fold == 0 or time.monotonic() < self._reading.until:
                yield part()


class _Once:
    """One fold after a change, which is computed at most once."""

    def __init__(
        self, change: Callable[[Any, Any], Part], before: Callable[[], Part]
    ) -> None:
        self._change = change
        self._before = before

    def __call__(self) -> Part:
        if isinstance(self._outcome, Exception):
            raise self._outcome
        return self._outcome

    @cached_property
    def _outcome(self) -> Part | Exception:
        try:
            # A step with copy=False would overwrite what other steps still read.
            return self._change(*deepcopy(self._before()))
        except Exception as error:
            return error


def _rows(X: Any, y: Any, rows: np.ndarray) -> Part:
    return safe_indexing(X, rows), None if y is None else safe_indexing(y, rows)


def even_steps(X: Any, count: int) -> np.ndarray:
    """Return the positions of at most `count` rows, at even steps through `X`."""
    return np.linspace(0, n_rows(X) - 1, min(count, n_rows(X))).astype(int)


def _magnitude(value: float) -> float | None:
    """Round coarsely, so that a few more rows give the same space."""
    return 10.0 ** round(math.log10(value)) if 0 < value < math.inf else None
