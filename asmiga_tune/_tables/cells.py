"""The cells of a frame of pandas or polars, as NumPy arrays and as text."""

from collections import Counter
from contextlib import suppress
from functools import cached_property
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from asmiga_tune._checks import FloatArray, IntArray
from asmiga_tune._tables.spellings import tidy


class Cells:
    """One column. Each distinct value is tidied and parsed once, not once a row."""

    def __init__(self, series: Any) -> None:
        self._series = series
        self._dtype = series.dtype
        self.is_categorical = self._dtype in (nw.Categorical, nw.Enum)
        self.is_numeric = self._dtype.is_numeric()

    @cached_property
    def numbers(self) -> FloatArray | None:
        """The values if their type is a number, a flag or a duration, in seconds."""
        if self._dtype == nw.Duration:
            return _floats(self._series.dt.total_microseconds()) / 1e6
        if self.is_numeric or self._dtype == nw.Boolean:
            return _floats(self._series)
        return None

    @cached_property
    def moments(self) -> FloatArray | None:
        """Whole seconds since 1970 on the local clock, if the type is a datetime."""
        if self._dtype != nw.Datetime:
            return None
        series = self._series
        if self._dtype.time_zone is not None:
            series = series.dt.replace_time_zone(None)
        return _floats(series.dt.timestamp("ms")) // 1000

    @cached_property
    def distinct(self) -> tuple[list[Any], IntArray]:
        """The distinct values as they are, and the position of each row's."""
        native = self._series.to_native()
        # pandas does this many times as fast.
        with suppress(AttributeError, TypeError, NotImplementedError):
            rows, found = native.factorize()
            is_gap = rows < 0
            rows[is_gap] = len(found)
            return found.tolist() + [None] * int(is_gap.any()), rows
        values = self._series.to_list()
        try:
            distinct = list(dict.fromkeys(values))
        except TypeError:
            # Lists and dicts have no hash.
            values = list(map(str, values))
            distinct = list(dict.fromkeys(values))
        positions = dict(zip(distinct, range(len(distinct)), strict=True))
        return distinct, np.fromiter(map(positions.get, values), np.intp, len(values))

    @cached_property
    def texts(self) -> list[str]:
        """Each distinct value as tidy text."""
        return list(map(tidy, self.distinct[0]))


def cells_by_name(X: Any) -> dict[str, Cells]:
    """Return the columns of a frame, or raise if `X` is none."""
    if not (hasattr(X, "shape") and hasattr(X, "columns")):
        raise TypeError(
            f"table_pipeline needs a data frame of pandas or polars, got "
            f"{type(X).__name__}. For one row of pandas, use frame.iloc[[row]]; for a "
            "lazy frame, collect(). An array of numbers needs no table_pipeline."
        )
    names = [str(name).strip() for name in X.columns]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"X has several columns named {repeated[0]!r}. Rename them.")
    columns = nw.from_native(X, eager_only=True).iter_columns()
    return dict(zip(names, map(Cells, columns), strict=True))


def _floats(series: Any) -> FloatArray:
    values = series.to_numpy()
    # Nullable types may come as objects.
    if values.dtype.kind not in "biuf":
        values = series.cast(nw.Float64).to_numpy()
    return np.asarray(values, float)
