"""Make an ensemble small by removing its weakest splits, refitting, and repeating.

The stages on the way do not depend on any size. The model for a size is made from the
last stage that is too large, so it is the same whatever was asked for before.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from asmiga_tune._trees.compact_cut import CutPath, scaled_nodes
from asmiga_tune._trees.compact_prune import Pruner
from asmiga_tune._trees.compact_refit import Draft, Goal, refitted, without_lone_leaves
from asmiga_tune._trees.compact_regrow import regrown
from asmiga_tune._trees.compact_stage import FULL, Stage
from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.pack import packed_size
from asmiga_tune._trees.predict import add_leaves, leaves_reached, linked

# Each stage has this share of the splits of the one before.
_KEPT = 0.7
# At each stage the priors follow the values by this share, since the leaves that are
# left must take over from the others.
_DRIFT = 0.25
# A forest is cut to so many trees, and splits for each row, before it is refitted.
_FOREST_TREES = 32
_FOREST_SPLITS = 1.0
# How steeply log odds rise with the probability, at one half.
_SLOPE = 4.0
_FEW_SPLITS = 1500
# Regrowing is slow, so it is for every other stage, and only of few splits. It would
# fit the noise if a split's price were below this multiple of what chance gains.
_MOST_REGROWN = 5000
_LEAST_PRICE = 1.5


class PruningPath:
    """The ever smaller ensembles that one fitted ensemble leads to.

    Sizes above the first stage's are left to `cuts`. `distillation` is the share of the
    trees' own predictions in the targets, which makes those less noisy.
    """

    def __init__(
        self, cuts: CutPath, goal: Goal, distillation: float, *, regrows: bool
    ) -> None:
        self._cuts = cuts
        self._goal = goal
        self._distillation = distillation
        self._regrows = regrows
        self._stages: list[Stage] = []

    def fits_whole(self, max_size: int) -> bool:
        """Tell whether it is enough to round the leaves."""
        return self._cuts.fits_whole(max_size)

    def at(self, max_size: int | None) -> Ensemble:
        """Return the model for a size, or a constant if nothing fits."""
        if max_size is None or self.fits_whole(max_size):
            return self._cuts.at(max_size)
        number = 0
        while self._is_too_large(self._stage(number), max_size):
            number += 1
        if not number:
            return self._cuts.at(max_size)
        stage = self._stages[number - 1]
        n_splits = stage.most_splits(max_size)
        while True:
            draft = stage.pruner.pruned(n_splits)
            grid = stage.grid(draft)
            draft = refitted(self._walked(draft), self._goal, grid.round)
            record = stage.record(grid, draft.base)
            if not n_splits or (size := packed_size(record)) <= max_size:
                return record
            n_splits = int(n_splits * max_size / size * (1 + FULL) / 2)

    @staticmethod
    def _is_too_large(stage: Stage, max_size: int) -> bool:
        # A split takes more than a byte, which saves packing most stages.
        return stage.n_splits > max_size or (
            stage.n_splits > 0 and stage.size > max_size
        )

    def _stage(self, number: int) -> Stage:
        if number == len(self._stages):
            draft = self._after(self._stages[-1]) if number else self._first()
            draft = refitted(draft, self._goal)
            pruner = Pruner(without_lone_leaves(draft).without_rows())
            facts = replace(self._cuts.facts, link=self._goal.link)
            self._stages.append(Stage(facts, pruner, pruner.price, self._cuts.bits))
        return self._stages[number]

    def _first(self) -> Draft:
        ensemble = self._cuts.ensemble
        goal = self._goal
        if ensemble.is_average:
            draft = self._cuts.thinned(
                min(_FOREST_TREES, ensemble.n_rounds),
                int(_FOREST_SPLITS * self._cuts.inputs.n_rows) + 1,
            )
        else:
            draft = Draft.of(scaled_nodes(ensemble), ensemble.base, np.empty(0))
        draft = self._walked(draft)
        own = linked(draft.margins, ensemble.link)
        targets = self._distillation * own + (1 - self._distillation) * goal.targets
        self._goal = replace(goal, targets=targets.astype(own.dtype))
        if goal.link != ensemble.link:
            return self._walked(_as_log_odds(draft, goal))
        return draft

    def _after(self, stage: Stage) -> Draft:
        n_splits = int(_KEPT * stage.n_splits)
        draft = stage.pruner.pruned(n_splits)
        gains = Pruner(draft).gains
        nodes = self._cuts.thresholds.fewer(draft.nodes, gains, stage.price)
        priors = draft.priors + _DRIFT * (nodes.values - draft.priors)
        draft = self._walked(replace(draft, nodes=nodes, priors=priors))
        if self._is_worth_regrowing(draft, stage.price):
            return regrown(draft, self._goal, self._cuts.inputs, stage.price)
        # With few trees a second pass is cheap, and the leaves have far to go.
        return refitted(draft, self._goal) if n_splits < _FEW_SPLITS else draft

    def _is_worth_regrowing(self, draft: Draft, price: float) -> bool:
        return (
            self._regrows
            and len(self._stages) % 2 == 0
            and 0 < draft.nodes.n_splits < _MOST_REGROWN
            and draft.nodes.values.shape[1] == 1
            and price > _LEAST_PRICE * self._goal.noise(draft.margins)
        )

    def _walked(self, draft: Draft) -> Draft:
        """Return the draft with the leaves and the margins of the rows."""
        inputs = self._cuts.inputs
        leaves = list(leaves_reached(draft.nodes, inputs))
        margins = np.repeat(draft.base[:, None], inputs.n_rows, axis=1)
        add_leaves(margins, draft.nodes, leaves)
        dtype = np.float64 if self._goal.link == "identity" else np.float32
        return replace(draft, leaves=leaves, margins=margins.astype(dtype, copy=False))


def _as_log_odds(draft: Draft, goal: Goal) -> Draft:
    """Turn a forest's probabilities into margins, which a refit cannot take too far."""
    mean = np.average(goal.targets, axis=1, weights=goal.weights).clip(1e-6, 1 - 1e-6)
    start = special.logit(mean) if goal.link == "logistic" else np.log(mean)
    nodes = draft.nodes.holding(_SLOPE * draft.nodes.values)
    return Draft.of(nodes, start + _SLOPE * (draft.base - mean), draft.curvature)
