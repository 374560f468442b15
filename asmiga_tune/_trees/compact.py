"""The ever smaller ensembles that one fitted ensemble leads to.

A path is a fixed list of stages. The model for a size is made from the smallest stage
that is too large, so it does not depend on which sizes were asked for before.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from asmiga_tune._trees.compact_prune import Pruner, without_lone_leaves
from asmiga_tune._trees.compact_refit import Draft, Goal, refitted
from asmiga_tune._trees.compact_round import Grid, rounded_shares
from asmiga_tune._trees.compact_thresholds import Thresholds
from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.pack import packed_size
from asmiga_tune._trees.pack_conditions import are_numbers
from asmiga_tune._trees.predict import add_leaves, leaves_reached, linked
from asmiga_tune._trees.predict_inputs import Inputs
from asmiga_tune._trees.predict_nodes import Nodes

KEPT = 0.8
PASSES = 1
RATIO = 6
MIX = 0.5
SLOPE = 4.0
FINAL = 0
ALPHA = 0.4
START = 0.25
START_TREES = 32
FIRST = 1
HOOK = None
FULL = 0.99
_HUGE = 2**17


class TooSmallError(ValueError):
    """No model fits in a size. `least` is the smallest size in which one does."""

    def __init__(self, max_size: int, least: int) -> None:
        super().__init__(max_size, least)
        self.least = least

    def __str__(self) -> str:
        return (
            f"max_size is {self.args[0]} bytes, in which no form of this model fits. "
            f"Set it to at least {self.least}."
        )


@dataclass(frozen=True)
class Stage:
    """Trees that can be pruned to any size below their own.

    `n_averaged` is the number of trees of a forest whose leaves are probabilities.
    """

    facts: Ensemble
    pruner: Pruner
    bits: int
    n_averaged: int = 0

    @property
    def n_splits(self) -> int:
        return len(self.pruner.order)

    @cached_property
    def size(self) -> int:
        return packed_size(self.rounded(self.n_splits))

    def grid(self, draft: Draft) -> Grid:
        n_splits = min(draft.nodes.n_splits, int(0.9 * self.n_splits))
        price = self.pruner.price(n_splits)
        return Grid.at_price(draft.nodes, draft.curvature, price, self.bits)

    def rounded(self, n_splits: int) -> Ensemble:
        draft = self.pruner.pruned(n_splits, with_rows=False)
        return _rounded(self.facts, draft, self.grid(draft), self.n_averaged)

    def most_splits(self, max_size: int) -> int:
        return _largest(
            lambda n: packed_size(self.rounded(n)), self.n_splits, self.size, max_size
        )


def _largest(
    size_of: Callable[[int], int], high: int, high_size: int, max_size: int
) -> int:
    """Return a count below `high` that nearly fills `max_size`, or else 0."""
    low = 0
    low_size = 0
    n_tries = 0
    while high - low > 1 and low_size < FULL * max_size:
        share = ((1 + FULL) / 2 * max_size - low_size) / (high_size - low_size)
        # Sizes can jump, and interpolation alone would then creep.
        n_tries += 1
        share = 0.5 if n_tries > 3 and n_tries % 2 else share
        count = min(max(low + int(share * (high - low)), low + 1), high - 1)
        if (size := size_of(count)) <= max_size:
            low, low_size = count, size
        else:
            high, high_size = count, size
    return low


def _rounded(facts: Ensemble, draft: Draft, grid: Grid, n_averaged: int) -> Ensemble:
    if n_averaged:
        nodes, unit = rounded_shares(
            draft.nodes, n_averaged, int(grid.top.max(initial=1))
        )
        return _record(facts, nodes, draft.base, unit)
    grid.round_all()
    return _record(facts, *grid.rounded(draft.base), grid.unit)


def _record(facts: Ensemble, nodes: Nodes, base: np.ndarray, unit: float) -> Ensemble:
    used = set(nodes.conditions.feature[nodes.condition[nodes.is_split]].tolist())
    return replace(
        facts,
        trees=nodes.trees(),
        base=base,
        scale=unit,
        categories={
            feature: each
            for feature, each in facts.categories.items()
            if feature in used or not are_numbers(each)
        },
        missing=facts.missing if used else {},
    )


def _n_conditions(n_splits: int) -> int:
    return int(2 ** max(np.round(np.log2(max(n_splits, 1) / RATIO)), 4))


class CutPath:
    """Keeps the first rounds of a booster, or fewer and smaller trees of a forest."""

    def __init__(
        self,
        ensemble,
        columns: Inputs,
        weights,
        bits: int,
        has_shares: bool,
        can_merge: bool,
    ) -> None:
        self.ensemble = ensemble
        self.facts = replace(
            ensemble,
            trees=(),
            precision="float32",
            refuses_unknown=False,
            is_average=False,
            trees_per_round=1,
            sums_in_float32=False,
        )
        self.columns = columns
        self.weights = weights
        self.bits = bits
        self.has_shares = has_shares
        self.can_merge = can_merge
        self.n_splits = sum(np.count_nonzero(tree.left >= 0) for tree in ensemble.trees)

    @cached_property
    def thresholds(self) -> Thresholds:
        return Thresholds(self.columns)

    @cached_property
    def whole(self) -> Ensemble:
        """The model with nothing changed but the rounding of its leaves."""
        nodes = _scaled_nodes(self.ensemble)
        draft = without_lone_leaves(
            Draft.of(nodes, self.ensemble.base, np.ones_like(nodes.values))
        )
        grid = Grid.at_price(draft.nodes, draft.curvature, 0.0, self.bits)
        return _rounded(
            self.facts, draft, grid, self.has_shares * self.ensemble.n_rounds
        )

    @cached_property
    def _whole_size(self) -> int:
        return packed_size(self.whole)

    def fits_whole(self, max_size: int | None) -> bool:
        if max_size is None:
            return True
        # Packing a huge model takes long, and none gets down to four bits a split.
        is_hopeless = self.n_splits > max(_HUGE, 1.5 * max_size)
        return not is_hopeless and self._whole_size <= max_size

    def at(self, max_size: int | None) -> Ensemble:
        if max_size is None or self.fits_whole(max_size):
            return self.whole
        n_splits = max(max_size // 3, 1)
        while (stage := self.stage(n_splits)).size <= max_size:
            if n_splits > RATIO * self.n_splits:
                return stage.rounded(stage.n_splits)
            n_splits = int(n_splits * min(1.2 * max_size / stage.size, 4)) + 1
        if self.ensemble.is_average and self.can_merge:
            return stage.rounded(stage.most_splits(max_size))
        return self._first_rounds(stage, max_size)

    def _first_rounds(self, stage: Stage, max_size: int) -> Ensemble:
        ends = np.flatnonzero(
            np.diff(stage.pruner.rounds_in_order, prepend=-1, append=-1)
        )

        def size_of(n):
            return packed_size(stage.rounded(n))

        k = _largest(lambda k: size_of(ends[k]), len(ends) - 1, stage.size, max_size)
        n_splits = ends[k]
        if self.can_merge or not k:
            own = size_of(n_splits)
            if self.can_merge and own < FULL * max_size:
                n_splits += _largest(
                    lambda n: size_of(ends[k] + n) - own,
                    ends[k + 1] - ends[k],
                    size_of(ends[k + 1]) - own,
                    max_size - own,
                )
        return stage.rounded(n_splits)

    def stage(self, n_splits: int) -> Stage:
        ensemble = self.ensemble
        n_rounds = ensemble.n_rounds
        share = min(n_splits / max(self.n_splits, 1), 1)
        if ensemble.is_average and self.can_merge:
            n_rounds = int(np.ceil(n_rounds * share**ALPHA))
            draft = self.thinned(n_rounds, n_splits)
            rounds = None
        else:
            counts = np.cumsum(
                [np.count_nonzero(tree.left >= 0) for tree in ensemble.trees]
            )
            n_trees = np.searchsorted(counts, n_splits)
            n_rounds = min(int(n_trees) // ensemble.trees_per_round + 1, n_rounds)
            draft = self._weighed(ensemble.first(n_rounds))
            rounds = np.arange(draft.nodes.n_trees) // ensemble.trees_per_round
        nodes = self.thresholds.fewer(
            draft.nodes, Pruner(draft).gains, _n_conditions(n_splits)
        )
        pruner = Pruner(replace(draft, nodes=nodes), rounds)
        return Stage(self.facts, pruner, self.bits, self.has_shares * n_rounds)

    def thinned(self, n_rounds: int, n_splits: int) -> Draft:
        """Prune the first trees of a forest, one at a time to save memory."""
        first = self.ensemble.first(n_rounds)
        each = -(-n_splits // len(first.trees))
        trees, weights = [], []
        base = first.base
        for tree in first.trees:
            draft = Pruner(
                self._weighed(replace(first, trees=[tree], base=base))
            ).pruned(each, False)
            trees += draft.nodes.trees()
            weights.append(draft.curvature)
            base = draft.base
        nodes = Nodes.of(replace(first, trees=trees))
        return Draft.of(
            nodes, base, np.concatenate(weights).reshape(nodes.values.shape)
        )

    def _weighed(self, ensemble: Ensemble) -> Draft:
        nodes = _scaled_nodes(ensemble)
        reached = zip(
            leaves_reached(nodes, self.columns),
            np.diff(nodes.first_leaves),
            strict=True,
        )
        weights = np.concatenate(
            [np.bincount(leaves, self.weights, n) for leaves, n in reached]
        )
        return Draft.of(
            nodes,
            ensemble.base,
            np.broadcast_to(weights[:, None].astype(float), nodes.values.shape),
        )


def _scaled_nodes(ensemble: Ensemble) -> Nodes:
    nodes = Nodes.of(ensemble)
    return nodes.holding(nodes.values * ensemble.scale)


class PruningPath:
    """Removes the weakest splits, refits the leaves, and repeats."""

    def __init__(self, cuts: CutPath, goal: Goal) -> None:
        self.cuts = cuts
        self.goal = goal
        self.facts = replace(cuts.facts, link=goal.link)
        self.stages: list[Stage] = []
        self._last: Pruner | None = None

    def at(self, max_size: int | None) -> Ensemble:
        if max_size is None or self.cuts.fits_whole(max_size):
            return self.cuts.whole
        number = 0
        while (stage := self._stage(number)).n_splits and (
            stage.n_splits > 4 * max_size or stage.size > max_size
        ):
            number += 1
        if not number:
            return self.cuts.at(max_size)
        stage = self.stages[number - 1]
        n_splits = stage.most_splits(max_size)
        while True:
            draft = self._walked(stage.pruner.pruned(n_splits, False))
            for _ in range(FINAL):
                draft = refitted(draft, self.goal)
            grid = stage.grid(draft)
            draft = refitted(draft, self.goal, grid.round)
            record = _record(self.facts, *grid.rounded(draft.base), grid.unit)
            if not n_splits or (size := packed_size(record)) <= max_size:
                return record
            n_splits = int(n_splits * max_size / size * FULL)

    def _stage(self, number: int) -> Stage:
        if number == len(self.stages):
            draft = self._first() if self._last is None else self._after(self._last)
            self._last = Pruner(draft)
            pruner = Pruner(replace(draft, leaves=[], margins=np.empty(0)))
            self.stages.append(Stage(self.facts, pruner, self.cuts.bits))
        return self.stages[number]

    def _first(self) -> Draft:
        cuts, goal = self.cuts, self.goal
        ensemble = cuts.ensemble
        if ensemble.is_average:
            draft = cuts.thinned(
                min(START_TREES, ensemble.n_rounds),
                int(START * cuts.columns.n_rows) + 1,
            )
            if goal.link != ensemble.link:
                mean = np.average(goal.targets, axis=1, weights=goal.weights).clip(
                    1e-6, 1 - 1e-6
                )
                base = (special.logit if goal.link == "logistic" else np.log)(
                    mean
                ) + SLOPE * (draft.base - mean)
                draft = Draft.of(
                    draft.nodes.holding(SLOPE * draft.nodes.values),
                    base,
                    draft.curvature,
                )
            draft = self._walked(draft)
        else:
            draft = self._walked(
                Draft.of(_scaled_nodes(ensemble), ensemble.base, np.empty(0))
            )
            targets = (
                MIX * linked(draft.margins, ensemble.link) + (1 - MIX) * goal.targets
            )
            self.goal = replace(goal, targets=targets.astype(draft.margins.dtype))
        for _ in range(FIRST):
            draft = refitted(draft, self.goal)
        self._n_conditions = 2 ** int(
            np.ceil(np.log2(len(draft.nodes.conditions.feature) + 1))
        )
        return without_lone_leaves(draft)

    def _after(self, pruner: Pruner) -> Draft:
        n_splits = int(KEPT * len(pruner.order))
        draft = pruner.pruned(n_splits)
        if n_splits and _n_conditions(n_splits) < self._n_conditions:
            self._n_conditions = (
                max(self._n_conditions // 2, _n_conditions(n_splits))
                if n_splits < 5000
                else _n_conditions(n_splits)
            )
            nodes = self.cuts.thresholds.fewer(
                draft.nodes, Pruner(draft).gains, self._n_conditions
            )
            draft = self._walked(replace(draft, nodes=nodes, curvature=np.empty(0)))
        if HOOK:
            draft = HOOK(self, draft, pruner.price(n_splits))
        for _ in range(PASSES):
            draft = refitted(draft, self.goal)
        return draft

    def _walked(self, draft: Draft) -> Draft:
        columns = self.cuts.columns
        leaves = list(leaves_reached(draft.nodes, columns))
        margins = np.repeat(draft.base[:, None], columns.n_rows, axis=1)
        add_leaves(margins, draft.nodes, leaves)
        dtype = np.float64 if self.goal.link == "identity" else np.float32
        return replace(draft, leaves=leaves, margins=margins.astype(dtype, copy=False))
