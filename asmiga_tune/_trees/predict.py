"""Find the leaves that rows reach, and add up their values, in NumPy alone."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from asmiga_tune._trees.ensemble import Link
from asmiga_tune._trees.network import Activation
from asmiga_tune._trees.predict_inputs import Inputs
from asmiga_tune._trees.predict_nodes import Conditions, Nodes

# So many rows, or pairs of a row and a tree, keep the work in the processor's cache.
_BATCH = 2**15
_MOST_BYTES_KEPT = 2**21
# Nanoseconds for one split's calls and for each of its rows, and for one row's step.
_CALLS_TIME = 3000
_ROW_TIME = 0.2
_STEP_TIME = 12


class Answers:
    """Tells which rows go right at a condition."""

    def __init__(self, conditions: Conditions, inputs: Inputs) -> None:
        self.conditions = conditions
        self.inputs = inputs
        self._column_start = inputs.position[conditions.feature] * inputs.n_rows
        self._kept: dict[int, np.ndarray] = {}
        self._codes: dict[int, np.ndarray] = {}
        # A set's table has an entry for NaN, one for numbers below 0, one for each
        # number up to its largest member, and one for all above.
        self._table_size = np.zeros(len(conditions.feature), int)
        tables = [np.empty(0, bool)]
        for condition, members in sorted(conditions.members.items()):
            table = np.ones(members.max(initial=0) + 4, bool)
            table[0] = not conditions.missing_goes_left[condition]
            table[members + 2] = False
            tables.append(table)
            self._table_size[condition] = len(table)
        self._tables = np.concatenate(tables)
        self._table_start = np.cumsum(self._table_size) - self._table_size

    def of_all_rows(self, condition: int) -> np.ndarray:
        """Return 1 for each row that goes right, and 0 for the others."""
        if (answers := self._kept.get(condition)) is not None:
            return answers
        feature = self.conditions.feature[condition]
        column = self.inputs[feature]
        if size := self._table_size[condition]:
            if feature not in self._codes:
                self._codes[feature] = self._entries(column)
            start = self._table_start[condition]
            table = self._tables[start : start + size]
            answers = table.take(self._codes[feature], mode="clip")
        elif self.conditions.missing_goes_left[condition]:
            answers = column > self.conditions.threshold[condition]
        else:
            answers = ~(column <= self.conditions.threshold[condition])
        answers = answers.view(np.uint8)
        if len(self._kept) * len(column) < _MOST_BYTES_KEPT:
            self._kept[condition] = answers
        return answers

    def of_pairs(self, asked: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Tell whether each row goes right at its own condition."""
        x = self.inputs.values.take(self._column_start.take(asked) + rows)
        answers = x > self.conditions.threshold.take(asked)
        if (is_missing := np.isnan(x)).any():
            answers[is_missing] = ~self.conditions.missing_goes_left[asked[is_missing]]
        if self.conditions.members:
            pairs = np.flatnonzero(self._table_size.take(asked))
            sets = asked[pairs]
            entries = np.minimum(self._entries(x[pairs]), self._table_size[sets] - 1)
            answers[pairs] = self._tables[self._table_start[sets] + entries]
        return answers

    def _entries(self, x: np.ndarray) -> np.ndarray:
        clipped = np.where(np.isnan(x), -2, np.clip(x, -1, len(self._tables)))
        return clipped.astype(np.intp) + 2


def leaves_reached(nodes: Nodes, inputs: Inputs) -> Iterator[np.ndarray]:
    """Yield for each tree the leaf that each row reaches, numbered from the left."""
    answers = Answers(nodes.conditions, inputs)
    n_rows = inputs.n_rows
    n_leaves = len(nodes.values) / max(nodes.n_trees, 1)
    depth = np.log2(n_leaves + 1)
    n_asked = depth if nodes.is_symmetric else n_leaves - 1
    if (depth + 2) * _STEP_TIME * n_rows < n_asked * (_CALLS_TIME + _ROW_TIME * n_rows):
        return _walk(nodes, answers)
    return (_ask_levels if nodes.is_symmetric else _ask_all)(nodes, answers)


def sums_of_leaves(nodes: Nodes, inputs: Inputs, n_outputs: int) -> np.ndarray:
    """Return the sums of the trees, with a row for each output."""
    sums = np.zeros((n_outputs, inputs.n_rows))
    for start in range(0, inputs.n_rows, _BATCH):
        rows = slice(start, start + _BATCH)
        leaves = leaves_reached(nodes, inputs.rows(rows))
        add_leaves(sums[:, rows], nodes, leaves)
    return sums


