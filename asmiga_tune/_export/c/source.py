"""Collect pieces of C, and write those that are needed, each before its users.

In a piece, ``$key`` stands for the header's name, an underscore and the key, and
``$real`` for its type of numbers. Users' text is never part of one.
"""

import re
from textwrap import dedent, indent
from typing import Any

import numpy as np

from asmiga_tune._trees.ensemble import Precision

_REFERENCE = re.compile(r"\$(\w+)")
C_TYPES = {"float32": "float", "float64": "double"}


class Source:
    """The definitions that one header may use."""

    def __init__(self, name: str, precision: Precision) -> None:
        self.name = name
        self.precision = precision
        self._pieces: dict[str, str] = {}
        # The header writes these itself.
        self._written = {"real", "data", "input", "predict", "classify", "code"}

    def define(self, key: str, piece: str) -> str:
        """Offer a definition, and return the reference to it."""
        self._pieces[key] = dedent(piece).strip("\n")
        return f"${key}"

    def function(
        self, key: str, result: str, parameters: str, *body: str, about: str = ""
    ) -> str:
        """Offer a function, and return the reference to it."""
        comment = f"/* {about} */\n" if about else ""
        head = f"static inline {result} ${key}({parameters})"
        return self.define(key, comment + block(head, *body))

    def literal(self, value: Any, precision: Precision | None = None) -> str:
        """Write a number so that it is read back exactly."""
        precision = precision or self.precision
        with np.errstate(over="ignore"):
            number = np.dtype(precision).type(value)
        if np.isnan(number):
            return "$nan()"
        if np.isinf(number):
            return "$infinity()" if number > 0 else "-$infinity()"
        return f"{number!s}f" if precision == "float32" else repr(float(number))

    def needed_by(self, piece: str) -> list[str]:
        """Return the definitions that a piece needs, but none for a second time."""
        found = []
        for key in _REFERENCE.findall(piece):
            if key not in self._written:
                self._written.add(key)
                found += self.needed_by(self._pieces[key])
                found.append(self.resolved(self._pieces[key]))
        return found

    def resolved(self, piece: str) -> str:
        """Put the names into a piece."""
        piece = piece.replace("$real", C_TYPES[self.precision])
        return _REFERENCE.sub(rf"{self.name}_\1", piece)


def block(head: str, *statements: str) -> str:
    """Put statements in braces. Empty ones are left out."""
    body = indent("\n".join(filter(None, statements)), "    ")
    return f"{head} {{\n{body}\n}}"


def loop(counter: str, count: int | str, *statements: str) -> str:
    """Repeat statements, counting from 0."""
    head = f"for (uint32_t {counter} = 0; {counter} < {count}; {counter}++)"
    return block(head, *statements)
