"""What a child is worth: its expected gain, if it is feasible, fits, and is new."""

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._space.space import Space
from asmiga_tune._strategy.aim import USUAL_DOUBT, draw_aim
from asmiga_tune._strategy.evidence import Evidence
from asmiga_tune._strategy.forecast import Forecast
from asmiga_tune._strategy.gain import OpenRegion
from asmiga_tune._strategy.loss_model import LossModel
from asmiga_tune._strategy.repeats import Plateaus
from asmiga_tune._strategy.surrogate import Forest

# Above 1, because the loss model knows nothing of regions that fail and little of
# plateaus, and so is too hopeful in both.
_FAILURE_POWER, _REPEAT_POWER = 2.0, 1.5
_LEAST_CHANCE = 0.01
_MOST_ROWS_FOR_FAILURES = 300


class Appraisal:
    """Scores children for one proposal, as the logarithm of their worth."""

    def __init__(
        self,
        space: Space,
        model: LossModel,
        evidence: Evidence,
        pending: FloatArray,
        rng: np.random.Generator,
    ) -> None:
        self._space, self._model, self._bounds = space, model, evidence.bounds
        self._n_objectives = evidence.n_objectives
        usable = evidence.take(evidence.usable)
        running = space.features(pending)
        self._plateaus = Plateaus(
            space.features(model.seen.vectors), model.seen.losses, running
        )
        self._doubt = np.full(len(evidence.is_log), USUAL_DOUBT)
        # Until a feasible candidate is known, the only aim is to find one.
        self._region = None
        if len(feasible := usable.objectives[usable.violations == 0]):
            known = np.vstack([feasible, self._expected_of(running)])
            aim = draw_aim(usable, rng)
            self._region = OpenRegion(known, aim.reference)
            self._doubt[: self._n_objectives] = aim.doubt
        self._success = None
        if len(usable) < len(evidence):
            recent = evidence.take(slice(-_MOST_ROWS_FOR_FAILURES, None))
            features = space.features(recent.vectors)
            self._success = Forest(features, recent.usable.astype(float), rng)

    def __call__(self, children: FloatArray) -> FloatArray:
        features = self._space.features(children)
        forecasts = self._model.forecast(features, self._doubt)
        worth = self._log_feasible(forecasts)
        if self._region is not None:
            gain = self._region.expected_gain(forecasts[: self._n_objectives])
            worth += np.log(gain + np.finfo(float).tiny)
        is_new = 1 - self._plateaus.chance_of_repeat(features)
        worth += _REPEAT_POWER * np.log(is_new + _LEAST_CHANCE)
        if self._success is not None:
            fits, _ = self._success.predict(features)
            worth += _FAILURE_POWER * np.log(fits + np.finfo(float).tiny)
        return worth

    def _expected_of(self, running: FloatArray) -> FloatArray:
        """Take running candidates at their forecast, so that no gap is filled twice."""
        if not len(running):
            return np.empty((0, self._n_objectives))
        forecasts = self._model.forecast(running, self._doubt)
        medians = np.transpose([f.median() for f in forecasts[: self._n_objectives]])
        return medians[self._log_feasible(forecasts) > np.log(0.5)]

    def _log_feasible(self, forecasts: list[Forecast]) -> FloatArray:
        total = np.zeros(len(forecasts[0].mean))
        for bound in self._bounds:
            total += forecasts[bound.column].log_chance(bound.value, below=bound.upper)
        return total