def add_leaves(sums: np.ndarray, nodes: Nodes, leaves: Any) -> None:
    """Add to `sums` the values of the `leaves` that rows reach in each tree."""
    width = nodes.values.shape[1]
    trees = zip(nodes.first_leaves, nodes.targets, leaves, strict=False)
    if width == 1:
        for first, target, reached in trees:
            sums[target] += nodes.values[first:, 0].take(reached)
        return
    by_row = np.zeros(sums.shape[::-1])
    for first, _, reached in trees:
        by_row += nodes.values[first:].take(reached, axis=0)
    sums += by_row.T


def linked(margins: np.ndarray, link: Link) -> np.ndarray:
    """Return a model's outputs from its margins, which have a row for each output."""
    match link:
        case "exp":
            return np.exp(margins)
        case "logistic":
            return special.expit(margins)
        case "softmax":
            return special.softmax(margins, axis=0)
        case "shares":
            return special.softmax(special.log_expit(margins), axis=0)
        case "softplus":
            return np.logaddexp(0, margins)
        case "square":
            return margins * np.abs(margins)
        case "step":
            return (margins > 0).astype(float)
    return margins


def activated(x: np.ndarray, activation: Activation) -> np.ndarray:
    """Return what a network's hidden layer passes on."""
    if activation == "relu":
        return np.maximum(x, 0)
    return np.tanh(x) if activation == "tanh" else linked(x, activation)


def leaf_type(n_leaves: int) -> np.dtype[Any]:
    """Return the smallest type that can number the leaves of a tree."""
    return np.min_scalar_type(n_leaves - 1)


def _ask_levels(nodes: Nodes, answers: Answers) -> Iterator[np.ndarray]:
    """Ask every row the conditions of symmetric trees, each of which gives a bit."""
    for start, n_leaves in zip(
        nodes.roots, np.diff(nodes.first_leaves).tolist(), strict=False
    ):
        reached = np.zeros(answers.inputs.n_rows, leaf_type(n_leaves))
        for condition in nodes.condition[start:][: n_leaves.bit_length() - 1].tolist():
            reached += reached
            reached += answers.of_all_rows(condition)
        yield reached


def _ask_all(nodes: Nodes, answers: Answers) -> Iterator[np.ndarray]:
    """Ask every row every condition. For small trees that beats following branches."""
    for start, stop in pairwise(nodes.roots):
        leaf = int(stop - start + 1) // 2
        number = leaf_type(leaf).type
        # For each subtree whose parent is still to come, the leaf of each row in it.
        subtrees: list[Any] = []
        for condition in nodes.condition[start:stop][::-1].tolist():
            if condition < 0:
                leaf -= 1
                subtrees.append(number(leaf))
                continue
            left = subtrees.pop()
            reached = np.multiply(
                answers.of_all_rows(condition), subtrees.pop() - left, dtype=number
            )
            reached += left
            subtrees.append(reached)
        yield (
            subtrees[0] if stop - start > 1 else np.zeros(answers.inputs.n_rows, number)
        )


def _walk(nodes: Nodes, answers: Answers) -> Iterator[np.ndarray]:
    """Move all rows down one level at a time, in several trees if the rows are few."""
    n_rows = answers.inputs.n_rows
    n_together = max(_BATCH // max(n_rows, 1), 1)
    for first in range(0, nodes.n_trees, n_together):
        roots = nodes.roots[first : first + n_together + 1]
        part = slice(roots[0], roots[-1])
        is_split = nodes.is_split[part]
        # A leaf leads to itself, so rows that have arrived can be dropped at leisure.
        own = np.arange(len(is_split))
        right = np.where(is_split, nodes.right[part] - roots[0], own)
        children = np.column_stack([own + is_split, right]).ravel()
        condition = nodes.condition[part].astype(np.intp)
        reached = np.repeat(roots[:-1] - roots[0], n_rows)
        moving = np.flatnonzero(is_split[reached])
        node = reached[moving]
        while len(moving):
            rows = moving % n_rows
            for _ in range(3):
                goes_right = answers.of_pairs(condition.take(node), rows)
                node = children.take(2 * node + goes_right)
            reached[moving] = node
            unfinished = np.flatnonzero(is_split.take(node))
            moving = moving[unfinished]
            node = node[unfinished]
        leaves = (np.cumsum(~is_split) - 1)[reached].reshape(len(roots) - 1, n_rows)
        bounds = nodes.first_leaves[first : first + n_together + 1]
        for each, (a, b) in zip(leaves, pairwise(bounds - bounds[0]), strict=True):
            yield (each - a).astype(leaf_type(b - a))
