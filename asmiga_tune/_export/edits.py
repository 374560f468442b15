"""Change cells of an array, a sparse matrix or a frame, and keep its types."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from asmiga_tune._export.inputs import as_values, column_of, is_frame

# The new values of some cells, by the position of the column and then of the row.
Edits = Mapping[int, Mapping[int, Any]]


def number_type(X: Any, position: int) -> str | None:
    """Return "int", "float32" or "float64" for a column of numbers.

    Flags, texts and columns with the type of categories give None.
    """
    name = str(column_of(X, position).dtype if is_frame(X) else X.dtype).lower()
    if name.startswith(("int", "uint")) and not name.startswith("interval"):
        return "int"
    if name.startswith(("float32", "float[")):
        return "float32"
    return "float64" if name.startswith(("float", "double")) else None


def edited(X: Any, edits: Edits) -> Any:
    """Return a copy with the edits. Whole numbers become floats only if they must."""
    if is_frame(X):
        frame = X.copy() if hasattr(X, "iloc") else X.clone()
        for position, cells in edits.items():
            column = _edited_column(X, position, cells)
            if hasattr(X, "iloc"):
                frame.isetitem(position, column)
            else:
                frame = frame.replace_column(position, column)
        return frame
    rows = np.array([row for cells in edits.values() for row in cells], int)
    columns = np.array([k for k, cells in edits.items() for _ in cells], int)
    new = [value for cells in edits.values() for value in cells.values()]
    values = np.array(new, object if X.dtype == object else float)
    if X.dtype.kind in "iu" and not _fits(values, X.dtype):
        # LightGBM reads whole numbers as float32, and float64 as it is.
        X = X.astype(np.float32).astype(float)
        values = values.astype(np.float32)
    if not sparse.issparse(X):
        array = X.copy()
        array.reshape(len(X), -1)[rows, columns] = values
        return array
    matrix = X.tolil()
    matrix[rows, columns] = values.astype(X.dtype)
    return matrix.tocsr()


def _edited_column(frame: Any, position: int, cells: Mapping[int, Any]) -> Any:
    column = column_of(frame, position)
    kind = number_type(frame, position)
    values = as_values(column, False).copy() if kind else np.array(column, object)
    values[[*cells]] = np.array([*cells.values()], values.dtype)
    dtype = column.dtype
    keeps_type = kind != "int" or _fits(values, str(dtype).lower().partition("[")[0])
    if not hasattr(frame, "iloc"):
        changed = type(column)(column.name, values if kind else values.tolist())
        return changed.cast(dtype) if keeps_type else changed
    if hasattr(dtype, "categories"):
        new = {v for v in cells.values() if isinstance(v, str)} - {*dtype.categories}
        dtype = column.cat.add_categories(sorted(new)).dtype
    return type(column)(values, column.index, dtype if keeps_type else float)


def _fits(values: np.ndarray, dtype: Any) -> bool:
    limits = np.iinfo(dtype)
    is_within = (limits.min <= values) & (values < limits.max)
    return bool((is_within & (values == values.round())).all())
