"""Round the leaves of trees to whole numbers of a few bits."""

import numpy as np

from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.predict_nodes import Nodes

# A tree's step is a whole multiple of one unit, and is stored in a few bits.
_MOST_UNITS = 15
_SHIFTS = np.linspace(-0.5, 0.5, 8, endpoint=False)[:, None]


class Grid:
    """The values that each tree's leaves may take: an offset, plus up to `top` steps.

    A tree gets as many of `bits` as are worth the `price` of splits. `round` records
    the whole numbers and the offsets of the trees that it is given.
    """

    def __init__(
        self, nodes: Nodes, curvature: np.ndarray, price: float, bits: int
    ) -> None:
        self.nodes = nodes
        starts = nodes.first_leaves[:-1]
        highest = np.maximum.reduceat(nodes.values, starts)
        self._lowest = np.minimum.reduceat(nodes.values, starts)
        spans = (highest - self._lowest).max(axis=1)
        # With finer steps than these, a further bit saves less loss than it costs.
        mean = np.add.reduceat(curvature.mean(axis=1), starts) / np.diff(
            nodes.first_leaves
        )
        with np.errstate(all="ignore"):
            n_steps = spans / np.sqrt(price / mean)
        wanted = np.round(np.log2(np.nan_to_num(n_steps, nan=2.0**bits) + 1))
        self.top = 2 ** wanted.clip(1, bits).astype(int) - 1
        steps = spans / self.top
        # The sums of whole numbers must be exact in float32.
        unit = max(steps.max(initial=0) / _MOST_UNITS, spans.sum() / 2**22)
        self.unit = float(np.float32(unit)) or 1.0
        self.units = np.ceil(steps / self.unit - 1e-6).astype(int).clip(1)
        self.whole = np.zeros(nodes.values.shape, np.int64)
        self.offsets = np.zeros(nodes.targets.max(initial=0) + nodes.values.shape[1])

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
        units = np.repeat(self.units, n_leaves)[:, None]
        above = nodes.values - np.repeat(self._lowest, n_leaves, axis=0)
        self.whole = units * np.rint(above / (units * self.unit)).astype(np.int64)
        outputs = nodes.targets[:, None] + np.arange(nodes.values.shape[1])
        np.add.at(self.offsets, outputs, self._lowest)

    def rounded(self, base: np.ndarray) -> tuple[Nodes, np.ndarray]:
        """Return the trees in whole units, and `base` with their offsets."""
        base = base.copy()
        base[: len(self.offsets)] += self.offsets
        return self.nodes.holding(self.whole), base


def least_error(ensemble: Ensemble, bits: int) -> float:
    """Estimate by how much the finest grid of so many bits moves a typical output."""
    leaves = (tree.values[tree.left < 0] for tree in ensemble.trees)
    spans = np.array([np.ptp(values, axis=0).max() for values in leaves])
    steps = np.maximum(spans, spans.max() / _MOST_UNITS) / (2**bits - 1)
    return abs(ensemble.scale) * float(np.sqrt(np.square(steps).sum() / 12))


def rounded_shares(nodes: Nodes, n_units: int) -> Nodes:
    """Round a forest's parts of probabilities to whole numbers of ``1 / n_units``.

    They still add up to one. Each tree rounds up from another fraction, so that the
    errors cancel in the sum.
    """
    fractions = (np.arange(nodes.n_trees) + 0.5) / max(nodes.n_trees, 1)
    sums = np.cumsum(nodes.values, axis=1) * n_units
    sums += np.repeat(fractions, np.diff(nodes.first_leaves))[:, None]
    return nodes.holding(np.diff(sums.astype(np.int64), axis=1, prepend=0))
