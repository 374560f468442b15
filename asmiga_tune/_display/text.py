"""Short, one-line forms of parameters and names, for tables and plots."""

import math
import re
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

_LONGEST_VALUE = 40
_ASCII = {" ± ": " +/- ", " µs": " us", "≤": "<=", "≥": ">="}


def one_line(text: str) -> str:
    """Write line breaks and other unprintable characters as their escapes."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def printable(text: str) -> str:
    """Return one line that the standard streams can encode.

    Our own symbols are always ASCII, since the text may go to any other stream.
    """
    text = one_line(text)
    for symbol, plain in _ASCII.items():
        text = text.replace(symbol, plain)
    for stream in (sys.stdout, sys.stderr):
        encoding = getattr(stream, "encoding", None) or "utf-8"
        text = text.encode(encoding, "backslashreplace").decode(encoding)
    return text


def shorten(text: str, width: int) -> str:
    """Cut `text` to `width` characters, showing that it was cut."""
    return text if len(text) <= width else text[: width - 3] + "..."


def label_of(value: Any) -> str:
    """Return text that is the same for a value and for what a checkpoint keeps of it.

    A checkpoint keeps an object's `repr`, whose addresses differ between processes.
    """
    if isinstance(value, np.generic):
        value = value.item()
    try:
        text = value if type(value) is str else repr(value)
    except Exception:
        text = object.__repr__(value)
    return re.sub(r" at 0x[0-9a-fA-F]+", "", re.sub(r"\s*\n\s*", " ", text))


def unwrapped(value: Any) -> Any:
    """Return Python's own form of a NumPy flag, number or text, or else `value`."""
    is_simple = isinstance(value, np.generic) and value.dtype.kind in "biufU"
    return value.item() if is_simple else value


def is_plain(value: Any) -> bool:
    """Tell whether JSON, and so a checkpoint, keeps a value and not only its label."""
    if type(value := unwrapped(value)) is float:
        return math.isfinite(value)
    return value is None or type(value) in (bool, int, str)


def format_in_full(value: Any) -> str:
    """Write a parameter's value in one line; 1 and 1.0 stay distinct."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        text = value
    elif isinstance(value, float):
        text = repr(float(f"{value:.4g}"))
    elif callable(value) and hasattr(value, "__name__"):
        text = value.__name__
    else:
        # Estimators and arrays wrap their own repr over several lines.
        text = re.sub(r"\s*\n\s*", " ", repr(value))
    return one_line(text)


def format_parameter(value: Any) -> str:
    """Write a parameter's value in one short line."""
    return shorten(format_in_full(value), _LONGEST_VALUE)


def format_parameters(values: Sequence[Any]) -> list[str]:
    """Write values of one parameter; an estimator as its class, if that is enough."""
    full = [format_parameter(value) for value in values]
    brief = [
        type(value).__name__ if isinstance(value, BaseEstimator) else text
        for value, text in zip(values, full, strict=True)
    ]
    return brief if len(set(brief)) == len(set(full)) else full


def listed(words: Sequence[str]) -> str:
    """Join words as in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Map each parameter to its name with as few steps as tell it from the others."""
    ends = {}
    for name in names:
        parts = name.split("__")
        ends[name] = ["__".join(parts[k:]) for k in reversed(range(len(parts)))]
    uses = Counter(end for own in ends.values() for end in own)
    return {
        name: one_line(next((end for end in own if uses[end] == 1), name))
        for name, own in ends.items()
    }
