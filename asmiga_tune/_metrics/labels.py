"""Number labels so that nothing depends on how they are spelt."""

from typing import Any

import numpy as np

from asmiga_tune._checks import IntArray


def numbered(labels: Any) -> tuple[IntArray, list[Any]]:
    """Number the labels by their first appearance, and list them in that order.

    With several columns, a label is the tuple of a row. All missing values are None.
    """
    table = np.asarray(labels, dtype=object)
    columns = [_numbered(each) for each in table.reshape(len(table), -1).T.tolist()]
    if len(columns) == 1:
        return columns[0]
    codes, rows = _numbered(list(zip(*(c.tolist() for c, _ in columns), strict=True)))
    return codes, [
        tuple(names[k] for k, (_, names) in zip(row, columns, strict=True))
        for row in rows
    ]


def _numbered(values: list[Any]) -> tuple[IntArray, list[Any]]:
    numbers: dict[Any, int] = {}
    codes = {
        value: numbers.setdefault(None if _is_missing(value) else value, len(numbers))
        for value in dict.fromkeys(values)
    }
    return np.fromiter(map(codes.get, values), np.intp, len(values)), list(numbers)


def _is_missing(value: Any) -> bool:
    try:
        return bool(value != value)
    except TypeError:
        return True  # The NA of pandas is neither equal nor unequal to itself.
