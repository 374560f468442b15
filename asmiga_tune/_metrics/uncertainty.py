"""Margins for limits, and corrections for scores, from bootstrapping a choice.

A search picks among many candidates, and so favours those that were lucky on the
validation rows. Making the same choice on each resample shows by how much, as in the
bootstrap bias correction of Tsamardinos, Greasidou and Borboudakis (2018).
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats

from asmiga_tune._checks import BoolArray, FloatArray, IntArray
from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._metrics.sample import SampleInfo
from asmiga_tune._metrics.spec import MetricSpec

ByMetric = Mapping[str, FloatArray]
# Picks one of some rows, given the value of each metric for every row.
Rule = Callable[[ByMetric, IntArray], int]

# A margin changes the choice, which changes the margin. This many rounds settle it.
_N_ROUNDS = 3


class Estimate(NamedTuple):
    """A score to expect on new data, and the ends of its interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """What the resamples tell about the scores of every row of `cv_results_`.

    Attributes
    ----------
    usable : ndarray of bool
        The rows that were evaluated in full, and have finite objectives.
    means : dict of arrays
        The mean over the splits of every metric, costs too.
    resampled : dict of arrays of shape (n_resamples, n_rows)
        The same on each resample, for scores alone. It is NaN where it is not known.
    errors : dict of arrays
        The standard errors of those scores.
    """

    spec: MetricSpec
    confidence: float
    sample: SampleInfo
    usable: BoolArray
    means: dict[str, FloatArray]
    resampled: dict[str, np.ndarray]
    errors: dict[str, FloatArray]
    _margins: dict[frozenset[Constraint], float] = field(default_factory=dict)

    def on_scores(self, limits: Iterable[Constraint]) -> list[Constraint]:
        """Return the limits that need a margin."""
        return [limit for limit in limits if limit.name in self.errors]

    def margin(self, where: Sequence[Constraint] = ()) -> float:
        """Return by how many standard errors a row must clear each limit on a score.

        The limits are the search's constraints and `where`. The margin suits the
        choice of the best row on any objective. `where` can only raise it, and does so
        only if it limits a score.
        """
        where = where if self.on_scores(where) else ()
        key = frozenset(where)
        if key not in self._margins:
            limits = [*self.spec.constraints, *where]
            least = self.margin() if where else self._quantile(self.confidence)
            self._margins[key] = self._calibrate(limits, least)
        return self._margins[key]

    def cautious(self, limit: Constraint, margin: float) -> FloatArray:
        """Return each row's value of a limited metric, moved against the limit."""
        shift = self._flattery(limit) + margin * self.errors.get(limit.name, 0.0)
        return self.means[limit.name] + (shift if limit.upper else -shift)

    def violations(self, where: Sequence[Constraint] = ()) -> FloatArray:
        """Return by how much each row misses the constraints and `where`."""
        margin = self.margin(where)
        total = np.zeros(len(self.usable))
        for limit in [*self.spec.constraints, *where]:
            total += limit.violation(self.cautious(limit, margin))
        return total

    def clearance(self, limits: Sequence[Constraint]) -> FloatArray:
        """Return by how many standard errors each row clears its tightest limit."""
        return self._clearance(limits, self.means)

    def tightened(self) -> MetricSpec:
        """Return the spec with each bound moved by the margin of the rows near it."""
        margin = self.margin()

        def moved(limit: Constraint) -> Constraint:
            distances = abs(self.cautious(limit, margin) - limit.bound)
            rows = np.flatnonzero(self.usable & np.isfinite(distances))
            if limit.name not in self.errors or not len(rows):
                return limit
            near = rows[distances[rows].argsort(kind="stable")[:5]]
            shift = margin * float(np.median(self.errors[limit.name][near]))
            if self.spec.metrics[limit.name].log:
                shift = min(shift, abs(limit.bound) / 2)  # Its sign sets the scale.
            return replace(
                limit, bound=limit.bound + (-shift if limit.upper else shift)
            )

        return replace(self.spec, constraints=tuple(map(moved, self.spec.constraints)))

    def noise(self, name: str, row: int, others: IntArray) -> FloatArray:
        """Return the standard error of the difference between `row` and each other."""
        scores = self.resampled.get(name, np.zeros((1, len(self.usable))))
        return np.nan_to_num((scores[:, others] - scores[:, [row]]).std(axis=0))

    def estimate(
        self, row: int, rule: Rule, where: Sequence[Constraint] = ()
    ) -> dict[str, Estimate]:
        """Return the scores to expect of `row`, which `rule` picked under `where`."""
        limits = [*self.spec.constraints, *where]
        clearance = self._clearance(limits, self._shaken)
        picks = self._picks(rule, clearance, self.margin(where))
        quantile = self._quantile((1 + self.confidence) / 2)
        estimates = {}
        for name, errors in self.errors.items():
            mean = self.means[name][row]
            luck = self._shaken[name][np.arange(len(picks)), picks]
            luck = np.nan_to_num(luck - self.means[name][picks])
            # Among equal candidates, the resamples show 1/√2 of the winner's luck,
            # since the means that they start from hold as much noise again.
            correction = np.sqrt(2) * luck.mean()
            correction += self._biases[name][row]
            # The correction is itself uncertain, by about its own size.
            width = quantile * np.hypot(np.maximum(errors[row], luck.std()), correction)
            ends = mean - correction + np.array([0.0, -width, width])
            if name in self.sample.shares:
                ends = ends.clip(0, 1)
            elif name in self.sample.gaps:
                ends = ends.clip(min=0)
            elif self.spec.metrics[name].negated and (self.means[name] <= 0).all():
                ends = ends.clip(max=0)
            estimates[name] = Estimate(*ends.tolist())
        return estimates

    @cached_property
    def _shaken(self) -> dict[str, np.ndarray]:
        """The metrics on each resample, centred on their means."""
        n_resamples = max(map(len, self.resampled.values()), default=1)
        shape = (n_resamples, len(self.usable))
        shaken = {n: np.broadcast_to(means, shape) for n, means in self.means.items()}
        for name, scores in self.resampled.items():
            deviations = scores - scores.mean(axis=0, dtype=float)
            deviations = np.where(self.errors[name] > 0, deviations, 0.0)
            shaken[name] = np.broadcast_to(self.means[name] + deviations, shape)
        return shaken

    @cached_property
    def _biases(self) -> dict[str, FloatArray]:
        """By how much a score is too high on few rows, as the size of a gap is."""
        return {
            name: (scores.mean(axis=0) - self.means[name]) * (self.errors[name] != 0)
            for name, scores in self.resampled.items()
        }

    def _flattery(self, limit: Constraint) -> FloatArray | float:
        """Return the part of each row's bias that helps it to meet a limit."""
        bias = self._biases.get(limit.name, 0.0)
        return np.maximum(-bias if limit.upper else bias, 0.0)

    def _quantile(self, probability: float) -> float:
        return float(stats.t.ppf(probability, max(self.sample.n_units - 1, 1)))

    def _clearance(self, limits: Sequence[Constraint], values: ByMetric) -> FloatArray:
        shape = values[self.spec.objectives[0]].shape
        least = np.where(np.broadcast_to(self.usable, shape), np.inf, -np.inf)
        for limit in limits:
            own = values[limit.name]
            errors = self.errors.get(limit.name, np.zeros(len(self.usable)))
            certain = np.where(limit.holds(self.means[limit.name]), np.inf, -np.inf)
            room = limit.bound - own if limit.upper else own - limit.bound
            room = room - self._flattery(limit)
            with np.errstate(divide="ignore", invalid="ignore"):
                least = np.minimum(least, np.where(errors == 0, certain, room / errors))
        return np.where(np.isnan(least), -np.inf, least)

    def _picks(self, rule: Rule, clearance: FloatArray, margin: float) -> IntArray:
        """Choose on each resample."""
        picks = []
        for k, allowed in enumerate(_qualified(clearance, margin)):
            columns = {name: values[k] for name, values in self._shaken.items()}
            picks.append(rule(columns, np.flatnonzero(allowed)))
        return np.array(picks)

    def _best_rows(self, name: str, allowed: BoolArray) -> IntArray:
        """Do what `best_row` does, for all the resamples at once."""
        for each in dict.fromkeys((name, *self.spec.objectives)):
            losses = self.spec.metrics[each].sign * self._shaken[each]
            losses = np.where(allowed, losses, np.nan)
            is_best = losses == np.fmin.reduce(losses, axis=1, keepdims=True)
            allowed = np.where(is_best.any(axis=1, keepdims=True), is_best, allowed)
        return allowed.argmax(axis=1)

    def _calibrate(self, limits: Sequence[Constraint], least: float) -> float:
        """Return the margin that covers the luck of the chosen row often enough.

        A pick clears its margin by a little, as candidates come in steps. That covers
        some of the luck, and without it limits would hold more often than was asked.
        """
        actual = self.clearance(limits)
        if not np.isfinite(actual).any():
            return least
        shaken = self._clearance(limits, self._shaken)
        quantile = self._quantile(self.confidence)
        margins = [least]
        for name in self.spec.objectives:
            margin = least
            for _ in range(_N_ROUNDS):
                picks = self._best_rows(name, _qualified(shaken, margin))
                seen = shaken[np.arange(len(picks)), picks]
                spare = (seen - margin).clip(0, self.sample.most_spare)
                with np.errstate(invalid="ignore"):
                    luck = seen - spare - actual[picks]
                luck = np.where(np.isfinite(luck), luck, 0.0)
                # This is steadier than a quantile of 200 draws, and reaches further.
                margin = max(least, luck.mean() + quantile * max(luck.std(), 1.0))
            margins.append(float(margin))
        return max(margins)


def _qualified(clearance: FloatArray, margin: float) -> BoolArray:
    """Tell which rows clear the margin on each resample, or else come closest."""
    return clearance >= np.minimum(margin, clearance.max(axis=1, keepdims=True))


def best_row(spec: MetricSpec, name: str, columns: ByMetric, rows: IntArray) -> int:
    """Return the best of `rows` on one metric. The objectives break ties."""
    for each in (name, *spec.objectives):
        losses = spec.metrics[each].sign * columns[each][rows]
        best = rows[losses == np.fmin.reduce(losses)]
        rows = best if len(best) else rows
        if len(rows) == 1:
            break
    return int(rows[0])
