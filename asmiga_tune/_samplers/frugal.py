"""The frugal sampler: the guided one, aiming at the best front per second.

Dividing the acquisition by the cost is from Snoek, Larochelle and Adams (2012), and
starting from cheap candidates from Lee, Perrone, Archambeau and Seeger (2020).
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import logsumexp

from asmiga_tune._checks import FloatArray
from asmiga_tune._samplers.acquisition import ConstrainedEHVI
from asmiga_tune._samplers.cost_model import N_CACHED_TRIALS, CostModel
from asmiga_tune._samplers.guided import GuidedSampler
from asmiga_tune._samplers.observations import Observations
from asmiga_tune._samplers.reuse import Reuse
from asmiga_tune._samplers.surrogate import Surrogate
from asmiga_tune._space.space import Point

_COST_POWER = 0.4
# A trial should cost at most this share of all those before it, so that large models
# wait until the surrogate knows where to aim. Beyond that, its value falls steeply.
_SHARE_OF_SPENT, _EXCESS_POWER = 0.2, 6.0
# Above the guided search's, whose trees add to the standard deviation more often.
_STD_FACTOR = 0.8
# Below the guided search's, since the best scores take the slowest fits.
_FOCUSED_SHARE = 0.25
# Roughly the seconds of one proposal, which a trial costs however quick its fits.
_OWN_SECONDS = 0.015
# The same where the cost is a model's size, as a share of the median size.
_OWN_SHARE = 0.3
# The first trial lies in this lower share of each integer's range, which then grows.
_START_REACH, _REACH_PER_TRIAL = 0.4, 0.04
# The share of a preset's position on each integer that is no count.
_SMALLER_MEMBERS = 0.45
_N_SPARES = 16
# Costs count up to this quantile of those predicted for random candidates.
_N_PROBES, _LARGE_QUANTILE = 48, 0.9
# This share of the offspring takes the first steps of a recent trial, which are cached.
_CACHED_SHARE = 0.3


class FrugalSampler(GuidedSampler):
    """Values a child with its submodels, and divides by a power of its cost.

    Unless `is_timed`, the search must repeat exactly, so no measured second may steer
    it. The cost of a fit is then taken to follow the size of its model. With
    `presets_first`, there is time for few fits, and each is kept from taking too long.
    """

    n_starting = 6
    _extrapolates = True

    def __init__(
        self, *args: Any, reuse: Reuse, is_timed: bool, presets_first: bool = False
    ) -> None:
        super().__init__(*args)
        self._reuse = reuse
        self._is_timed = is_timed
        # A large fit of a compact model gives its small ones.
        self._presets_first = presets_first or reuse.has_sizes

    def _presets(self, observations: Observations | None) -> Sequence[Point]:
        presets: Sequence[Point] = self._space.presets
        if not self._presets_first:
            presets = super()._presets(observations)
        return [self._reuse.with_largest_size(preset) for preset in presets]

    def _submodels(self, point: Point) -> Sequence[Point]:
        return self._reuse.submodels(point)

    def _starting(self, place: int, rng: np.random.Generator) -> FloatArray:
        """Return small models, of growing size. Spares follow, for constraints."""
        spares = rng.random((_N_SPARES, self._space.n_genes))
        vectors = np.vstack([super()._starting(place, rng), spares])
        reach = min(_START_REACH + _REACH_PER_TRIAL * place, 1.0)
        branches = self._space.branches(vectors)
        for branch, grids in enumerate(self._reuse.whole_numbers):
            for grid in grids:
                # On a log scale, even where the user's range is linear.
                low, high = grid.values[[0, -1]]
                shares = reach * vectors[branches == branch, grid.axis]
                indices = grid.nearest(low * (high / low) ** shares)
                vectors[branches == branch, grid.axis] = grid.positions[indices]
        # From a threshold near an end, a limit on recall would take many fits to reach.
        own = (each for each in self._space.presets if each.branch == branches[0])
        if (preset := next(own, None)) is not None:
            for grid, kind in self._reuse.free[preset.branch].items():
                if kind == "threshold":
                    vectors[0, grid.axis] = preset.vector[grid.axis]
        vectors = self._reuse.at_largest_size(vectors)
        if (smaller := self._below_presets(place)) is not None:
            return np.vstack([smaller, vectors])
        if place % 2:
            # It is tried first, as its first steps are already fitted.
            return np.vstack([self._with_recent_steps(vectors[:1], 1), vectors])
        return vectors

    def _below_presets(self, place: int) -> FloatArray | None:
        """End the start with the first preset, made of smaller members.

        Few fits would find the small end, which that preset's cuts do not reach.
        """
        presets = self._space.presets
        is_due = self._presets_first and presets and not self._reuse.has_sizes
        if not (is_due and place == len(self._design) - 1):
            return None
        vector = presets[0].vector.copy()
        for grid in self._reuse.whole_numbers[presets[0].branch]:
            if grid not in self._reuse.free[presets[0].branch]:
                vector[grid.axis] *= _SMALLER_MEMBERS
        return vector

    def _acquisition(
        self,
        surrogate: Surrogate,
        observations: Observations,
        pending: FloatArray,
        rng: np.random.Generator,
    ) -> Callable[[FloatArray], FloatArray]:
        # After a cheap start, the largest models seen are far from the front's end.
        probes = self._space.features(rng.random((_N_PROBES, self._space.n_genes)))
        posteriors = surrogate.predict(probes, np.ones(len(observations.is_log)))
        medians = [p.median() for p in posteriors[: observations.n_objectives]]
        unseen = np.quantile(medians, _LARGE_QUANTILE, axis=1)
        acquire = ConstrainedEHVI(
            self._space,
            surrogate,
            observations,
            pending,
            rng,
            _STD_FACTOR,
            _FOCUSED_SHARE,
            unseen,
        )
        fitted, costs = self._costs(observations)
        model = CostModel(self._space, self._reuse, fitted, costs)
        affordable = _SHARE_OF_SPENT * np.nansum(costs) or np.inf
        if self._is_timed:
            # A fit that the budget cuts off gives nothing.
            affordable = min(affordable, max(observations.seconds_left, _OWN_SECONDS))

        def per_cost(vectors: FloatArray) -> FloatArray:
            curve, exists = self._reuse.curve(vectors, observations.vectors)
            values = np.full(exists.shape, -np.inf)
            values[exists] = acquire(curve[exists])
            log_costs = np.log(model.predict(vectors))
            excess = np.logaddexp(0, _EXCESS_POWER * (log_costs - np.log(affordable)))
            return logsumexp(values, axis=0) - _COST_POWER * log_costs - excess

        return per_cost

    def _costs(self, observations: Observations) -> tuple[FloatArray, FloatArray]:
        """Return the vectors of the fitted rows and their costs, NaN if unknown."""
        fitted = observations.take(~np.isnan(observations.seconds))
        if self._is_timed:
            # A quick failure says nothing of what a fit takes.
            is_known = fitted.usable | (fitted.seconds > np.median(fitted.seconds))
            return fitted.vectors, np.where(
                is_known, fitted.seconds + _OWN_SECONDS, np.nan
            )
        if fitted.size_column is None or not fitted.usable.any():
            return fitted.vectors, np.full(len(fitted), np.nan)
        sizes = np.exp(fitted.losses[:, fitted.size_column])
        return fitted.vectors, sizes + _OWN_SHARE * np.nanmedian(sizes)

    def _offspring(
        self, branch: int | None, rng: np.random.Generator, primaries: FloatArray | None
    ) -> FloatArray:
        offspring = super()._offspring(branch, rng, primaries)
        chosen = rng.random(len(offspring)) < _CACHED_SHARE
        offspring[chosen] = self._with_recent_steps(offspring[chosen], N_CACHED_TRIALS)
        return self._reuse.at_largest_size(offspring)

    def _with_recent_steps(self, vectors: FloatArray, n_recent: int) -> FloatArray:
        """Give each vector the first steps of the nearest of the latest trials."""
        vectors = vectors.copy()
        recent = np.array(self._proposed[-n_recent:])
        ours = self._space.branches(vectors)
        theirs = self._space.branches(recent)
        for branch, axes in enumerate(self._reuse.step_axes):
            rows = ours == branch
            donors = recent[theirs == branch]
            if axes and rows.any() and len(donors):
                cells = np.ix_(rows, axes)
                nearest = cdist(vectors[cells], donors[:, axes]).argmin(axis=1)
                vectors[cells] = donors[nearest][:, axes]
        return vectors
