"""What is kept of a column, and the features that follow from that."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._tables.learning import OTHER
from asmiga_tune._tables.parsing import Reading
from asmiga_tune._tables.reading import Dates, Levels, Words

# The values of the parts of a date that can be one-hot.
CYCLES = {"month": range(1, 13), "weekday": range(7), "hour": range(24)}

TIME_PARTS = ("seconds", "hour")


class Feature(NamedTuple):
    """One output: a part of a column, or whether that part equals a number.

    If it has a `mean`, it is standardised, and a gap becomes zero.
    """

    name: str
    part: str
    equals: int | None = None
    mean: float | None = None
    scale: float = 1.0


@dataclass(frozen=True)
class Encoding:
    """All that is kept of a column. The fields are the stored format.

    `terms` are the categories in the order of their codes, or the words. `moments`
    has the mean and the scale of each part that is not one-hot, or is empty.
    """

    reading: Reading
    parts: tuple[str, ...] = ()
    terms: tuple[str, ...] = ()
    is_one_hot: bool = False
    moments: tuple[tuple[float, float], ...] = ()

    @cached_property
    def features(self) -> list[Feature]:
        """The outputs, in order."""
        return list(self._features())

    def _features(self) -> Iterator[Feature]:
        column = self.reading.name
        moments = iter(self.moments)
        for part in self.parts:
            name = column if part in ("value", "code") else f"{column}_{part}"
            if part == "word" or (part == "code" and self.is_one_hot):
                for k, term in enumerate(self.terms):
                    if term != OTHER:
                        yield Feature(f"{name}_{term or 'missing'}", part, k)
            elif part in CYCLES and self.is_one_hot:
                yield from (Feature(f"{name}_{k}", part, k) for k in CYCLES[part])
            elif part == "missing":
                yield Feature(name, part)
            else:
                yield Feature(name, part, None, *next(moments, ()))

    @property
    def units(self) -> list[str]:
        """What an exported file takes of a date or a time."""
        days = ["days"] if self.reading.kind == "date" else []
        return days + ["seconds"] * any(part in TIME_PARTS for part in self.parts)

    @property
    def has_numbered_categories(self) -> bool:
        """Whether each category that is kept spells a number."""
        terms = set(self.terms) - {"", OTHER}
        return self.reading.kind == "category" and OTHER not in map(_as_number, terms)

    @cached_property
    def _codes(self) -> dict[str | float, int]:
        """The code of each category by the number that it spells, and by its text."""
        terms = list(enumerate(self.terms))
        codes = {_as_number(term): k for k, term in terms}
        codes |= {term.casefold(): k for k, term in terms}
        return codes | {term: k for k, term in terms}

    def code(self, text: str) -> int:
        """Return the code of a tidy text. read_csv may have made 7 of "007"."""
        codes = self._codes
        if (code := codes.get(text, codes.get(text.casefold()))) is None:
            return codes.get(_as_number(text), codes[OTHER])
        return code

    def part(self, name: str, values: Any) -> FloatArray:
        """Return one part of what was read from the column."""
        if isinstance(values, Levels):
            return np.array(list(map(self.code, values.labels)), float)[values.rows]
        if isinstance(values, Words):
            return values.lengths
        if isinstance(values, Dates):
            if name in ("month", "day", "weekday"):
                return _part_of_days(name, values.days)
            values = values.seconds if name in TIME_PARTS else values.days
        if name == "missing":
            return np.isnan(values).astype(float)
        return np.floor(values / 3600) if name == "hour" else values

    def write(self, values: Any, out: np.ndarray) -> None:
        """Write the features of what was read into columns of zeros."""
        parts = {name: self.part(name, values) for name in self.parts}
        for feature, column in zip(self.features, out.T, strict=True):
            numbers = parts[feature.part]
            if feature.part == "word":
                column[values.rows_with(self.terms[feature.equals or 0])] = 1
            elif feature.equals is not None:
                column[:] = numbers == feature.equals
            elif feature.mean is not None:
                scaled = (numbers - feature.mean) / feature.scale
                column[:] = np.where(np.isnan(numbers), 0, scaled)
            else:
                column[:] = numbers


def _part_of_days(name: str, days: FloatArray) -> FloatArray:
    if name == "weekday":
        return days + 3 - 7 * np.floor((days + 3) / 7)
    is_missing = np.isnan(days)
    dates = np.where(is_missing, 0, days).astype(np.int64).view("M8[D]")
    months = dates.astype("M8[M]")
    found = months.view(np.int64) % 12 if name == "month" else dates - months
    return np.where(is_missing, np.nan, found.astype(np.int64) + 1)


def _as_number(text: str) -> str | float:
    """Return the number that a text spells, or else `OTHER`."""
    with suppress(ValueError):
        # Long codes that differ in their last digits would be one float.
        if abs(number := float(text)) < 2**53:
            return number
    return OTHER
