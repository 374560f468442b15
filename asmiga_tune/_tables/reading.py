"""Read a column as one kind: numbers, dates, times, categories or text."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import CountVectorizer

from asmiga_tune._checks import FloatArray, IntArray
from asmiga_tune._tables.cells import Cells
from asmiga_tune._tables.parsing import Reading, Say, doubt_thousands, parsed
from asmiga_tune._tables.spellings import category_key

# Chinese and Japanese have no spaces, so each of their characters counts as a word.
IDEOGRAPHS = "\u3040-\u30ff\u3400-\u9fff"
# A word, or one mark such as "!".
_WORD = rf"[^\W{IDEOGRAPHS}]+|\S"
_LARGEST = float(np.finfo(np.float32).max)
DAY = 86400


class Levels(NamedTuple):
    """Categories in alphabetical order, with "" for a gap, and the one of each row."""

    labels: list[str]
    rows: IntArray


class Words(NamedTuple):
    """Words in alphabetical order, the rows that have each, and the rows' lengths."""

    words: np.ndarray
    presence: Any
    lengths: FloatArray

    def rows_with(self, word: str) -> IntArray:
        """Return the positions of the rows that have a word."""
        k = int(self.words.searchsorted(word))
        if word not in self.words[k : k + 1]:
            return np.empty(0, np.intp)
        return self.presence.indices[slice(*self.presence.indptr[k : k + 2])]


class Dates(NamedTuple):
    """Whole days since 1970-01-01, and seconds since midnight."""

    days: FloatArray
    seconds: FloatArray


# Numbers and times are arrays, the latter of seconds since midnight.
Values = FloatArray | Dates | Levels | Words | None


def read(cells: Cells, reading: Reading, say: Say) -> tuple[Reading, Values]:
    """Return the reading with the style that a column shows, and its values."""
    if reading.kind == "drop":
        return reading, None
    if reading.kind == "category":
        return reading, _levels(cells)
    if reading.kind == "text":
        return reading, _words(cells)
    if reading.kind == "number":
        return read_numbers(cells, reading, say)
    if (moments := cells.moments) is None:
        reading, moments = parsed(cells, reading, say)
    days = np.floor(moments / DAY)
    seconds = moments - DAY * days
    return reading, Dates(days, seconds) if reading.kind == "date" else seconds


def read_numbers(
    cells: Cells, reading: Reading, say: Say
) -> tuple[Reading, FloatArray]:
    """Read numbers. What is infinite in float32, which few models take, is a gap."""
    if (values := cells.numbers) is None:
        reading, values = parsed(cells, reading, say)
    else:
        if reading.style == "decimal_comma":
            doubt_thousands(reading.name, values, say)
        reading = reading._replace(style=reading.style or "decimal_point")
    return reading, np.where(abs(values) <= _LARGEST, values, np.nan)


def _levels(cells: Cells) -> Levels:
    """Merge the spellings of each category under the commonest."""
    _, rows = cells.distinct
    spellings, positions = np.unique(np.array(cells.texts, object), return_inverse=True)
    counts = np.bincount(positions[rows], minlength=len(spellings))
    keys = np.array(list(map(category_key, spellings)), object)
    order = counts.argsort(kind="stable")
    commonest = dict(zip(keys[order], spellings[order], strict=True))
    distinct, merged = np.unique(keys, return_inverse=True)
    return Levels([commonest[key] for key in distinct], merged[positions][rows])


def _words(cells: Cells) -> Words:
    _, rows = cells.distinct
    lengths = np.array(list(map(len, cells.texts)), float)[rows]
    if not lengths.any():
        return Words(np.empty(0, object), sparse.csc_array((len(rows), 0)), lengths)
    counter = CountVectorizer(token_pattern=_WORD, binary=True, dtype=np.int8)
    presence = counter.fit_transform(cells.texts)[rows]
    return Words(counter.get_feature_names_out(), sparse.csc_array(presence), lengths)
