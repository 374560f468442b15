"""Guess the kind of each column of a frame, and read it."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from asmiga_tune._checks import FloatArray, IntArray, check_option, suggest
from asmiga_tune._tables.cells import Cells, cells_by_name
from asmiga_tune._tables.parsing import (
    FREE_TEXT,
    PARSERS,
    STYLES,
    Reading,
    Say,
    doubt_thousands,
    some,
)
from asmiga_tune._tables.reading import IDEOGRAPHS, Dates, Levels, Values, read
from asmiga_tune._tables.spellings import moment, tidy, unit

# What a user may call a column. A style stands for its kind.
_KINDS = {kind: kind for kind in (*PARSERS, "category", "text", "drop")} | {
    style: kind for kind, styles in STYLES.items() for style in styles
}
# The share of the distinct values that must be readable as a kind.
_READABLE = 0.9
# With fewer distinct values than this, only its name makes a column an id.
_MANY = 20
# Free text has so many words, and such a share of its rows have a value of their own.
_TEXT_WORDS = 3
_TEXT_ONCE = 0.2
_ID_ONCE = 0.9
# Whole numbers are ids if none repeats where chance would repeat so many.
_EXPECTED_REPEATS = 7
_ID_NAME = re.compile(r"(?i:(^|[\W_])(id|key)$|^id[\W_]|^unnamed: 0$)|[a-z]I[dD]$")
_TIME_NAME = re.compile(r"time|date|epoch|year|month|week|day|hour|second", re.I)
_WORD_BREAK = re.compile(f"[ {IDEOGRAPHS}]")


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


def read_new(
    X: Any, columns: Any, keeps_text: bool, say: Say
) -> list[tuple[Reading, Values]]:
    """Read each column of training rows, as the kind in `columns` or by a guess."""
    given = checked_kinds(columns)
    frame = cells_by_name(X)
    for name in given:
        if name not in frame:
            raise ValueError(
                f"columns names {name!r}, which X lacks. {suggest(name, frame)}"
            )
    found = [
        read(cells, _reading(name, cells, given[name], keeps_text), say)
        if name in given
        else _read_by_guess(name, cells, keeps_text, say)
        for name, cells in frame.items()
    ]
    if any(reading.style == "decimal_comma" for reading, _ in found):
        for name, cells in frame.items():
            if name not in given and cells.numbers is not None:
                doubt_thousands(name, cells.numbers, say)
    return found


def _reading(name: str, cells: Cells, word: str, keeps_text: bool) -> Reading:
    """Return how to read a column, given a kind, a style, or "id"."""
    if word == "text" and not keeps_text:
        return Reading(name, "drop", reason=FREE_TEXT)
    if word in ("drop", "id"):
        return Reading(name, "drop", reason="an id" if word == "id" else "as given")
    kind = _KINDS[word]
    style = "" if word == kind else word
    return Reading(name, kind, style, unit=_unit(cells) if kind == "number" else "")


def _read_by_guess(
    name: str, cells: Cells, keeps_text: bool, say: Say
) -> tuple[Reading, Values]:
    first = _parsed_kind(cells) or _kind_of_labels(name, cells, say)
    doubts: list[str] = []
    reading = _reading(name, cells, first, keeps_text)
    reading, values = read(cells, reading, doubts.append)
    is_bare = first == "number" and not reading.unit
    kind = _kind_of_numbers(name, np.asarray(values)) if is_bare else first
    if kind != first:
        reading, values = read(cells, _reading(name, cells, kind, keeps_text), say)
    for doubt in doubts if kind == first else ():
        say(doubt)
    if _is_constant(values):
        return Reading(name, "drop", reason="constant"), None
    return reading, values


def _parsed_kind(cells: Cells) -> str | None:
    """Return the kind that the type or nearly all of the values have, if any."""
    if cells.numbers is not None:
        return "number"
    if cells.moments is not None:
        return "date"
    texts = _some_texts(cells)
    for kind, parse in PARSERS.items() if texts else ():
        suffix = _unit(cells) if kind == "number" else ""
        both = [parse(text.removesuffix(suffix)) for text in texts]
        is_readable = ~np.isnan(both).all(axis=1)
        if is_readable.mean() >= _READABLE:
            return "category" if kind == "number" and cells.is_categorical else kind
    return None


def _unit(cells: Cells) -> str:
    """Return the unit that nearly all the values of a column end in, if any."""
    if cells.numbers is not None or not (texts := _some_texts(cells)):
        return ""
    [(commonest, count)] = Counter(map(unit, texts)).most_common(1)
    return commonest if count >= _READABLE * len(texts) else ""


def _some_texts(cells: Cells) -> list[str]:
    return list(filter(None, map(tidy, some(cells.distinct[0]))))


def _kind_of_numbers(name: str, values: FloatArray) -> str:
    """Whole numbers may be dates such as 20200304, ids, or ids that repeat."""
    values = values[~np.isnan(values)]
    if is_constant(values) or (values != np.round(values)).any():
        return "number"
    is_date_like = values.min() >= 19000101 and values.max() <= 21001231
    if is_date_like and not np.isnan([moment(f"{v:.0f}") for v in set(values)]).any():
        return "date"
    if _ID_NAME.search(name):
        _, counts = np.unique(values, return_counts=True)
        return "id" if _share_seen_once(counts) >= _ID_ONCE else "category"
    span = np.ptp(values) + 1
    is_dense = _MANY <= len(values) <= span < len(values) ** 2 / (2 * _EXPECTED_REPEATS)
    # Times that are taken at regular steps do not repeat either.
    if is_dense and not _TIME_NAME.search(name) and np.diff(np.sort(values)).all():
        return "id"
    return "number"


def _kind_of_labels(name: str, cells: Cells, say: Say) -> str:
    distinct, rows = cells.distinct
    counts = np.bincount(rows)
    # Gaps say nothing of how often values repeat.
    gaps = [k for k in np.flatnonzero(counts > 1) if not tidy(distinct[k])]
    counts = np.delete(counts, gaps)
    texts = _some_texts(cells)
    if not texts or (len(counts) < _MANY and not _ID_NAME.search(name)):
        return "category"
    once = _share_seen_once(counts)
    n_words = np.mean([len(_WORD_BREAK.findall(text)) + 1 for text in texts])
    if n_words >= _TEXT_WORDS and once >= _TEXT_ONCE:
        return "text"
    if once < _ID_ONCE:
        return "category"
    if not _ID_NAME.search(name) and np.mean(list(map(_is_quantity, texts))) > 0.5:
        say(
            f"The column {name!r} is dropped as an id, though most of its values look "
            "like numbers or dates. Write all in one form and one unit, or give its "
            "kind with table_pipeline(columns=...)."
        )
    return "id"


def _is_quantity(text: str) -> bool:
    readings = [parse(text.removesuffix(unit(text))) for parse in PARSERS.values()]
    return not np.isnan(readings).all()


def _share_seen_once(counts: IntArray) -> float:
    return (counts == 1).sum() / counts.sum()


def _is_constant(values: Values) -> bool:
    if isinstance(values, Levels):
        return len(values.labels) < 2
    if isinstance(values, Dates):
        return all(map(is_constant, values))
    return isinstance(values, np.ndarray) and is_constant(values)


def is_constant(values: FloatArray) -> bool:
    """Tell whether all values are equal, or all are missing."""
    return bool((values == values[:1]).all() or np.isnan(values).all())
