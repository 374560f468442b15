"""Rows that X may lack and new data may have: with gaps, or beyond its range."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from asmiga_tune._checks import n_rows
from asmiga_tune._export.check import Outputs, python_outputs
from asmiga_tune._models.training_data import even_steps
from asmiga_tune._sklearn_private import safe_indexing

# A column's position, and a value to put there.
_Change = tuple[int, float]

_N_ROWS = 200
# A value beyond a column's range lies so many times that range outside it.
_DISTANCE = 2
# About so many changes are made in one row, at most.
_MOST_CHANGES = 5
# So many changes are tried one by one, if the model does not take them all.
_MOST_TRIED = 100


class Probe(NamedTuple):
    """Changed rows, what they have in common, and the Python model's outputs."""

    description: str
    X: Any
    expected: Outputs


def probes(model: Any, X: Any, names: Sequence[str], is_quick: bool) -> Iterator[Probe]:
    """Change rows of X in each way that the model takes.

    The quick check does not search for the columns in which the model takes a change.
    """
    columns = _number_columns(X)
    gaps = [(k, np.nan) for k in columns]
    extremes = [(k, value) for k in columns for value in _beyond(columns[k])]
    rows = safe_indexing(X, np.resize(even_steps(X, _N_ROWS), _N_ROWS))

    def attempt(rows: Any, changes: Sequence[_Change]) -> tuple[Any, Outputs] | None:
        changed = _changed(rows, changes)
        with suppress(Exception):
            return changed, python_outputs(model, changed, names)
        return None

    kinds = {"missing values": gaps, "values beyond the range of X": extremes}
    for description, changes in kinds.items():
        outcome = attempt(rows, changes) if changes else None
        if outcome is None and not is_quick:
            row = safe_indexing(X, [0])
            tried = [changes[k] for k in even_steps(changes, _MOST_TRIED)]
            changes = [change for change in tried if attempt(row, [change])]
            outcome = attempt(rows, changes) if changes else None
        if outcome is not None:
            yield Probe(description, *outcome)


def _number_columns(X: Any) -> dict[int, np.ndarray]:
    """Return the columns of numbers by position, without flags and categories."""
    if not hasattr(X, "columns"):
        array = X.toarray() if sparse.issparse(X) else np.asarray(X)
        is_numbers = array.dtype.kind in "iuf" and array.ndim == 2
        return dict(enumerate(array.T)) if is_numbers else {}
    return {
        k: np.asarray(X[name].to_numpy(), float)
        if not hasattr(X, "iloc")
        else X[name].to_numpy(float, na_value=np.nan)
        for k, name in enumerate(X.columns)
        if str(X[name].dtype).lower().startswith(("int", "uint", "float", "double"))
    }


def _beyond(column: np.ndarray) -> list[float]:
    """Return a value below the column's range and one above, exact in float32."""
    values = column[np.isfinite(column)].astype(float)
    if not len(values):
        return []
    distance = _DISTANCE * (np.ptp(values) or 1)
    ends = np.array([values.min() - distance, values.max() + distance], np.float32)
    return ends[np.isfinite(ends)].tolist()


def _changed(rows: Any, changes: Sequence[_Change]) -> Any:
    """Make each change in some rows. The first rows get the fewest."""
    count = n_rows(rows)
    rng = np.random.default_rng(0)
    shares = np.linspace(0, min(0.5, _MOST_CHANGES / len(changes)), count)
    columns = _number_columns(rows)
    changed: dict[int, np.ndarray] = {}
    for number, (k, value) in enumerate(changes):
        is_changed = rng.random(count) < shares
        is_changed[number % count] = True
        changed[k] = np.where(is_changed, value, changed.get(k, columns[k]))
    if hasattr(rows, "columns"):
        return _with_columns(rows, changed)
    array = np.column_stack([*(columns | changed).values()])
    dtype = columns[0].dtype
    if dtype.kind != "f":
        # LightGBM reads whole numbers as float32, and float64 as it is.
        array = array.astype(np.float32)
        dtype = np.dtype(float)
    array = array.astype(dtype)
    return type(rows)(array) if sparse.issparse(rows) else array


def _with_columns(frame: Any, columns: dict[int, np.ndarray]) -> Any:
    is_pandas = hasattr(frame, "iloc")
    frame = frame.copy() if is_pandas else frame
    for k, values in columns.items():
        name = frame.columns[k]
        if str(frame[name].dtype).lower() == "float32":
            values = values.astype(np.float32)
        if is_pandas:
            frame[name] = values
        else:
            frame = frame.with_columns(type(frame[name])(name, values))
    return frame
