"""Near the end of a timed search with a holdout, scale up the best candidate.

It gets more rows and more members. The sampler would not find this model, since it
cannot afford to try such fits.
"""

import math
from collections.abc import Sequence

from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._budget.fit_seconds import FitSeconds
from asmiga_tune._budget.pacing import LEAST_GROWTH, Pacer
from asmiga_tune._budget.refit_plan import MARGIN, REFIT_SHARE
from asmiga_tune._models.growth import Growth
from asmiga_tune._results.evaluation import TrialState
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.row import Row
from asmiga_tune._results.trial import Trial
from asmiga_tune._samplers.reuse import Reuse
from asmiga_tune._setup.setup import Setup
from asmiga_tune._space.space import Point

# The fit takes at most this share of the budget, and starts when a further share would
# remain after it.
_SHARE, _SLACK = 0.4, 0.12


class ScaleUp:
    """Plans the scaled-up candidate, and decides when it must start."""

    def __init__(
        self, setup: Setup, deadline: Deadline, reuse: Reuse, pacer: Pacer
    ) -> None:
        self._setup = setup
        self._space = setup.candidates.space
        self._deadline = deadline
        self._reuse = reuse
        self._pacer = pacer
        self._seconds = FitSeconds(setup)
        self._n_train = setup.data.layout.n_train
        self._latest: Trial | None = None
        # Decided once, or a late change of mind would leave time for neither fit.
        self._is_for_refit: bool | None = None

    def trial(
        self, log: EvaluationLog, trials: Sequence[Trial], is_last: bool
    ) -> Trial | None:
        """Return the trial to follow `trials`, if it is time for the scaled-up one."""
        budget = self._pacer.budget
        left = self._deadline.left_to_search()
        is_near = is_last or left <= (_SHARE + _SLACK) * budget
        is_running = self._latest is not None and not self._latest.is_finished
        if is_running or not is_near or (row := self._best_row(log)) is None:
            return None
        available = min(_SHARE * budget, left / MARGIN**2)
        most = min(left, MARGIN * _SHARE * budget)
        for_refit = 0.0
        if (refittable := self._refittable_seconds(row)) is not None:
            both = self._deadline.left()
            available = most = min(refittable, both / (2 * MARGIN))
            for_refit = REFIT_SHARE * self._deadline.budget - (both - left)
        if (scaled := self._scaled(row, available, log)) is None:
            return None
        point, n_rows, seconds = scaled
        if not is_last and left > seconds + for_refit + _SLACK * budget:
            return None
        params = self._space.params(point)
        is_known = any(
            (each.n_resources or self._n_train) >= n_rows
            and self._space.identity(each.point) == self._space.identity(point)
            for each in trials
        )
        if is_known or not self._setup.candidates.is_allowed(params):
            return None
        n_splits = self._setup.data.n_splits
        self._latest = Trial(len(trials), point, params, n_splits, n_resources=n_rows)
        self._pacer.allow(self._latest, most)
        return self._latest

    def _best_row(self, log: EvaluationLog) -> Row | None:
        """Return the feasible, tuned row with the best first score."""
        if (score := log.spec.first_score) is None:
            return None
        rows = (
            row
            for row in log.rows
            if row.state == TrialState.OK
            and row.violation == 0
            and math.isfinite(row.means[score.name])
            and not self._pacer.trials[row.trial].point.is_baseline
        )
        return min(rows, key=lambda r: score.sign * r.means[score.name], default=None)

    def _refittable_seconds(self, row: Row) -> float | None:
        """Return the seconds of a task whose model can still be refitted in time.

        Return None where the time is better spent on one long fit.
        """
        more_rows = self._setup.data.shape.n_rows / self._n_train
        longest = REFIT_SHARE * self._deadline.budget / (MARGIN**2 * more_rows)
        if self._is_for_refit is None:
            self._is_for_refit = (
                self._setup.options.refit_rule.is_wanted
                and more_rows > MARGIN
                and row.n_resources == self._n_train
                and LEAST_GROWTH * self._seconds.of_row(row).seconds <= longest
            )
        if not self._is_for_refit:
            return None
        return longest * self._pacer.task_per_fit(self._pacer.trials[row.trial])

    def _scaled(
        self, row: Row, available: float, log: EvaluationLog
    ) -> tuple[Point, int, float] | None:
        """Return a larger version of a row, its rows, and the seconds that it takes."""
        room = _room_in_limits(row, log)
        trial = self._pacer.trials[row.trial]
        if (point := trial.point_with(row.changes, self._space)) is None:
            return None
        point = self._reuse.with_largest_size(point)
        growth = self._pacer.growth(trial)
        timing = self._seconds.of_row(row)
        seconds = max(timing.seconds, 1e-6) * self._pacer.task_per_fit(trial)
        # A late fit is lost unless it can be stopped.
        seconds *= 1 if growth else LEAST_GROWTH
        # An ensemble gains about as much from more members as from more rows.
        for_rows = math.sqrt(available / seconds) if growth else available / seconds
        most_rows = min(self._n_train, self._pacer.most_rows(row))
        more_rows = min(for_rows ** (1 / timing.power), most_rows / timing.n_rows)
        more_rows = more_rows if growth else min(more_rows, room)
        seconds *= more_rows**timing.power
        more_members = 1.0
        if growth and (factor := min(available / seconds, room)) > 1:
            has_peaked = _has_peaked(row, growth.count, log)
            point, more_members = self._with_more_members(
                point, growth, has_peaked, factor, room
            )
        if more_rows < 1 or more_rows * more_members < LEAST_GROWTH:
            return None
        return point, round(timing.n_rows * more_rows), seconds * more_members

    def _with_more_members(
        self, point: Point, growth: Growth, has_peaked: bool, factor: float, room: float
    ) -> tuple[Point, float]:
        """Multiply the count by about `factor`. Return the factor that is possible."""
        reuse = self._reuse
        params = self._space.params(point)
        count = params[growth.count]
        factor = min(factor, reuse.counts(point, growth.count)[-1] / count)
        axes = self._space.axes(point.branch)
        if not (has_peaked and growth.rate in axes and growth.rate in params):
            # It is stopped when its time is up, which is often later than predicted.
            most = count * min(LEAST_GROWTH * factor, room)
            return reuse.nearest(point, growth.count, most), factor
        # A booster that had passed its peak gains only from smaller steps.
        point = reuse.nearest(point, growth.rate, params[growth.rate] / factor)
        lowered = params[growth.rate] / self._space.params(point)[growth.rate]
        factor = min(factor, lowered)
        most = count * min(MARGIN * factor, room)
        return reuse.nearest(point, growth.count, most), factor


def _has_peaked(row: Row, count: str, log: EvaluationLog) -> bool:
    """Tell whether the fit that gave a row did better with fewer members."""
    score = log.spec.first_score
    assert score is not None
    fitted = row.derived_from or row
    cuts = (r for r in log.rows if r.derived_from is fitted)
    return any(
        score.sign * (cut.means[score.name] - fitted.means[score.name]) < 0
        for cut in cuts
        if dict(cut.changes).get(count) != dict(fitted.changes).get(count)
    )


def _room_in_limits(row: Row, log: EvaluationLog) -> float:
    """Return by what factor a row's costs may grow within the constraints."""
    return min(
        (
            limit.bound / row.means[limit.name]
            for limit in log.spec.constraints
            if limit.upper
            and log.spec.metrics[limit.name].is_cost
            and row.means[limit.name] > 0
        ),
        default=math.inf,
    )
