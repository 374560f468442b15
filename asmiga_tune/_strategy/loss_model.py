"""Fit a surrogate to every loss, at a cost that stops growing with the search."""

from dataclasses import dataclass

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._core.dominance import constrained_ranks
from asmiga_tune._space.space import Space
from asmiga_tune._strategy.evidence import Evidence
from asmiga_tune._strategy.forecast import Forecast, Warp
from asmiga_tune._strategy.gaussian_process import fit_hyperparameters
from asmiga_tune._strategy.surrogate import Surrogate, standardise

_MOST_ROWS, _MOST_ROWS_FOR_HYPERPARAMETERS = 200, 120
_REFIT_GROWTH = 1.15


@dataclass(frozen=True)
class LossModel:
    """Predicts each column of `Evidence.losses`. `seen` is what it was fitted on."""

    seen: Evidence
    surrogates: list[Surrogate]
    warps: list[Warp]

    def forecast(self, features: FloatArray, doubt: FloatArray) -> list[Forecast]:
        """Return one forecast per loss, its deviation multiplied by its `doubt`."""
        predictions = (surrogate.predict(features) for surrogate in self.surrogates)
        return [
            Forecast(mean, factor * deviation, warp)
            for (mean, deviation), factor, warp in zip(
                predictions, doubt, self.warps, strict=True
            )
        ]


class LossModeller:
    """Makes a `LossModel` from the evidence alone. What it keeps is only a cache."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._tuned_on = b""
        self._hyperparameters: list[FloatArray] = []

    def fit(self, evidence: Evidence, rng: np.random.Generator) -> LossModel:
        """Return a model of the candidates that did not fail."""
        usable = evidence.take(evidence.usable)
        self._tune(usable)
        seen = _most_telling(usable, _MOST_ROWS)
        features = self._space.features(seen.vectors)
        warps, targets = _targets(seen)
        surrogates = [
            Surrogate(features, target, hyperparameters, rng)
            for target, hyperparameters in zip(
                targets, self._hyperparameters, strict=True
            )
        ]
        return LossModel(seen, surrogates, warps)

    def _tune(self, usable: Evidence) -> None:
        # Fixed sizes, so that a resumed search tunes on the rows that it had before.
        size = 1
        while (larger := max(size + 1, int(size * _REFIT_GROWTH))) <= len(usable):
            size = larger
        earlier = usable.take(slice(size))
        if earlier.losses.tobytes() != self._tuned_on:
            seen = _most_telling(earlier, _MOST_ROWS_FOR_HYPERPARAMETERS)
            features = self._space.features(seen.vectors)
            self._hyperparameters = [
                fit_hyperparameters(features, standardise(target)[0])
                for target in _targets(seen)[1]
            ]
            self._tuned_on = earlier.losses.tobytes()


def _targets(evidence: Evidence) -> tuple[list[Warp], list[FloatArray]]:
    warps = [
        Warp(None) if is_log else Warp.near_best(losses)
        for losses, is_log in zip(evidence.losses.T, evidence.is_log, strict=True)
    ]
    return warps, [warp(x) for warp, x in zip(warps, evidence.losses.T, strict=True)]


def _most_telling(evidence: Evidence, size: int) -> Evidence:
    """Keep the best fronts, and an even sample of the rest to show what to avoid."""
    if len(evidence) <= size:
        return evidence
    ranks = constrained_ranks(evidence.objectives, evidence.violations)
    newest_first = -np.arange(len(evidence))
    best, rest = np.split(np.lexsort((newest_first, ranks)), [size * 2 // 3])
    sample = np.linspace(0, len(rest) - 1, size - len(best)).astype(int)
    return evidence.take(np.concatenate([best, np.sort(rest)[sample]]))
