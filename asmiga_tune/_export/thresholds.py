"""Find the inputs at which a program jumps, and make rows that reach each split."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle, islice
from typing import Any

import numpy as np

from asmiga_tune._export.edits import Edits, number_type
from asmiga_tune._export.program import Apply, Bins, Model, Program
from asmiga_tune._trees.ensemble import Ensemble, Tree, is_short

# A column of the program, a threshold, and the side of it that a row must be on.
_Condition = tuple[int, float, int]
_BELOW, _NEAREST, _ABOVE, _SHORT = range(4)
_LEAST_ROWS = 200
# LightGBM takes a smaller number for 0. A larger one only sets missing values apart.
_SMALLEST = 1e-30
_LARGEST = 1e38
_MOST_CODES = 100


class _Origins:
    """Tells for each column whether it is ``slope * input + offset``, and of which."""

    def __init__(self, program: Program) -> None:
        numbers = np.flatnonzero(~program.is_text)
        self.input = np.full(program.n_columns, -1)
        self.input[numbers] = numbers
        self.slope = np.ones(program.n_columns)
        self.offset = np.zeros(program.n_columns)
        for step in program.operations:
            if isinstance(step, Apply) and (line := _line(step)):
                slope, offset = line
                self.input[step.outputs] = self.input[step.inputs]
                self.slope[step.outputs] = slope * self.slope[step.inputs]
                self.offset[step.outputs] = slope * self.offset[step.inputs] + offset

    def is_unchanged(self, column: int) -> bool:
        """Tell whether a column has the values of an input."""
        is_same = self.slope[column] == 1 and self.offset[column] == 0
        return bool(is_same and self.input[column] >= 0)


def _line(step: Apply) -> tuple[Any, Any] | None:
    """Return the slope and the offset of an operator that is linear on most values."""
    operands: Any = step.operands
    match step.operator:
        case "add":
            return 1, operands
        case "subtract":
            return 1, -operands
        case "multiply":
            return operands, 0
        case "divide":
            return 1 / operands, 0
        case "fill" | "blank" | "finite" | "at_least" | "at_most":
            return 1, 0
    return None


def rows_at_thresholds(program: Program, X: Any, most: int) -> tuple[int, Edits]:
    """Return a number of rows, and edits that put each on or beside a threshold."""
    origins = _Origins(program)
    sides = (_BELOW, _NEAREST, _ABOVE, _SHORT)
    paths = [
        [*above, (column, threshold, side)]
        for above, column, threshold in _jumps(program, origins, most // len(sides))
        for side in sides
    ]
    count = min(max(len(paths), _LEAST_ROWS), most)
    types: dict[int, str | None] = {-1: None}
    edits: dict[int, dict[int, float]] = defaultdict(dict)
    for row, path in enumerate(islice(cycle(paths), count)):
        for column, threshold, side in path:
            k = int(origins.input[column])
            if k not in types:
                types[k] = number_type(X, k)
            value = (threshold - origins.offset[column]) / origins.slope[column]
            if types[k] and abs(value) < _LARGEST:
                edits[k][row] = _beside(value, side, is_whole=types[k] == "int")
    return count, edits


def codes_in_splits(program: Program) -> list[tuple[int, int]]:
    """Return some inputs that trees read as codes, each with a code in a split."""
    origins = _Origins(program)
    found: set[tuple[int, int]] = set()
    for inputs, tree in _trees(program):
        for node, members in tree.members.items():
            column = inputs[tree.feature[node]]
            if origins.is_unchanged(column) and len(found) < _MOST_CODES:
                found |= {(int(origins.input[column]), int(each)) for each in members}
    return sorted(found)


def _trees(program: Program) -> list[tuple[np.ndarray, Tree]]:
    return [
        (model.inputs, tree)
        for model in program.models()
        if isinstance(model, Model) and isinstance(model.record, Ensemble)
        for tree in model.record.trees
    ]


def _jumps(
    program: Program, origins: _Origins, most: int
) -> list[tuple[list[_Condition], int, float]]:
    """Return up to `most` columns and thresholds, each after the splits above it."""
    rng = np.random.default_rng(0)
    edges = [(k, edge) for k, edge in _edges(program) if origins.is_unchanged(k)]
    chosen = rng.permutation(len(edges))[: most // 2]
    jumps: list[Any] = [([], *edges[k]) for k in chosen]
    trees = _trees(program)
    bounds = np.cumsum([0, *(np.count_nonzero(tree.left >= 0) for _, tree in trees)])
    count = min(most - len(jumps), bounds[-1])
    chosen = rng.choice(bounds[-1], count, replace=False)
    owners = bounds.searchsorted(chosen, "right") - 1
    for owner in np.unique(owners):
        inputs, tree = trees[owner]
        splits = np.flatnonzero(tree.left >= 0)
        parents = np.full(len(tree.left), -1)
        parents[tree.left[splits]] = splits
        parents[tree.right[splits]] = splits
        for node in splits[chosen[owners == owner] - bounds[owner]]:
            if node not in tree.members:
                above = _conditions_above(inputs, tree, parents, node)
                jumps.append((above, inputs[tree.feature[node]], tree.threshold[node]))
    return jumps


def _edges(program: Program) -> Iterator[tuple[int, float]]:
    for step in program.operations:
        if isinstance(step, Bins):
            yield from ((step.inputs[0], edge) for edge in step.edges)
        elif isinstance(step, Apply) and step.operator == "is_above":
            yield from zip(step.inputs, np.asarray(step.operands), strict=True)


def _conditions_above(
    inputs: np.ndarray, tree: Tree, parents: np.ndarray, node: int
) -> list[_Condition]:
    """List the splits that lead to a node, from the root down."""
    conditions = []
    while (parent := parents[node]) >= 0:
        if parent not in tree.members:
            side = _BELOW if tree.left[parent] == node else _ABOVE
            column = inputs[tree.feature[parent]]
            conditions.append((column, tree.threshold[parent], side))
        node = parent
    return conditions[::-1]


def _beside(value: float, side: int, is_whole: bool) -> float:
    """Return a number near `value` that is the shortest decimal of a float32."""
    if is_whole:
        return float(np.floor(value) + (side in (_ABOVE, _SHORT)))
    if abs(value) < _SMALLEST:
        return {_BELOW: -_SMALLEST, _ABOVE: _SMALLEST}.get(side, 0.0)
    if side == _SHORT:
        # New values often lie exactly midway between two that were seen.
        return float(f"{value:.4g}")
    near = np.float32(value)
    # One float32 stands for a long threshold and for the numbers on both sides of it.
    if side != _NEAREST or not (float(near) == value or is_short(value)):
        near = np.nextafter(near, np.float32(np.inf if side == _ABOVE else -np.inf))
    return float(str(near))
