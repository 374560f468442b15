"""Grow each tree again, against all the others, from the conditions that are in use."""

import heapq
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from asmiga_tune._trees.compact_prune import CONDITION_COST
from asmiga_tune._trees.compact_refit import Draft, Goal
from asmiga_tune._trees.predict import Answers, leaf_type
from asmiga_tune._trees.predict_inputs import Inputs
from asmiga_tune._trees.predict_nodes import Conditions, Nodes

# Features share one code for each row while it has no more values than this.
_MOST_CELLS = 256
# A row holds on to its value with this share of the mean curvature, as a trust region.
_DAMPING = 0.05
# A new leaf is pulled towards zero by this share of the penalty.
_SHRINK = 0.1


class Cells:
    """The rows, sorted into cells within which some conditions have one answer each.

    A row lies in one cell for each group of features, so sums by cell are a cheap way
    to the sums on both sides of every condition.
    """

    def __init__(self, conditions: Conditions, inputs: Inputs) -> None:
        self.answers = Answers(conditions, inputs)
        groups: list[tuple[np.ndarray, np.ndarray]] = []
        for feature in np.unique(conditions.feature):
            own = np.flatnonzero(conditions.feature == feature)
            column = inputs[feature]
            if not conditions.is_set[own].any():
                cuts = np.append(
                    np.unique(conditions.threshold[own]), np.float32(np.inf)
                )
                codes = _renumbered(cuts.searchsorted(column))
            else:
                codes = np.unique(column, return_inverse=True)[1]
            if groups and (groups[-1][0].max() + 1) * (codes.max() + 1) <= _MOST_CELLS:
                other, others = groups.pop()
                codes = _renumbered(other * (codes.max() + 1) + codes)
                own = np.append(others, own)
            groups.append((codes.astype(np.int32), own))

        # A condition's sum is a few additions and subtractions of running sums by cell.
        self.n_cells = sum(int(codes.max()) + 1 for codes, _ in groups)
        self.codes = np.empty((inputs.n_rows, len(groups)), leaf_type(self.n_cells))
        entries: list[tuple[Any, Any, Any]]
        entries = [([len(conditions.feature)], [groups[0][0].max() + 1], [1])]
        start = 0
        for k, (codes, own) in enumerate(groups):
            self.codes[:, k] = codes + start
            examples = np.empty(codes.max() + 1, np.intp)
            examples[codes] = np.arange(len(codes))
            sides = self.answers.of_pairs(
                np.repeat(own, len(examples)), np.tile(examples, len(own))
            )
            signs = -np.diff(
                sides.reshape(len(own), -1).astype(int), prepend=0, append=0
            )
            asked, cells = np.nonzero(signs)
            entries.append((own[asked], cells + start, signs[asked, cells]))
            start += len(examples)
        asked, cells, signs = map(np.concatenate, zip(*entries, strict=True))
        shape = len(conditions.feature) + 1, self.n_cells + 1
        self._signs = sparse.csr_array((signs.astype(float), (asked, cells)), shape)

    def sums(self, rows: Any, pairs: np.ndarray) -> np.ndarray:
        """Sum complex numbers right of each condition, and last over all rows."""
        codes = self.codes if rows is None else self.codes.take(rows, axis=0)
        pairs = pairs if rows is None else pairs.take(rows)
        sums = np.zeros(self.n_cells + 1, complex)
        # One pass adds up two numbers.
        np.add.at(sums[1:], codes.ravel().astype(np.intp), pairs.repeat(codes.shape[1]))
        return self._signs @ sums.cumsum().view(float).reshape(-1, 2)


def _renumbered(codes: np.ndarray) -> np.ndarray:
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


@dataclass(eq=False)
class _Leaf:
    """Some rows, or None for all, with their `Cells.sums`."""

    rows: Any
    sums: np.ndarray


