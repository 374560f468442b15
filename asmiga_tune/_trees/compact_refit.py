"""Fit the leaves of trees again, with a Newton step for one tree at a time.

This is the global refinement of Ren, Cao, Wei and Sun (CVPR 2015), for any loss.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from asmiga_tune._trees.ensemble import Link
from asmiga_tune._trees.predict_nodes import Nodes

# Beyond this, the exponential of a margin overflows in float32.
_LARGEST_MARGIN = 60
# A longer Newton step on a logarithmic scale can overshoot.
_LONGEST_STEP = 1.0


@dataclass(frozen=True)
class Goal:
    """What a refit minimises: the loss that belongs to `link`, on weighted rows.

    `targets` has a row for each output. With the link "exp", the loss is the Tweedie
    deviance of this `power`. `penalty` is how many rows a leaf's prior value counts as.
    """

    targets: np.ndarray
    weights: np.ndarray | None
    link: Link
    power: float = 1.0
    penalty: float = 1.0

    @cached_property
    def row_curvature(self) -> np.ndarray:
        """For each output, a row's second derivative if the mean is predicted."""
        mean = np.average(self.targets, axis=1, weights=self.weights).astype(float)
        if self.link == "identity":
            return np.ones(len(mean))
        if self.link == "exp":
            return np.maximum(mean, 1e-30) ** (2 - self.power)
        return np.maximum(mean * (1 - mean), 1e-6)

    @property
    def ridge(self) -> np.ndarray:
        """The penalty for each output, in the units of the second derivatives."""
        return (self.penalty + 1e-6) * self.row_curvature

    def derivatives(
        self, output: int, margins: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Return each row's first and second derivative. None stands for ones."""
        if self.link == "identity":
            first = margins - self.targets[output]
            if self.weights is not None:
                first *= self.weights
            return first, self.weights
        mean = np.minimum(margins, _LARGEST_MARGIN, dtype=np.float32)
        np.exp(mean, out=mean)
        if self.link == "exp":
            np.maximum(mean, 1e-15, out=mean)
            factor = mean ** (1 - self.power)
            first = factor * (mean - self.targets[output])
            second = factor * mean
        else:
            other = 1 / (1 + mean)
            mean *= other
            first = mean - self.targets[output]
            second = np.multiply(mean, other, out=other)
        if self.weights is not None:
            first *= self.weights
            second *= self.weights
        return first, second

    def noise(self, margins: np.ndarray) -> float:
        """Return the gain that a split has by chance alone, on average."""
        squares = 0.0
        curvature = 0.0
        for output, own in self.by_output(margins.copy()):
            first, second = self.derivatives(output, own)
            squares += float(np.square(first, dtype=float).sum())
            curvature += len(first) if second is None else float(second.sum())
        return squares / max(curvature, 1e-300)

    def by_output(self, margins: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each output with margins of its own, whose changes are carried over.

        Against the other classes together, a class of a softmax is a logistic model.
        """
        if self.link != "softmax":
            yield from enumerate(margins)
            return
        margins -= margins.max(axis=0)
        total = np.asarray(sum(np.exp(row) for row in margins), np.float64)
        for output, row in enumerate(margins):
            others = np.maximum(total - np.exp(row), 1e-7 * total)
            offset = np.log(others).astype(row.dtype)
            row -= offset
            yield output, row
            row += offset
            total = others + np.exp(np.minimum(row, _LARGEST_MARGIN))


@dataclass(frozen=True)
class Draft:
    """Trees on their way to a smaller size, and what is known of them on the rows.

    `leaves` has each row's leaf for each tree, and `margins` the sums with `base`. Like
    the values of the leaves are `priors`, towards which a refit is pulled, and
    `curvature`, the second derivatives of the loss.
    """

    nodes: Nodes
    base: np.ndarray
    priors: np.ndarray
    curvature: np.ndarray
    leaves: list[np.ndarray]
    margins: np.ndarray

    @classmethod
    def of(cls, nodes: Nodes, base: np.ndarray, curvature: np.ndarray) -> "Draft":
        """Return a draft that knows no rows, whose values are their own priors."""
        return cls(nodes, base, nodes.values, curvature, [], np.empty(0))

    def without_rows(self) -> "Draft":
        """Return the draft without what grows with the rows."""
        return replace(self, leaves=[], margins=np.empty(0))


def without_lone_leaves(draft: Draft) -> Draft:
    """Add to the base each tree that has no split."""
    old = draft.nodes
    has_split = old.is_split[old.roots[:-1]]
    if has_split.all():
        return draft
    base = draft.base.copy()
    lone = old.first_leaves[:-1][~has_split]
    outputs = old.targets[~has_split, None] + np.arange(old.values.shape[1])
    np.add.at(base, outputs, old.values[lone])
    values, priors, curvature = (
        np.delete(each, lone, axis=0)
        for each in (old.values, draft.priors, draft.curvature)
    )
    leaves = [each for each, kept in zip(draft.leaves, has_split, strict=False) if kept]
    condition = np.delete(old.condition, old.roots[:-1][~has_split])
    nodes = Nodes(old.conditions, condition, old.targets[has_split], values)
    return Draft(nodes, base, priors, curvature, leaves, draft.margins)


# Rounds the leaves of a tree for an output, given their best values and curvature.
Rounding = Callable[[int, int, np.ndarray, np.ndarray], np.ndarray]


def refitted(draft: Draft, goal: Goal, rounding: Rounding | None = None) -> Draft:
    """Refit every tree once. With `rounding`, later trees make up for earlier ones."""
    nodes = draft.nodes
    values = nodes.values.copy()
    curvature = np.empty_like(values)
    margins = draft.margins.copy()
    base = draft.base.copy()
    longest = np.inf if goal.link == "identity" else _LONGEST_STEP
    bounds = nodes.first_leaves.tolist()
    # As complex numbers, both derivatives are added up in one pass.
    pairs = np.empty(margins.shape[1], complex)
    for output, own in goal.by_output(margins):
        ridge = goal.ridge[output]
        first, second = goal.derivatives(output, own)
        total = len(first) if second is None else second.sum()
        shift = float(np.clip(-first.sum() / (total + ridge), -longest, longest))
        base[output] += shift
        own += shift
        for tree, column in trees_of(nodes, output):
            part = slice(bounds[tree], bounds[tree + 1])
            leaves = draft.leaves[tree].astype(np.intp)
            old = values[part, column]
            first, second = goal.derivatives(output, own)
            pairs.real = first
            pairs.imag = 1 if second is None else second
            sums = np.zeros(len(old), complex)
            np.add.at(sums, leaves, pairs)
            slope = sums.real + ridge * (old - draft.priors[part, column])
            bend = sums.imag
            curvature[part, column] = bend
            new = old - (slope / (bend + ridge)).clip(-longest, longest)
            if rounding is not None:
                new = rounding(tree, output, new, bend)
            own += (new - old).astype(own.dtype).take(leaves)
            values[part, column] = new
    return replace(
        draft,
        nodes=nodes.holding(values),
        base=base,
        curvature=curvature,
        margins=margins,
    )


def trees_of(nodes: Nodes, output: int) -> list[tuple[int, int]]:
    """List the trees that add to an output, each with that column of its values."""
    columns = output - nodes.targets
    trees = np.flatnonzero((columns >= 0) & (columns < nodes.values.shape[1]))
    return list(zip(trees.tolist(), columns[trees].tolist(), strict=True))
