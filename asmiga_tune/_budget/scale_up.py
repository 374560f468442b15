"""Near the end of a timed search with a holdout, scale up the best candidate.

It gets more rows, and more members at a lower learning rate. The sampler would not
find this model, since it cannot afford to try such fits.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from asmiga_tune._budget.allowance import task_per_fit
from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._budget.pacing import Pacer
from asmiga_tune._budget.refit_plan import REFIT_MARGIN, REFIT_SHARE, fit_seconds
from asmiga_tune._models.fit_time import fit_time
from asmiga_tune._models.growth import Growth
from asmiga_tune._results.evaluation import TrialState
from asmiga_tune._results.row import Row
from asmiga_tune._results.trial import Trial
from asmiga_tune._samplers.reuse import Reuse
from asmiga_tune._search.recorder import Recorder
from asmiga_tune._setup.setup import Setup
from asmiga_tune._space.space import Point

# The fit takes at most this share of the budget, and starts when a further share would
# remain after it.
_SHARE, _SLACK = 0.4, 0.12
# It must have this many times the rows or the members of the candidate that it scales.
_LEAST_SCALING = 1.4
# By how much its predicted time is raised. A late fit is lost unless it can be stopped.
_STOPPABLE_MARGIN, _UNSTOPPABLE_MARGIN = 1.15, 1.6
# A refit with this many times the rows gains more than a longer fit without them.
_WORTHWHILE_ROWS = 1.12
# The fit then takes at most this share of the time that is left for both.
_OWN_SHARE = 0.45
# A forest's score is extrapolated from at least so many cuts, of so many members.
_FEWEST_CUTS, _FEWEST_MEMBERS = 3, 5


class _Scaled(NamedTuple):
    point: Point
    n_rows: int
    seconds: float


class FinalFit:
    """Plans the scaled-up candidate, and decides when it must start."""

    def __init__(
        self,
        setup: Setup,
        deadline: Deadline,
        recorder: Recorder,
        reuse: Reuse,
        pacer: Pacer,
    ) -> None:
        self._setup = setup
        self._deadline = deadline
        self._recorder = recorder
        self._reuse = reuse
        self._pacer = pacer
        self._n_train = setup.data.layout.n_train
        # Decided once, or a late change of mind would leave time for neither fit.
        self._is_for_refit: bool | None = None

    def trial(self) -> Trial | None:
        """Return the next trial, if it is time for the scaled-up candidate."""
        setup = self._setup
        recorder = self._recorder
        budget = self._pacer.budget
        left = self._deadline.left_to_search()
        is_last = len(recorder.trials) + 1 == setup.options.n_iter
        is_near = left <= (_SHARE + _SLACK) * budget
        is_running = any(trial.n_resources for trial in recorder.unfinished.values())
        if is_running or not (is_last or is_near) or not (rows := self._ranked_rows()):
            return None
        best = rows[0]
        available = min(_SHARE * budget, 0.85 * left)
        most = min(left, (_SHARE + _SLACK / 2) * budget)
        reserved = self._deadline.reserved
        for_refit = 0.0
        if (refittable := self._refittable_seconds(best)) is not None:
            available = most = min(refittable, (left + reserved) * _OWN_SHARE)
            for_refit = REFIT_SHARE * setup.options.time_budget - reserved
        scaled = self._scaled(self._most_promising(rows, available), available)
        if scaled is None or not self._is_open(scaled):
            return None
        if not is_last and left > scaled.seconds + for_refit + _SLACK * budget:
            return None
        point = scaled.point
        trial = Trial(
            len(recorder.trials),
            point,
            setup.candidates.space.params(point),
            setup.data.n_splits,
            n_resources=scaled.n_rows,
        )
        self._pacer.allow(trial, most)
        return trial

    def _is_open(self, scaled: _Scaled) -> bool:
        space = self._setup.candidates.space
        return self._setup.candidates.is_allowed(
            space.params(scaled.point)
        ) and not any(
            space.identity(trial.point) == space.identity(scaled.point)
            for trial in self._recorder.trials
            if trial.n_resources == scaled.n_rows
        )

    def _refittable_seconds(self, best: Row) -> float | None:
        """Return the seconds of a task whose model can still be refitted in time.

        Return None where the time is better spent on one long fit.
        """
        setup = self._setup
        more_rows = setup.data.shape.n_rows / self._n_train
        longest = REFIT_SHARE * setup.options.time_budget / (REFIT_MARGIN * more_rows)
        trial = self._recorder.trials[best.trial]
        growth = self._pacer.growth(trial.point, self._pacer.model(trial))
        if self._is_for_refit is None:
            self._is_for_refit = (
                setup.options.refit_rule.is_wanted
                and more_rows >= _WORTHWHILE_ROWS
                and best.n_resources == self._n_train
                and _LEAST_SCALING * fit_seconds(best) <= longest
            )
        if not self._is_for_refit:
            return None
        scored_share = setup.data.layout.n_validation / self._n_train
        # A stopped fit may pass its time by a round.
        return 0.95 * longest * task_per_fit(growth, scored_share)

    def _ranked_rows(self) -> list[Row]:
        """Return the feasible rows but the baseline, by their first score."""
        if (log := self._recorder.log) is None:
            return []
        rows = [
            row
            for row in log.rows
            if row.state == TrialState.OK
            and row.violation == 0
            and not self._recorder.trials[row.trial].point.is_baseline
            and math.isfinite(self._loss(row))
        ]
        return sorted(rows, key=self._loss)

    def _loss(self, row: Row) -> float:
        """Return the first score such that lower is better, or NaN if there is none."""
        log = self._recorder.log
        assert log is not None
        score = log.spec.first_score
        return score.sign * row.means[score.name] if score else math.nan

    def _most_promising(self, rows: list[Row], available: float) -> Row:
        """Return the row to scale up: the best, or the forest that will become so.

        Deep trees score poorly in a small forest and best in a large one. A forest's
        loss falls with the inverse of its count, so its cuts show where it will end.
        """
        best = rows[0]
        trial = self._recorder.trials[best.trial]
        growth = self._pacer.growth(trial.point, self._pacer.model(trial))
        if growth is None or growth.rate is not None:
            return best
        predicted = {best: self._loss(best)}
        for cuts in self._by_count(rows, growth.count):
            counts = np.array(list(cuts))
            largest = cuts[counts.max()]
            if best in cuts.values():
                # A scaled-up cut would only repeat the fit that it came from.
                predicted[largest] = predicted.pop(best)
            factor = available / self._seconds(largest, growth)
            factor = min(factor, self._room_in_limits(largest))
            if len(cuts) >= _FEWEST_CUTS and factor >= _LEAST_SCALING:
                losses = [self._loss(cut) for cut in cuts.values()]
                slope, limit = np.polyfit(1 / counts, losses, 1, w=np.sqrt(counts))
                predicted[largest] = limit + slope / (factor * counts.max())
        return min(predicted, key=predicted.__getitem__)

    def _by_count(self, rows: list[Row], name: str) -> Iterable[dict[int, Row]]:
        """Group the rows of the first one's kind and size that differ only in count."""
        space = self._setup.candidates.space
        trials = self._recorder.trials
        branch = trials[rows[0].trial].point.branch
        groups: dict[object, dict[int, Row]] = defaultdict(dict)
        for row in rows:
            point = trials[row.trial].point
            if (
                point.branch == branch
                and row.n_resources == rows[0].n_resources
                and row.params.get(name, 0) >= _FEWEST_MEMBERS
                and dict(row.changes).keys() <= {name}
            ):
                key = space.without(point, name).codes
                groups[key].setdefault(row.params[name], row)
        return groups.values()

    def _seconds(self, row: Row, growth: Growth | None) -> float:
        """Return the time to allow for fitting and scoring a row again."""
        seconds = fit_seconds(row) + sum(each.score_time for each in row.evaluations)
        return max(seconds, 1e-6) * (
            _STOPPABLE_MARGIN if growth else _UNSTOPPABLE_MARGIN
        )

    def _scaled(self, row: Row, available: float) -> _Scaled | None:
        """Return a larger version of a row that takes the `available` seconds."""
        trial = self._recorder.trials[row.trial]
        if (
            point := trial.point_with(row.changes, self._setup.candidates.space)
        ) is None:
            return None
        model = self._pacer.model(trial)
        growth = self._pacer.growth(point, model)
        power = fit_time(model).power
        n_rows = trial.fits[0].n_resources or self._n_train
        seconds = self._seconds(row, growth)
        room = self._room_in_limits(row)
        # An ensemble gains about as much from more members as from more rows.
        for_rows = math.sqrt(available / seconds) if growth else available / seconds
        more_rows = min(for_rows ** (1 / power), self._n_train / n_rows)
        if growth is None:
            more_rows = min(more_rows, room)
        seconds *= more_rows**power
        more_members = 1.0
        if growth and available > seconds:
            factor = min(available / seconds, room)
            point, more_members = self._with_more_members(point, growth, factor, row)
        if more_rows < 1 or more_rows * more_members < _LEAST_SCALING:
            return None
        n_rows = min(round(n_rows * more_rows), self._n_train)
        return _Scaled(point, n_rows, seconds * more_members)

    def _with_more_members(
        self, point: Point, growth: Growth, factor: float, row: Row
    ) -> tuple[Point, float]:
        """Multiply the count by up to `factor`, and lower a booster's rate to match."""
        space = self._setup.candidates.space
        reuse = self._reuse
        params = space.params(point)
        count = params[growth.count]
        factor = min(factor, reuse.counts(point, growth.count)[-1] / count)
        spare = 1.0
        if growth.rate in space.axes(point.branch) and growth.rate in params:
            # A booster that was still improving needs some of its new rounds to finish.
            power = 0.9 if row.derived_from else 0.5
            rate = params[growth.rate]
            point = reuse.nearest(point, growth.rate, rate / factor**power)
            lowered = rate / space.params(point)[growth.rate]
            factor = min(factor, lowered ** (1 / power))
            # It is stopped when it no longer improves, or when its time is up.
            spare = min(2.0, self._room_in_limits(row) / factor)
        return reuse.nearest(point, growth.count, count * factor * spare), factor

    def _room_in_limits(self, row: Row) -> float:
        """Return by what factor a row's costs may grow within the constraints."""
        log = self._recorder.log
        assert log is not None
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