def regrown(draft: Draft, goal: Goal, inputs: Inputs, price: float) -> Draft:
    """Replace each tree by a new one where that is better, at the price of a split."""
    nodes = draft.nodes
    cells = Cells(nodes.conditions, inputs)
    margins = draft.margins.copy()
    conditions = np.split(nodes.condition, nodes.roots[1:-1])
    values = np.split(nodes.values[:, 0], nodes.first_leaves[1:-1])
    priors = np.split(draft.priors[:, 0], nodes.first_leaves[1:-1])
    leaves = list(draft.leaves)
    n_conditions = len(nodes.conditions.feature)
    # The last entry counts the leaves.
    uses = np.bincount(nodes.condition % (n_conditions + 1))
    weights = np.ones(inputs.n_rows) if goal.weights is None else goal.weights
    for output, own in goal.by_output(margins):
        ridge = _SHRINK * goal.ridge[output] + 1e-9
        for tree in np.flatnonzero(nodes.targets == output):
            first, second = goal.derivatives(output, own)
            if goal.link == "identity":
                second = weights
            else:
                second = second + _DAMPING * goal.row_curvature[output] * weights
            reached = leaves[tree].astype(np.intp)
            old = values[tree].take(reached)
            # A leaf's best value is the sum of the real parts over that of the others.
            pairs = np.empty(len(old), complex)
            pairs.real = second * old - first
            pairs.imag = second
            sums = np.zeros(len(values[tree]), complex)
            np.add.at(sums, reached, pairs)
            np.subtract.at(uses, conditions[tree], 1)
            costs = price * (1 + CONDITION_COST * (uses[:-1] == 0))
            asked, ends = _grown(cells, pairs, ridge, costs, len(sums) * 5 // 4)
            new_sums = np.array([complex(*end.sums[-1]) for end in ends])
            if _merit(new_sums, asked, ridge, costs) > _merit(
                sums, conditions[tree], ridge, costs
            ):
                reached = np.zeros(len(old), np.intp)
                for number, end in enumerate(ends[1:], 1):
                    reached[end.rows] = number
                leaves[tree] = reached.astype(leaf_type(len(ends)))
                conditions[tree] = asked
                values[tree] = new_sums.real / (new_sums.imag + ridge)
                priors[tree] = values[tree]
                own += values[tree].take(reached) - old
            np.add.at(uses, conditions[tree], 1)
    joined = np.concatenate(values)[:, None]
    nodes = Nodes(nodes.conditions, np.concatenate(conditions), nodes.targets, joined)
    all_priors = np.concatenate(priors)[:, None]
    return Draft(nodes, draft.base, all_priors, np.zeros_like(joined), leaves, margins)


def _merit(sums: np.ndarray, asked: np.ndarray, ridge: float, costs: np.ndarray) -> Any:
    """Return twice the loss that a tree saves, less the price of its splits."""
    return (sums.real**2 / (sums.imag + ridge)).sum() - costs[asked[asked >= 0]].sum()


def _grown(
    cells: Cells, pairs: np.ndarray, ridge: float, costs: np.ndarray, n_leaves: int
) -> tuple[np.ndarray, list[_Leaf]]:
    """Split the best leaf again and again. Return the nodes in preorder, and leaves."""
    nodes: list[Any] = [_Leaf(None, cells.sums(None, pairs))]
    heap: list[tuple[float, int, int, int, _Leaf]] = []
    # A split that does not pay for itself may lead to one that does.
    least_gain = -2 / 3 * costs.min()

    def offer(leaf: _Leaf, side: int) -> None:
        pull, bend = leaf.sums.T
        gains = pull**2 / (abs(bend) + ridge)
        gains += (pull[-1] - pull) ** 2 / (abs(bend[-1] - bend) + ridge)
        gains = gains[:-1] - gains[-1] - costs
        best = int(gains.argmax())
        if gains[best] > least_gain:
            heapq.heappush(heap, (-gains[best], len(nodes), side, best, leaf))

    offer(nodes[0], 0)
    while heap and len(nodes) < 2 * n_leaves - 1:
        *_, condition, leaf = heapq.heappop(heap)
        goes_right = cells.answers.of_all_rows(condition).view(bool)
        if leaf.rows is None:
            sides = np.flatnonzero(~goes_right), np.flatnonzero(goes_right)
        else:
            goes_right = goes_right.take(leaf.rows)
            sides = leaf.rows.compress(~goes_right), leaf.rows.compress(goes_right)
        # The sums of the larger side are what the smaller leaves over.
        smaller = min(sides, key=len)
        sums = cells.sums(smaller, pairs)
        children = [_Leaf(r, sums if r is smaller else leaf.sums - sums) for r in sides]
        at = nodes.index(leaf)
        nodes[at : at + 1] = [condition, *children]
        for side, child in enumerate(children):
            offer(child, side)
    asked = [-1 if isinstance(node, _Leaf) else node for node in nodes]
    return np.array(asked, np.int32), [n for n in nodes if isinstance(n, _Leaf)]
