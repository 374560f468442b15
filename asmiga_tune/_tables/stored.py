"""The pickle of a `TablePreparer`: a numbered format of Python's own types alone.

So it is small, and opens with any version of pandas, polars or NumPy. To change it, or
the way in which a stored column is read, raise `FORMAT` and keep reading the old one.
"""

import sys
from typing import Any

from asmiga_tune._tables.encoding import Encoding
from asmiga_tune._tables.parsing import Reading
from asmiga_tune._version import check_format

FORMAT = 1


def to_state(attributes: dict[str, Any]) -> dict[str, Any]:
    """Return what is pickled of the step's attributes."""
    state: dict[str, Any] = attributes | {"format": FORMAT}
    if "encodings_" in state:
        state["encodings_"] = [_to_row(each) for each in state["encodings_"]]
    return state


def from_state(state: dict[str, Any]) -> dict[str, Any]:
    """Return the step's attributes, or raise if the format is from a later release."""
    attributes = dict(state)
    check_format("table_pipeline", attributes.pop("format"), FORMAT)
    if "encodings_" in attributes:
        attributes["encodings_"] = [_from_row(*row) for row in state["encodings_"]]
    return attributes


def _to_row(encoding: Encoding) -> tuple[Any, ...]:
    # No term has a line break, and one text takes fewer bytes than many.
    terms = "\n".join(encoding.terms)
    parts = sys.intern(" ".join(encoding.parts))
    return *encoding.reading, parts, terms, encoding.is_one_hot, encoding.moments


def _from_row(
    name: str,
    kind: str,
    style: str,
    reason: str,
    unit: str,
    parts: str,
    terms: str,
    is_one_hot: bool,
    moments: tuple[tuple[float, float], ...],
) -> Encoding:
    return Encoding(
        Reading(name, kind, style, reason, unit),
        tuple(parts.split()),
        tuple(terms.split("\n")) if terms else (),
        is_one_hot,
        moments,
    )
