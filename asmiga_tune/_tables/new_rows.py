"""Read new rows as the training rows were read, raw or as the inputs of an export.

An exported file takes only numbers and the texts of categories. Its input for a date or
a time is named after the column and its unit, as in "sold_days". The step takes rows in
that plain form too, so that a file can be compared with Python on any of its inputs.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from asmiga_tune._checks import n_rows
from asmiga_tune._tables.cells import Cells, cells_by_name
from asmiga_tune._tables.encoding import Encoding
from asmiga_tune._tables.parsing import Reading, Say
from asmiga_tune._tables.reading import Dates, Values, read, read_numbers


def input_names(encodings: Sequence[Encoding]) -> list[list[str]]:
    """Name the inputs of each column: one, or two for a date with its time of day."""
    taken = {encoding.reading.name for encoding in encodings}
    return [
        [_unused(f"{encoding.reading.name}_{unit}", taken) for unit in encoding.units]
        or [encoding.reading.name]
        for encoding in encodings
    ]


def _unused(name: str, taken: Collection[str]) -> str:
    return _unused(f"{name}_", taken) if name in taken else name


def read_known(X: Any, encodings: Sequence[Encoding], say: Say) -> list[Values]:
    """Return the values of each column. Dropped columns may be absent."""
    frame = cells_by_name(X)
    readings = [encoding.reading for encoding in encodings]
    pairs = list(zip(readings, input_names(encodings), strict=True))
    if absent := [
        reading.name
        for reading, names in pairs
        if not (
            reading.kind == "drop" or reading.name in frame or frame.keys() >= {*names}
        )
    ]:
        raise ValueError(
            f"X lacks the columns {absent!r}, which the model was fitted on. Add them, "
            "if need be with missing values."
        )
    return [_read_column(frame, reading, names, say) for reading, names in pairs]


def _read_column(
    frame: Mapping[str, Cells], reading: Reading, names: list[str], say: Say
) -> Values:
    if reading.kind == "drop":
        return None
    if reading.name in frame:
        return read(frame[reading.name], reading, say)[1]
    parts = [read_numbers(frame[n], Reading(n, "number"), say)[1] for n in names]
    # The last is read only if the time of day is used. A file has both in float32.
    first, last = np.array([parts[0], parts[-1]], np.float32).astype(float)
    return last if reading.kind == "time" else Dates(np.floor(first), last)


def plain_frame(X: Any, steps: Sequence[Sequence[Encoding]], say: Say) -> Any:
    """Return rows as the inputs of a file, given the encodings of each of its steps.

    The columns keep their order, and the times of day of dates come last.
    """
    frame = cells_by_name(X)
    inputs: dict[str, Any] = {}
    # The first input of each column that is used.
    firsts: dict[str, str] = {}
    for encodings in steps:
        found = read_known(X, encodings, say)
        for each, names, values in zip(
            encodings, input_names(encodings), found, strict=True
        ):
            if each.reading.kind in ("category", "text"):
                values = _as_labels(frame[each.reading.name], each)
            if values is not None:
                firsts[each.reading.name] = names[0]
                parts = values if isinstance(values, Dates) else [values]
                inputs |= zip(names, parts, strict=False)
    unused = np.full(n_rows(X), np.nan)
    columns = dict.fromkeys((firsts.get(name, name) for name in frame), unused) | inputs
    backend = nw.get_native_namespace(X)
    series = {
        name: nw.new_series(name, values, _type_of(values), backend=backend).to_native()
        for name, values in columns.items()
    }
    return nw.from_dict(series, backend=backend).to_native()


def _as_labels(cells: Cells, encoding: Encoding) -> Any:
    """Return categories as they are spelled, or as numbers if they all are."""
    if cells.is_numeric and encoding.has_numbered_categories:
        return cells.numbers
    distinct, rows = cells.distinct
    texts = [
        value if isinstance(value, str) else text or None
        for value, text in zip(distinct, cells.texts, strict=True)
    ]
    return np.array(texts, object)[rows].tolist()


def _type_of(values: Any) -> Any:
    return nw.String if isinstance(values, list) else nw.Float64
