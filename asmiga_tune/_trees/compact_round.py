"""Round the leaves of trees to whole numbers of a few bits."""

import numpy as np

from asmiga_tune._trees.predict_nodes import Nodes

# A tree's step is a whole multiple of one unit, and is stored in a few bits.
MOST_UNITS = 15
# A step's square, relative to the price of a split for a leaf's share of the curvature.
COARSENESS = 1.0
_SHIFTS = np.linspace(-0.5, 0.5, 8, endpoint=False)[:, None]


class Grid:
    """The values that each tree's leaves may take: an offset, plus up to `top` steps.

    `round` records the whole numbers and the offsets of the trees that it is given.
    """

    def __init__(self, nodes: Nodes, bits: np.ndarray, most_units: int) -> None:
        self.nodes = nodes
        self.top = 2**bits - 1
        steps = spans(nodes) / self.top
        # The sums of whole numbers must be exact in float32.
        unit = max(steps.max(initial=0) / most_units, spans(nodes).sum() / 2**22)
        self.unit = float(np.float32(unit)) or 1.0
        self.units = np.ceil(steps / self.unit - 0.01).astype(int).clip(1)
        self.whole = np.zeros(nodes.values.shape, np.int64)
        self.offsets = np.zeros(nodes.targets.max(initial=0) + nodes.values.shape[1])

    @classmethod
    def at_price(
        cls, nodes: Nodes, curvature: np.ndarray, price: float, bits: int
    ) -> "Grid":
        """Give each tree the bits that are worth the price of splits, up to `bits`."""
        starts = nodes.first_leaves[:-1]
        total = np.add.reduceat(curvature.mean(axis=1), starts)
        n_leaves = np.diff(nodes.first_leaves)
        with np.errstate(divide="ignore", invalid="ignore"):
            n_steps = spans(nodes) / np.sqrt(COARSENESS * price * n_leaves / total)
        wanted = np.round(np.log2(np.nan_to_num(n_steps, posinf=2.0**bits) + 1))
        return cls(nodes, wanted.clip(1, bits).astype(int), MOST_UNITS)

    def round(
        self, tree: int, output: int, values: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """Return the nearest values on the grid, which is moved to fit best."""
        step = self.units[tree] * self.unit
        exact = values / step
        exact += (self.top[tree] - exact.max() - exact.min()) / 2
        whole = np.rint(exact + _SHIFTS).clip(0, self.top[tree])
        shares = weights + 1e-12
        shares /= shares.sum()
        errors = exact - whole
        errors -= (errors @ shares)[:, None]
        best = whole[np.argmin(errors**2 @ shares)]
        offset = (values - step * best) @ shares
        first = self.nodes.first_leaves[tree]
        column = output - self.nodes.targets[tree]
        self.whole[first : first + len(best), column] = best * self.units[tree]
        self.offsets[output] += offset
        return step * best + offset

    def round_all(self) -> None:
        """Round every leaf to the nearest step above its tree's lowest value."""
        nodes = self.nodes
        n_leaves = np.diff(nodes.first_leaves)
        lowest = np.minimum.reduceat(nodes.values, nodes.first_leaves[:-1])
        units = np.repeat(self.units, n_leaves)[:, None]
        exact = (nodes.values - np.repeat(lowest, n_leaves, axis=0)) / (
            units * self.unit
        )
        top = np.repeat(self.top, n_leaves)[:, None]
        self.whole = units * np.minimum(np.rint(exact), top).astype(np.int64)
        outputs = nodes.targets[:, None] + np.arange(lowest.shape[1])
        np.add.at(self.offsets, outputs, lowest)

    def rounded(self, base: np.ndarray) -> tuple[Nodes, np.ndarray]:
        """Return the trees in whole units, and `base` with their offsets."""
        base = base.copy()
        base[: len(self.offsets)] += self.offsets
        return self.nodes.holding(self.whole), base


def rounded_shares(nodes: Nodes, n_averaged: int, top: int) -> tuple[Nodes, float]:
    """Round a forest's probabilities to multiples of ``1 / top``, and return the unit.

    They still add up to one. Each tree rounds up from another fraction, so that the
    errors cancel in the mean.
    """
    fractions = (np.arange(nodes.n_trees) + 0.5) / max(nodes.n_trees, 1)
    sums = np.cumsum(nodes.values, axis=1) * (n_averaged * top)
    sums += np.repeat(fractions, np.diff(nodes.first_leaves))[:, None]
    whole = np.diff(sums.astype(np.int64), axis=1, prepend=0)
    return nodes.holding(whole), 1 / (n_averaged * top)


def spans(nodes: Nodes) -> np.ndarray:
    """Return how far apart the values of each tree's leaves lie."""
    starts = nodes.first_leaves[:-1]
    highest = np.maximum.reduceat(nodes.values, starts)
    return (highest - np.minimum.reduceat(nodes.values, starts)).max(axis=1)
