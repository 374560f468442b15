"""Parse a column of numbers, dates or times, and say where it is in doubt."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._tables import spellings
from asmiga_tune._tables.cells import Cells

# Takes a message for the user.
Say = Callable[[str], None]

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
FREE_TEXT = "free text"
_N_SAMPLED = 300
# strptime puts these years in the 2000s, where birthdays would not be.
_LATE_YEARS = range(45, 69)


class Reading(NamedTuple):
    """How a column is read. `style` is one of `STYLES`, or "" while it is not known.

    `reason` says why a column is dropped. `unit` may follow each of its numbers.
    """

    name: str
    kind: str
    style: str = ""
    reason: str = ""
    unit: str = ""

    @property
    def is_unread_text(self) -> bool:
        """Whether it is free text that is dropped, as no word may be kept."""
        return self.reason == FREE_TEXT


def say_nothing(message: str) -> None:
    """A `Say` for rows whose doubts the user has been told."""


def some(values: list[str]) -> list[str]:
    """Return a few hundred values, at even steps."""
    return values[:: len(values) // _N_SAMPLED + 1]


def parsed(cells: Cells, reading: Reading, say: Say) -> tuple[Reading, FloatArray]:
    """Return the reading with the style that the texts show, and a number a row."""
    texts = np.array([text.removesuffix(reading.unit) for text in cells.texts], object)
    distinct, rows = cells.distinct
    both = np.array(list(map(PARSERS[reading.kind], texts)), float).reshape(-1, 2)
    if reading.kind == "number":
        # A number among texts was not typed, so its point is a decimal one.
        floats = [k for k, value in enumerate(distinct) if isinstance(value, float)]
        both[floats] = both[floats, :1]
    is_unreadable = np.isnan(both).all(axis=1) & (texts != "")
    if count := is_unreadable[rows].sum():
        say(
            f"The column {reading.name!r} is read as a {reading.kind}, but {count} of "
            f"{len(rows)} values cannot be, such as {texts[is_unreadable][0]!r:.60}. "
            "They count as missing. Correct them, or give the column another kind "
            "with table_pipeline(columns=...)."
        )
    if reading.kind == "date":
        _doubt_short_years(reading, cells.texts, say)
    chosen, other = both.T
    if reading.kind in STYLES:
        reading = reading._replace(style=_style(reading, texts, both, say))
        if reading.style == STYLES[reading.kind][1]:
            other, chosen = both.T
    values = np.asarray(np.where(np.isnan(chosen), other, chosen), float)
    return reading, values[rows]


def _style(reading: Reading, texts: np.ndarray, both: FloatArray, say: Say) -> str:
    """Let the values with one reading decide for those with two, or else say so."""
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
        say(
            f"The column {reading.name!r} is ambiguous: {example!r} can be read in two "
            f"ways, and is read as {style}. {remedy}"
        )
    return style


def _doubt_short_years(reading: Reading, texts: list[str], say: Say) -> None:
    """A year of two digits is read as the last field, from 1969 to 2068."""
    dates = list(filter(None, map(spellings.short_year_fields, some(texts))))
    firsts = {fields[0] for fields in dates}
    years = {int(fields[-1]) for fields in dates}
    if late := years.intersection(_LATE_YEARS):
        doubt = f"the year {min(late)} is read as 20{min(late)}"
    # A column has more days of the month than years, unless it spans decades.
    elif not reading.style and len(years) > len(firsts) and max(years) <= 31:
        doubt = "its last field is read as the year, but may be the day"
    else:
        return
    say(
        f"The column {reading.name!r} is ambiguous: {doubt}. Write its years with four "
        "digits, or convert it to dates beforehand."
    )


def doubt_thousands(name: str, values: FloatArray, say: Say) -> None:
    """Find "1.234" of a file with decimal commas, which read_csv made a fraction."""
    fractions = abs(values[np.isfinite(values) & (values != np.round(values))])
    is_alike = (fractions > 1) & (fractions < 1000) & (fractions == fractions.round(3))
    if len(fractions) and is_alike.all():
        say(
            f"The column {name!r} holds numbers such as {fractions[0]}, though the "
            "table has decimal commas. If that point separated thousands in the file, "
            "they are wrong. Read the file as text, with read_csv(dtype=str)."
        )
