"""Read a column as one kind: numbers, dates, times, categories or text."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import CountVectorizer

from asmiga_tune._checks import FloatArray, IntArray, warn
from asmiga_tune._tables import spellings
from asmiga_tune._tables.cells import Cells

PARSERS: dict[str, Callable[[str], tuple[float, float]]] = {
    "number": spellings.number,
    "date": spellings.moment,
    "time": spellings.time_of_day,
}
# The names of the two readings that a kind's parser returns.
STYLES = {
    "number": ("decimal_point", "decimal_comma"),
    "date": ("month_first", "day_first"),
}
# A word, or one mark such as "!".
_WORD = r"\w+|[^\w\s]"
_LARGEST = float(np.finfo(np.float32).max)


class Reading(NamedTuple):
    """How a column is read. `style` is one of `STYLES`, or "" while it is not known.

    `reason` says why a column is dropped.
    """

    name: str
    kind: str
    style: str = ""
    reason: str = ""


class Levels(NamedTuple):
    """Categories in alphabetical order, with "" for a gap, and the one of each row."""

    labels: list[str]
    rows: IntArray


class Words(NamedTuple):
    """The column of each word, which rows have it, and their length in characters."""

    positions: dict[str, int]
    presence: Any
    lengths: FloatArray

    def rows_with(self, word: str) -> IntArray:
        """Return the positions of the rows that have a word."""
        if (k := self.positions.get(word)) is None:
            return np.empty(0, np.intp)
        return self.presence.indices[slice(*self.presence.indptr[k : k + 2])]


class Dates(NamedTuple):
    """Whole days since 1970-01-01, and seconds since midnight."""

    days: FloatArray
    seconds: FloatArray


# Numbers and times are arrays, the latter of seconds since midnight.
Values = FloatArray | Dates | Levels | Words | None


def read(cells: Cells, reading: Reading) -> tuple[Reading, Values]:
    """Return a column's values, and the reading with the style that they show."""
    if reading.kind == "drop":
        return reading, None
    if reading.kind == "category":
        return reading, _levels(cells)
    if reading.kind == "text":
        return reading, _words(cells)
    if reading.kind == "number" and (values := cells.numbers) is not None:
        _warn_of_lost_thousands(reading, values)
        reading = reading._replace(style=reading.style or "decimal_point")
    elif reading.kind == "number" or (values := cells.moments) is None:
        reading, values = _parsed(cells, reading)
    if reading.kind == "number":
        return reading, finite(values)
    days = np.floor(values / 86400)
    seconds = values - 86400 * days
    return reading, Dates(days, seconds) if reading.kind == "date" else seconds


def finite(values: FloatArray) -> FloatArray:
    """Make gaps of what is infinite in float32, which few models take."""
    return np.where(abs(values) <= _LARGEST, values, np.nan)


def _parsed(cells: Cells, reading: Reading) -> tuple[Reading, FloatArray]:
    texts = np.array(cells.texts, object)
    _, rows = cells.distinct
    both = np.array(list(map(PARSERS[reading.kind], texts)), float).reshape(-1, 2)
    is_possible = ~np.isnan(both)
    is_unreadable = ~is_possible.any(axis=1) & (texts != "")
    if count := is_unreadable[rows].sum():
        warn(
            f"The column {reading.name!r} is read as a {reading.kind}, but {count} of "
            f"its values cannot be, such as {texts[is_unreadable][0]!r:.60}. They "
            "count as missing. Correct them, or give the column another kind with "
            "table_pipeline(columns=...)."
        )
    chosen, other = both.T
    if reading.kind in STYLES:
        reading = reading._replace(style=_style(reading, texts, both))
        if reading.style == STYLES[reading.kind][1]:
            other, chosen = both.T
    return reading, np.where(np.isnan(chosen), other, chosen)[rows]


def _style(reading: Reading, texts: np.ndarray, both: FloatArray) -> str:
    """Let the values with one reading decide for those with two, or else warn."""
    styles = STYLES[reading.kind]
    is_possible = ~np.isnan(both)
    votes = (is_possible & ~is_possible[:, ::-1]).sum(axis=0)
    is_ambiguous = is_possible.all(axis=1) & (both[:, 0] != both[:, 1])
    if reading.kind == "number" and not (votes.any() or reading.style):
        # Decimals would be on all the values, and read_csv too takes "1.234" as it is.
        votes[0] = any("," not in text for text in texts[is_possible[:, 0]])
    if not (reading.style or votes.any() or is_ambiguous.any()):
        return ""
    style = reading.style or styles[votes.argmax()]
    other = 1 - styles.index(style)
    is_settled = (reading.style or votes.any()) and not votes[other]
    if is_ambiguous.any() and not is_settled:
        example = texts[is_ambiguous][0]
        remedy = (
            f"To choose, pass columns={{{reading.name!r}: {style!r}}} or "
            f"{styles[other]!r} to table_pipeline."
        )
        if votes[other]:
            against = texts[~is_possible[:, 1 - other] & is_possible[:, other]][0]
            remedy = f"But {against!r} can only be {styles[other]}. Spell all alike."
        warn(
            f"The column {reading.name!r} is ambiguous: {example!r} can be read in two "
            f"ways, and is read as {style}. {remedy}"
        )
    return style


def _warn_of_lost_thousands(reading: Reading, values: FloatArray) -> None:
    fractions = values[np.isfinite(values) & (values != np.round(values))]
    may_be_thousands = (abs(fractions) < 1000) & (fractions == fractions.round(3))
    if reading.style == "decimal_comma" and len(fractions) and may_be_thousands.all():
        warn(
            f"The column {reading.name!r} has a decimal comma, but now holds numbers "
            f"such as {fractions[0]}. If that point separated thousands in the file, "
            "they are wrong. Read the column as text, as with read_csv(dtype=str)."
        )


def _levels(cells: Cells) -> Levels:
    """Merge values that differ only in case, under their commonest spelling."""
    _, rows = cells.distinct
    texts = cells.texts
    counts = np.bincount(rows, minlength=len(texts))
    commonest = {texts[k].casefold(): texts[k] for k in counts.argsort(kind="stable")}
    positions = {key: k for k, key in enumerate(sorted(commonest))}
    merged = np.array([positions[text.casefold()] for text in texts], np.intp)
    return Levels([commonest[key] for key in positions], merged[rows])


def _words(cells: Cells) -> Words:
    _, rows = cells.distinct
    lengths = np.array(list(map(len, cells.texts)), float)[rows]
    if not lengths.any():
        return Words({}, sparse.csc_array((len(rows), 0)), lengths)
    counter = CountVectorizer(token_pattern=_WORD, binary=True, dtype=np.int8)
    presence = counter.fit_transform(cells.texts)[rows]
    return Words(counter.vocabulary_, sparse.csc_array(presence), lengths)
