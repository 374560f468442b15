"""Make an ensemble small with no refit: drop trees and splits, and round the rest."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from asmiga_tune._trees.compact_prune import Pruner
from asmiga_tune._trees.compact_refit import Draft
from asmiga_tune._trees.compact_stage import FULL, Stage, filling
from asmiga_tune._trees.compact_thresholds import Thresholds
from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.pack import packed_size
from asmiga_tune._trees.predict import leaves_reached
from asmiga_tune._trees.predict_inputs import Inputs
from asmiga_tune._trees.predict_nodes import Nodes

# With a share of its splits, a forest keeps that share to this power of its trees.
_TREE_EXPONENT = 0.4
# A first guess, and what no large model gets below unless its trees are symmetric.
_BYTES_PER_SPLIT = 2.0
_FEWEST_BYTES_PER_SPLIT = 0.7
_MANY_SPLITS = 2**17


class CutPath:
    """Keeps the first rounds of a booster, or fewer and smaller trees of a forest.

    `has_shares` tells that the leaves are probabilities. Without `can_merge`, every
    tree is kept or dropped whole.
    """

    def __init__(
        self,
        ensemble: Ensemble,
        inputs: Inputs,
        weights: np.ndarray | None,
        bits: int,
        *,
        has_shares: bool,
        can_merge: bool,
    ) -> None:
        self.ensemble = ensemble
        self.inputs = inputs
        self.weights = weights
        self.bits = bits
        self.has_shares = has_shares
        self.can_merge = can_merge
        self.facts = Ensemble(
            (),
            int(ensemble.n_features),
            ensemble.base,
            link=ensemble.link,
            categories=ensemble.categories,
            missing=ensemble.missing,
            score_scale=float(ensemble.score_scale),
            threshold=float(ensemble.threshold),
        )
        counts = [np.count_nonzero(tree.left >= 0) for tree in ensemble.trees]
        self._splits_so_far = np.cumsum(counts)
        self.n_splits = int(sum(counts))

    @cached_property
    def thresholds(self) -> Thresholds:
        """What merges and rounds thresholds."""
        return Thresholds(self.inputs)

    @cached_property
    def _whole(self) -> Ensemble:
        """The model with nothing changed but that its leaves are rounded."""
        nodes = scaled_nodes(self.ensemble)
        draft = Draft.of(nodes, self.ensemble.base, np.ones_like(nodes.values))
        stage = self._stage(Pruner(draft), 0.0, self.ensemble.n_rounds)
        return stage.rounded(stage.n_splits)

    @cached_property
    def _whole_size(self) -> int:
        return packed_size(self._whole)

    def fits_whole(self, max_size: int) -> bool:
        """Tell whether it is enough to round the leaves."""
        # Packing a huge model only to learn its size would take much time and memory.
        if self.n_splits > max(_MANY_SPLITS, max_size / _FEWEST_BYTES_PER_SPLIT):
            return False
        return self._whole_size <= max_size

    def at(self, max_size: int | None) -> Ensemble:
        """Return the model for a size, or a constant if nothing fits."""
        if max_size is None or self.fits_whole(max_size):
            return self._whole
        n_splits = min(int(max_size / _BYTES_PER_SPLIT), self.n_splits) + 1
        while (stage := self._with_about(n_splits)).size <= max_size:
            if n_splits > 2 * self.n_splits:
                return stage.rounded(stage.n_splits)
            factor = min(1.1 * max_size / stage.size, 4)
            n_splits = math.ceil(
                min(n_splits * factor, max(1.2 * n_splits, self.n_splits))
            )
        if stage.pruner.rounds is None:
            return stage.rounded(stage.most_splits(max_size))
        return stage.rounded(self._splits_of_first_rounds(stage, max_size))

    def _splits_of_first_rounds(self, stage: Stage, max_size: int) -> int:
        """Take whole rounds first, since symmetric trees grow when one is pruned."""
        rounds = stage.pruner.round_of_splits
        ends = np.flatnonzero(np.diff(rounds, prepend=-1, append=-2)).tolist()
        high = len(ends) - 1, stage.size
        k = filling(lambda k: stage.size_with(ends[k]), max_size, (0, 0), high)
        size = stage.size_with(ends[k])
        if size >= FULL * max_size or not self.can_merge:
            return ends[k]
        high = ends[k + 1], stage.size_with(ends[k + 1])
        return filling(stage.size_with, max_size, (ends[k], size), high)

    def _with_about(self, n_splits: int) -> Stage:
        """Return a stage of so many splits. More than there are buys finer numbers."""
        is_all = n_splits >= self.n_splits
        pruner, n_rounds = self._all_splits if is_all else self._some_splits(n_splits)
        price = pruner.price / max(n_splits / max(self.n_splits, 1), 1) ** 12
        nodes = self.thresholds.fewer(pruner.draft.nodes, pruner.gains, price)
        pruner = Pruner(replace(pruner.draft, nodes=nodes), pruner.rounds)
        return self._stage(pruner, price, n_rounds)

    @cached_property
    def _all_splits(self) -> tuple[Pruner, int]:
        return self._some_splits(max(self.n_splits, 1))

    def _some_splits(self, n_splits: int) -> tuple[Pruner, int]:
        """Return about so many splits, and the number of rounds that they are from."""
        ensemble = self.ensemble
        if ensemble.is_average and self.can_merge:
            share = n_splits / max(self.n_splits, 1)
            n_rounds = math.ceil(ensemble.n_rounds * share**_TREE_EXPONENT)
            return Pruner(self.thinned(n_rounds, n_splits)), n_rounds
        last = int(self._splits_so_far[:-1].searchsorted(n_splits))
        n_rounds = last // ensemble.trees_per_round + 1
        draft = self._weighed(ensemble.first(n_rounds))
        rounds = np.arange(draft.nodes.n_trees) // ensemble.trees_per_round
        return Pruner(draft, rounds), n_rounds

    def _stage(self, pruner: Pruner, price: float, n_rounds: int) -> Stage:
        return Stage(self.facts, pruner, price, self.bits, self.has_shares * n_rounds)

    def thinned(self, n_rounds: int, n_splits: int) -> Draft:
        """Prune the first trees of a forest, one at a time to save memory."""
        first = self.ensemble.first(n_rounds)
        counts = np.diff(self._splits_so_far[: len(first.trees)], prepend=0)
        shares = np.ceil(counts * (n_splits / max(counts.sum(), 1))).astype(int)
        trees = []
        weights = []
        base = first.base
        for tree, share in zip(first.trees, shares, strict=True):
            draft = self._weighed(replace(first, trees=[tree], base=base))
            draft = Pruner(draft).pruned(share)
            trees += draft.nodes.trees()
            weights.append(draft.curvature)
            base = draft.base
        nodes = Nodes.of(replace(first, trees=trees))
        return Draft.of(nodes, base, np.concatenate(weights))

    def _weighed(self, ensemble: Ensemble) -> Draft:
        """Return a draft whose curvature is the weight of the rows in each leaf."""
        nodes = scaled_nodes(ensemble)
        reached = leaves_reached(nodes, self.inputs)
        pairs = zip(reached, np.diff(nodes.first_leaves), strict=True)
        weights = [np.bincount(leaves, self.weights, n) for leaves, n in pairs]
        column = np.concatenate(weights, dtype=float)[:, None]
        curvature = np.broadcast_to(column, nodes.values.shape)
        return Draft.of(nodes, ensemble.base, curvature)


def scaled_nodes(ensemble: Ensemble) -> Nodes:
    """Return an ensemble's trees, with its scale in their leaves."""
    nodes = Nodes.of(ensemble)
    return nodes.holding(nodes.values * ensemble.scale)
