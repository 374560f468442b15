"""Rows that X may lack and new data may have, made where a model can change."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from asmiga_tune._export.data import affordable
from asmiga_tune._export.edits import Edits, edited, number_type
from asmiga_tune._export.inputs import as_values, column_of, dense, is_frame, is_missing
from asmiga_tune._export.program import Lookup, Program
from asmiga_tune._export.thresholds import codes_in_splits, rows_at_thresholds
from asmiga_tune._models.training_data import even_steps
from asmiga_tune._sklearn_private import safe_indexing

Outputs = Mapping[str, np.ndarray]
# A column's position, and a value to put there.
_Change = tuple[int, Any]

_N_ROWS = 200
_N_THRESHOLD_ROWS = 2000
# A value beyond a column's range lies so many times that range outside it.
_DISTANCE = 2
# About so many changes are made in one row, at most.
_CHANGES_PER_ROW = 5
_MOST_CHANGES = 2000
# So many changes are tried one by one, if the model does not take them all.
_MOST_TRIED = 100
# Texts that are easily taken for a missing value, and one that is not.
_UNSEEN = ("None", "nan", "<NA>", "nëver seen")
_N_TEXTS_REWORDED = 10


class Probe(NamedTuple):
    """Changed rows, what they have in common, and the Python model's outputs.

    `is_at_thresholds` tells that they were put beside splits, so that is no excuse.
    """

    description: str
    X: Any
    expected: Outputs
    is_at_thresholds: bool = False


def probes(
    predict: Callable[[Any], Outputs], program: Program, X: Any, is_quick: bool
) -> Iterator[Probe]:
    """Change rows of X in each way that the model takes.

    The quick check does not search for the columns in which the model takes a change.
    """

    def attempt(count: int, edits: Edits) -> tuple[Any, Outputs] | None:
        rows = safe_indexing(X, np.resize(even_steps(X, count), count))
        with suppress(Exception):
            changed = edited(rows, edits)
            return changed, predict(changed)
        return None

    for description, changes in _changes(program, X).items():
        spread = _in_one_row if description == "zeros" else _scattered
        outcome = attempt(_N_ROWS, spread(changes)) if changes else None
        if outcome is None and not is_quick:
            tried = _some(changes, _MOST_TRIED)
            changes = [(k, value) for k, value in tried if attempt(1, {k: {0: value}})]
            outcome = attempt(_N_ROWS, spread(changes)) if changes else None
        if outcome is not None:
            yield Probe(description, *outcome)
    if not is_quick:
        count, edits = rows_at_thresholds(program, X, affordable(X, _N_THRESHOLD_ROWS))
        if edits and (outcome := attempt(count, edits)):
            yield Probe("values on and beside thresholds", *outcome, True)


def _changes(program: Program, X: Any) -> dict[str, list[_Change]]:
    """List the changes of each kind."""
    numbers = [*range(len(program.is_text))]
    if is_frame(X) or not number_type(X, 0):
        numbers = [k for k in numbers if number_type(X, k)]
    some = _some(numbers, _MOST_CHANGES)
    texts = {
        k: found
        for k in np.flatnonzero(program.is_text).tolist()
        if (found := _texts(X, k))
    }
    lookups = defaultdict(list)
    for operation in program.operations:
        if isinstance(operation, Lookup):
            lookups[operation.inputs[0]].append(operation)
    foreign = {k for step in program.foreign() for k in step.inputs.tolist()}
    gaps = [
        (k, lookups[k][0].gap if lookups[k] else np.nan if hasattr(X, "iloc") else None)
        for k in texts
        # A file cannot tell a missing text from an empty one.
        if "" not in texts[k]
        and all(
            each.missing is not None and "" not in each.categories
            for each in lookups[k]
        )
    ]
    takes_unseen = [k for k in texts if all(e.unknown is not None for e in lookups[k])]
    return {
        "missing values": [(k, np.nan) for k in some],
        "values beyond the range of X": [*_beyond(X, some)],
        "zeros": [(k, 0) for k in _nonzero_in_first_row(X, numbers)],
        "missing texts": gaps,
        "unseen texts": [(k, text) for k in takes_unseen for text in _UNSEEN],
        "each category": [
            (k, category)
            for k in (*some, *texts)
            for lookup in lookups[k]
            for category in lookup.categories
        ],
        "codes with a fraction": [
            (k, code + 0.5) for k, code in codes_in_splits(program) if number_type(X, k)
        ],
        "reworded texts": [
            (k, new)
            for k in foreign.intersection(texts)
            for text in _some(texts[k], _N_TEXTS_REWORDED)
            for new in _reworded(text)
        ],
    }


def _some(entries: Sequence[Any], count: int) -> list[Any]:
    return [entries[k] for k in even_steps(entries, count)]


def _texts(X: Any, position: int) -> list[str]:
    """Return a column's distinct texts, or none if it holds other objects too."""
    cells = np.asarray(column_of(X, position), object)
    present = [cell for cell in cells if not is_missing(cell)]
    is_plain = all(isinstance(cell, str) for cell in present)
    return [*dict.fromkeys(present)] if is_plain else []


def _reworded(text: str) -> list[str]:
    """Change a text in the ways that set tokenisers apart."""
    words = text.split()
    fillers = (" a ", " the ", "-", "'", "é ", "_", ", ", " 7 ")
    joined = [filler.join(words) for filler in fillers]
    return [*filter(None, joined), text.upper(), f"{text} {text}", "?"]


def _beyond(X: Any, positions: list[int]) -> Iterator[_Change]:
    """Yield a value below each column's range and one above, exact in float32."""
    if sparse.issparse(X):
        X = np.vstack([dense(X.min(axis=0)), dense(X.max(axis=0))])
    for k in positions:
        column = as_values(column_of(X, k), False)
        values = column[np.isfinite(column)]
        if len(values):
            distance = _DISTANCE * (np.ptp(values) or 1)
            ends = np.array(
                [values.min() - distance, values.max() + distance], np.float32
            )
            yield from ((k, end) for end in ends[np.isfinite(ends)].tolist())


def _nonzero_in_first_row(X: Any, positions: list[int]) -> list[int]:
    if is_frame(X) or not positions:
        return positions
    return np.flatnonzero(dense(X[:1])).tolist()


def _in_one_row(changes: Sequence[_Change]) -> Edits:
    """Make all the changes in the first row."""
    return {k: {0: value} for k, value in changes}


def _scattered(changes: Sequence[_Change]) -> Edits:
    """Make each change in some rows. The first rows get the fewest."""
    changes = _some(changes, _MOST_CHANGES)
    rng = np.random.default_rng(0)
    shares = np.linspace(0, min(0.5, _CHANGES_PER_ROW / len(changes)), _N_ROWS)
    edits: dict[int, dict[int, Any]] = defaultdict(dict)
    for k, value in changes:
        rows = np.flatnonzero(rng.random(_N_ROWS) < shares)
        edits[k] |= dict.fromkeys(rows.tolist(), value)
    for number, (k, value) in enumerate(changes):
        edits[k][number % _N_ROWS] = value
    return edits
