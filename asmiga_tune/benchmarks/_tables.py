"""Read delimited text as people and spreadsheets write it."""

import codecs
import csv
import math
import re
from collections.abc import Iterable
from pathlib import Path

# A space stands for any run of blanks.
DELIMITERS = (";", "\t", ",", "|", " ")

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(?:[eE][+-]?\d+)?")


def read_lines(path: Path) -> list[tuple[int, str]]:
    """Return the lines that hold a value, each with its line number."""
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", errors="replace")
    elif b"\0" in content:
        raise ValueError(f"{path} is not a text file. Save it as CSV in UTF-8.")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", errors="replace")
    lines = enumerate(re.split(r"\r\n|\r|\n", text), start=1)
    return [(n, line) for n, line in lines if re.search(r'[^\s,;|"\x1a]', line)]


def split(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, without surrounding blanks or trailing empty cells."""
    if delimiter == " ":
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # A cell longer than the csv module's limit.
        return [line]
    cells = [" ".join(cell.split()) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return "." or ",", or None if the cells show neither or both."""
    marks = {
        match[1]
        for cell in cells
        if (match := _DECIMAL.fullmatch(cell)) and not _AMBIGUOUS.fullmatch(cell)
    }
    return marks.pop() if len(marks) == 1 else None


def to_number(text: str, mark: str | None, whole: bool = False) -> float:
    """Read a finite number, given the decimal mark of its file.

    The error says what is wrong, to follow the caller's own "... has the value".
    """
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    ambiguous = _AMBIGUOUS.fullmatch(text)
    is_decimal = ambiguous is not None and ambiguous[1] == (mark or ".")
    if ambiguous and (whole if is_decimal else mark is None):
        raise ValueError(
            f"Its {ambiguous[1]!r} could mark decimals or thousands. Write it without "
            "a thousands separator, or with another number of decimals."
        )
    if not is_decimal and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or (whole and not number.is_integer()):
        kind = "whole" if whole else "finite"
        raise ValueError(f"Give it a {kind} number, or remove that row.")
    return number
