"""Guess the kind of each column of a frame, and read it."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from asmiga_tune._checks import FloatArray, check_option, suggest
from asmiga_tune._tables.cells import Cells, cells_by_name
from asmiga_tune._tables.reading import (
    PARSERS,
    STYLES,
    Dates,
    Levels,
    Reading,
    Values,
    read,
)
from asmiga_tune._tables.spellings import tidy

# What a user may call a column. A style stands for its kind.
_KINDS = {kind: kind for kind in (*PARSERS, "category", "text", "drop")} | {
    style: kind for kind, styles in STYLES.items() for style in styles
}
_N_SAMPLED = 300
# The share of the distinct values that must be readable as a kind.
_READABLE = 0.9
# Fewer distinct values than this are never taken for ids or free text.
_MANY = 20
# Text has so many words, and like an id, such a share of values that occur once.
_TEXT_WORDS, _TEXT_ONCE, _ID_ONCE = 3, 0.2, 0.9
# Whole numbers are ids if none repeats where chance would repeat so many.
_EXPECTED_REPEATS = 7
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|key)$|^id[\W_]|^unnamed: 0$)|[a-z]I[dD]$")
_TIME_NAME = re.compile(r"time|date|epoch|year|month|week|day|hour|second", re.I)


def checked_kinds(columns: Any) -> dict[str, str]:
    """Return the argument `columns` by name, or raise."""
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise TypeError(
            "columns must be a dict from names to kinds, such as {'zip': 'category', "
            f"'notes': 'drop'}}, got {columns!r}."
        )
    return {
        str(name).strip(): check_option(f"columns[{name!r}]", kind, _KINDS)
        for name, kind in columns.items()
    }


def read_new(X: Any, columns: Any) -> list[tuple[Reading, Values]]:
    """Read each column of training rows, as the kind in `columns` or by a guess."""
    given = checked_kinds(columns)
    frame = cells_by_name(X)
    for name in given:
        if name not in frame:
            raise ValueError(
                f"columns names {name!r}, which X lacks. {suggest(name, frame)}"
            )
    return [
        read(cells, _as_given(name, given[name]))
        if name in given
        else _read_by_guess(name, cells)
        for name, cells in frame.items()
    ]


def _as_given(name: str, word: str) -> Reading:
    kind = _KINDS[word]
    reason = "as given" if kind == "drop" else ""
    return Reading(name, kind, "" if word == kind else word, reason)


def _read_by_guess(name: str, cells: Cells) -> tuple[Reading, Values]:
    kind = _kind(cells)
    if kind != "id":
        reading, values = read(cells, Reading(name, kind))
        if _is_constant(values):
            return Reading(name, "drop", reason="constant"), None
        if not (kind == "number" and _is_id(name, np.asarray(values))):
            return reading, values
    return Reading(name, "drop", reason="an id"), None


def _kind(cells: Cells) -> str:
    if cells.numbers is not None:
        return "number"
    if cells.moments is not None:
        return "date"
    distinct, rows = cells.distinct
    step = len(distinct) // _N_SAMPLED + 1
    texts = [text for text in map(tidy, distinct[::step]) if text]
    for kind, parse in PARSERS.items():
        is_readable = ~np.isnan([parse(text) for text in texts]).all(axis=-1)
        if texts and is_readable.mean() >= _READABLE:
            return "category" if kind == "number" and cells.is_categorical else kind
    counts = np.bincount(rows)
    # Gaps say nothing of how often values repeat.
    gaps = [k for k in np.flatnonzero(counts > 1) if not tidy(distinct[k])]
    counts = np.delete(counts, gaps)
    if len(counts) < _MANY or not texts:
        return "category"
    once = (counts == 1).sum() / counts.sum()
    n_words = np.mean([text.count(" ") + 1 for text in texts])
    if n_words >= _TEXT_WORDS and once >= _TEXT_ONCE:
        return "text"
    return "id" if once >= _ID_ONCE else "category"


def _is_constant(values: Values) -> bool:
    if isinstance(values, Levels):
        return len(values.labels) < 2
    if isinstance(values, Dates):
        return all(map(is_constant, values))
    return isinstance(values, np.ndarray) and is_constant(values)


def is_constant(values: FloatArray) -> bool:
    """Tell whether all values are equal, or all are missing."""
    return bool((values == values[:1]).all() or np.isnan(values).all())


def _is_id(name: str, values: FloatArray) -> bool:
    if not (values == np.round(values)).all():
        return False
    expected_repeats = len(values) ** 2 / (2 * np.ptp(values))
    # Times that are taken at regular steps do not repeat either.
    is_dense = expected_repeats > _EXPECTED_REPEATS and not _TIME_NAME.search(name)
    if not (_ID_NAME.search(name) or (is_dense and len(values) >= _MANY)):
        return False
    return bool(np.diff(np.sort(values)).all())
