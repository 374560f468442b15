"""The acquisition function: constrained expected hypervolume improvement (EHVI).

EHVI is from Emmerich, Giannakoglou and Naujoks (2006), and weighting by the
probability of feasibility from Schonlau, Welch and Jones (1998).
"""

import moocore
import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._samplers.box_decomposition import BoxDecomposition
from asmiga_tune._samplers.extra_trees import ExtraTrees
from asmiga_tune._samplers.observations import Observations
from asmiga_tune._samplers.plateaus import Plateaus
from asmiga_tune._samplers.surrogate import Posterior, Surrogate
from asmiga_tune._space.space import Space

# Exponents on the probabilities of a successful fit and of a new model. They exceed 1
# because the surrogate is too optimistic in regions that fail and on plateaus.
_FAILURE_POWER, _REPEAT_POWER = 2.0, 1.5
_LEAST_PROBABILITY = 0.01
_MOST_ROWS_FOR_FAILURES = 300
# A factor on the predicted standard deviation. Small budgets favour exploitation.
_STD_FACTOR = 0.5
_COST_MARGIN = 0.15
_NADIR_MARGIN = 0.1
_POOR_SCORE_QUANTILE = 0.95
_FEWEST_FEASIBLE = 5
# This share of proposals seeks a new best score at almost any cost, with an inflated
# standard deviation. Without them, a search can settle on its first small models.
_TOP_SHARE, _TOP_STD_FACTOR, _TOP_COST_MARGIN = 0.2, 1.25, 0.5
# This share of proposals counts only a log-uniform top fraction of a score's range.
_FOCUSED_SHARE, _LOG10_FOCUS = 0.44, (-1.5, -0.5)


class ConstrainedEHVI:
    """The log of EHVI times the probabilities of a feasible, new and successful fit."""

    def __init__(
        self,
        space: Space,
        surrogate: Surrogate,
        observations: Observations,
        pending: FloatArray,
        rng: np.random.Generator,
        std_factor: float = _STD_FACTOR,
        focused_share: float = _FOCUSED_SHARE,
        unseen: FloatArray | None = None,
    ) -> None:
        """Costs count up to the objectives `unseen`, if that is beyond those seen."""
        self._space = space
        self._surrogate = surrogate
        self._bounds = observations.bounds
        self._n_objectives = observations.n_objectives
        usable = observations.take(observations.usable)
        seen = surrogate.seen
        running = space.features(pending)
        self._plateaus = Plateaus(space.features(seen.vectors), seen.losses, running)
        self._std_factors = np.full(len(observations.is_log), std_factor)
        # Until a feasible candidate is known, only feasibility counts.
        self._boxes = None
        if len(feasible := usable.objectives[usable.violations == 0]):
            known = np.vstack([feasible, self._predicted_front(running)])
            reference, top = _reference(usable, unseen, focused_share, rng)
            if top is not None:
                self._std_factors[top] = _TOP_STD_FACTOR
            self._boxes = BoxDecomposition(known, reference)
        self._success = None
        if len(usable) < len(observations):
            recent = observations.take(slice(-_MOST_ROWS_FOR_FAILURES, None))
            features = space.features(recent.vectors)
            self._success = ExtraTrees(features, recent.usable.astype(float), rng)

    def __call__(self, vectors: FloatArray) -> FloatArray:
        features = self._space.features(vectors)
        posteriors = self._surrogate.predict(features, self._std_factors)
        values = self._log_feasibility(posteriors)
        if self._boxes is not None:
            ehvi = self._boxes.expected_improvement(posteriors[: self._n_objectives])
            values += np.log(ehvi + np.finfo(float).tiny)
        is_new = 1 - self._plateaus.repeat_probability(features)
        values += _REPEAT_POWER * np.log(is_new + _LEAST_PROBABILITY)
        if self._success is not None:
            succeeds, _ = self._success.predict(features)
            values += _FAILURE_POWER * np.log(succeeds + np.finfo(float).tiny)
        return values

    def _predicted_front(self, running: FloatArray) -> FloatArray:
        """Return the predicted objectives of running candidates, to avoid repeats."""
        if not len(running):
            return np.empty((0, self._n_objectives))
        posteriors = self._surrogate.predict(running, self._std_factors)
        medians = np.transpose([p.median() for p in posteriors[: self._n_objectives]])
        return medians[self._log_feasibility(posteriors) > np.log(0.5)]

    def _log_feasibility(self, posteriors: list[Posterior]) -> FloatArray:
        total = np.zeros(len(posteriors[0].mean))
        for column, value, upper in self._bounds:
            total += posteriors[column].log_probability(value, below=upper)
        return total


def _reference(
    observations: Observations,
    unseen: FloatArray | None,
    focused_share: float,
    rng: np.random.Generator,
) -> tuple[FloatArray, int | None]:
    """Draw a reference point, and the score that must reach a new best, if any.

    With the front's own worst values as the reference, the budget goes to tiny,
    useless models. So costs count up to the largest seen, and many proposals count
    only scores near the best.
    """
    objectives = observations.objectives
    feasible = objectives[observations.violations == 0]
    is_score = ~np.array(observations.is_log[: observations.n_objectives])
    worst = objectives.max(axis=0)
    if unseen is not None:
        worst = np.where(is_score, worst, np.maximum(worst, unseen))
    widths = worst - objectives.min(axis=0)
    widths[widths == 0] = 1.0
    is_score[0] |= not is_score.any()

    # Scores that conflict make a wide front, and each one's top is a small part of it.
    draw = rng.random() * is_score.sum()
    if draw < _TOP_SHARE:
        first = is_score.argmax()
        reference = worst + _TOP_COST_MARGIN * widths
        reference[first] = feasible[:, first].min()
        return reference, int(first)

    pool = feasible if len(feasible) >= _FEWEST_FEASIBLE else objectives
    best, poor = np.quantile(pool, [0, _POOR_SCORE_QUANTILE], axis=0)
    scores = np.flatnonzero(is_score & (poor > best))
    reference = worst + _COST_MARGIN * widths
    reference[scores] = poor[scores]
    if len(scores) and draw < _TOP_SHARE + focused_share:
        focus = rng.choice(scores)
        share = 10 ** rng.uniform(*_LOG10_FOCUS)
        reference[focus] = best[focus] + share * (poor[focus] - best[focus])
    elif len(scores) > 1:
        nadir = moocore.filter_dominated(feasible).max(axis=0)
        beyond = nadir + _NADIR_MARGIN * (nadir - feasible.min(axis=0))
        reference[scores] = np.maximum(poor, beyond)[scores]
    return reference, None
