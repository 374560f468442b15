"""Share out the time of a frugal search: each fit's seconds, rows and members."""

import math
from typing import Any, NamedTuple

import numpy as np

from asmiga_tune._budget.allowance import Allowance
from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._evaluation.task import Task
from asmiga_tune._models.fit_time import FitTime, fit_time
from asmiga_tune._models.growth import Growth, growth
from asmiga_tune._results.trial import Trial
from asmiga_tune._samplers.cost_model import CostModel
from asmiga_tune._samplers.reuse import Reuse
from asmiga_tune._search.recorder import Recorder
from asmiga_tune._setup.setup import Setup
from asmiga_tune._space.names import SET_PARAMS_ERRORS, configured
from asmiga_tune._space.space import Point

# No fit gets fewer rows than this, unless that is more than half of them.
_FEWEST_ROWS = 1000
# But where those would take over this share of a fit's time, and over so many seconds,
# it may get as few as this.
_SLOW_SHARE, _SLOW_SECONDS, _FEWEST_SLOW_ROWS = 0.25, 0.25, 100
# A baseline that cannot be stopped is given up at this many times its share, but not
# before the seconds that a worker's first fit may need for imports.
_BASELINE_OVERRUN, _IMPORT_SECONDS = 1.5, 3.5


class _Shares(NamedTuple):
    """The most of the budget for the baseline, a preset, and any other candidate."""

    baseline: float
    preset: float
    other: float
    # For a fit that cannot be stopped. It gets as many rows as it can use in that time.
    unstoppable: float


_HOLDOUT = _Shares(0.15, 0.25, 0.15, 0.07)
_DEFAULT_FOLDS = _Shares(0.2, 0.3, 0.3, 0.3)
# The user's own splits are given up only where the search would find next to nothing.
_OWN_SPLITS = _Shares(0.5, 0.5, 0.5, 0.5)
# With a holdout, candidates get the rows on which a typical fit takes this share.
_TYPICAL_SHARE = 1 / 6
# By how much a predicted time is raised, or lowered where a fit can be stopped.
_UNSTOPPABLE_MARGIN, _STOPPABLE_MARGIN = 4.0, 0.5
# The same before any fit, when all that is known is the kind of model.
_GUESS_MARGIN = 100.0
# The share of its usual time for a fit of a kind that does not have the best score.
_TRAILING_SHARE = 0.5
# An ensemble may end at counts that are about this far apart.
_COUNT_STEP = 1.05


class Pacer:
    """Sizes each task to the clock, from the times of the trials so far."""

    def __init__(
        self, setup: Setup, deadline: Deadline, recorder: Recorder, reuse: Reuse
    ) -> None:
        self._setup = setup
        self._recorder = recorder
        self._reuse = reuse
        self._deadline = deadline
        self._n_train = setup.data.layout.n_train
        self._n_fits = setup.data.fits_per_trial
        self._shares = _OWN_SPLITS if setup.options.cv is not None else _DEFAULT_FOLDS
        if setup.data.layout.is_holdout:
            self._shares = _HOLDOUT
        self._budget: float | None = None
        # By the number of a trial whose rows were planned with it, its seconds.
        self._final_seconds: dict[int, float] = {}

    def allow(self, trial: Trial, seconds: float) -> None:
        """Give so many seconds to a trial that has its rows set already."""
        self._final_seconds[trial.number] = seconds

    def sized(self, task: Task, trial: Trial) -> Task:
        """Give a trial's first task an allowance, and its others the same rows."""
        task = task._replace(timeout=self._timeout(trial))
        for fit in trial.fits:
            train, _ = self._setup.data.evaluator.splits[fit.split]
            if fit.n_resources and fit.n_resources < len(train):
                return task._replace(n_resources=fit.n_resources)
        is_first = not trial.fits and len(trial.running) == len(task.splits)
        return task._replace(allowance=self._allowance(trial)) if is_first else task

    def _timeout(self, trial: Trial) -> float:
        """Return when to give up a baseline, which fewer rows may not speed up."""
        setup = self._setup
        point = trial.point
        is_needed = setup.options.n_iter <= len(setup.candidates.space.baselines)
        if not point.is_baseline or is_needed or self.growth(point, self.model(trial)):
            return math.inf
        return max(_BASELINE_OVERRUN * self._seconds(point, None), _IMPORT_SECONDS)

    def _fewest_rows(self, guess: FitTime) -> int:
        """Return the rows below which a fit is not worth making."""
        n_rows = self._n_train if self._n_train <= 2 * _FEWEST_ROWS else _FEWEST_ROWS
        seconds = _SLOW_SHARE * self._shares.baseline * self.budget / self._n_fits
        needed = self._setup.data.shape.seconds(guess, n_rows)
        share = min(max(seconds, _SLOW_SECONDS) / needed, 1.0) ** (1 / guess.power)
        return min(max(int(share * n_rows), _FEWEST_SLOW_ROWS), n_rows)

    def _allowance(self, trial: Trial) -> Allowance | None:
        """Return the allowance of a trial's first fit, or None if it needs none."""
        setup = self._setup
        n_train = self._n_train
        model = self.model(trial)
        stoppable = self.growth(trial.point, model)
        if model is None:
            return None
        guess = fit_time(model)
        if not (stoppable or self._fewest_rows(guess) < n_train):
            return None
        left = self._deadline.left_to_search()
        if trial.n_resources is not None:
            seconds = self._final_seconds.get(trial.number, left)
            first_rows = most_rows = trial.n_resources
        else:
            seconds = self._seconds(trial.point, stoppable)
            most_rows = self._most_rows(trial.point, guess, stoppable)
            first_rows = self._first_rows(trial.point, guess, stoppable, seconds)
        if not stoppable and first_rows >= n_train:
            return None
        return Allowance(
            min(seconds, left),
            left,
            min(first_rows, most_rows),
            most_rows,
            guess.power,
            stoppable,
            self._counts(trial.point, stoppable),
            stops_early=setup.data.layout.is_holdout and not trial.point.is_baseline,
        )

    @property
    def budget(self) -> float:
        """The seconds that there were to share out when the first fit started."""
        if self._budget is None:
            self._budget = max(self._deadline.left(), self._deadline.budget / 2)
        return self._budget

    def _seconds(self, point: Point, stoppable: Growth | None) -> float:
        shares = self._shares
        space = self._setup.candidates.space
        share = shares.other if stoppable else shares.unstoppable
        if point.is_baseline:
            share = shares.baseline
        elif stoppable and any(point is preset for preset in space.presets):
            share = shares.preset
        at_once = min(self._setup.executor.n_workers, self._n_fits)
        return share * self._kind_share(point) * self.budget * at_once / self._n_fits

    def _kind_share(self, point: Point) -> float:
        """Return what a model of a list gets of the time that it would get alone."""
        if not self._setup.options.is_list:
            return 1.0
        if point.is_baseline:
            return 1 / len(self._setup.candidates.space.baselines)
        log = self._recorder.log
        if log is None or not (front := log.front()):
            return _TRAILING_SHARE
        best = self._recorder.trials[front[0].trial]
        return 1.0 if best.point.kind == point.kind else _TRAILING_SHARE

    def _most_rows(self, point: Point, guess: FitTime, stoppable: Growth | None) -> int:
        """Hold ensembles to the same rows, or small ones would spend theirs on more."""
        if point.is_baseline or not (stoppable and self._setup.data.layout.is_holdout):
            return self._n_train
        typical = self._setup.data.shape.seconds(guess, self._n_train)
        n_rows = self._rows_in(_TYPICAL_SHARE * self._deadline.budget, typical, guess)
        return n_rows if 2 * n_rows < self._n_train else self._n_train

    def _first_rows(
        self, point: Point, guess: FitTime, stoppable: Growth | None, seconds: float
    ) -> int:
        needed = self._predicted_seconds(point, guess)
        margin = _UNSTOPPABLE_MARGIN
        if needed is None:
            needed = self._setup.data.shape.seconds(guess, self._n_train)
            margin = _GUESS_MARGIN
        margin = _STOPPABLE_MARGIN if stoppable else margin
        n_rows = self._rows_in(seconds, margin * needed, guess)
        if stoppable or n_rows == self._n_train:
            return n_rows
        # A first fit on most of the rows would leave no time for one on all.
        return max(min(n_rows, self._n_train // 4), self._fewest_rows(guess))

    def _rows_in(self, seconds: float, needed: float, guess: FitTime) -> int:
        """Return the rows that take `seconds`, if all of them take `needed`."""
        share = min(seconds / max(needed, 1e-9), 1.0) ** (1 / guess.power)
        return max(int(share * self._n_train), self._fewest_rows(guess))

    def _predicted_seconds(self, point: Point, guess: FitTime) -> float | None:
        """Predict one fit on all rows from the earlier ones of the same branch."""
        space = self._setup.candidates.space
        vectors = []
        costs = []
        for trial in self._recorder.logged:
            fit, *_ = trial.fits
            if point.is_baseline or trial.point.branch != point.branch or fit.error:
                continue
            seconds = fit.fit_time + fit.score_time * self._setup.data.splits_per_fit
            scale = self._n_train / (fit.n_resources or self._n_train)
            vectors.append((trial.point_with(fit.changes, space) or trial.point).vector)
            costs.append(max(seconds, 1e-6) * scale**guess.power)
        if not costs:
            return None
        model = CostModel(space, self._reuse, np.array(vectors), np.array(costs))
        return float(model.predict(point.vector[None])[0])

    def model(self, trial: Trial) -> Any:
        """Return the unfitted model, or None for one that will fail in its fit."""
        try:
            return configured(self._setup.data.evaluator.estimator, trial.params)
        except SET_PARAMS_ERRORS:
            return None

    def growth(self, point: Point, model: Any) -> Growth | None:
        """Describe a model that may be stopped. Folds would each stop elsewhere."""
        if model is None or self._n_fits > 1 or not self._reuse.is_on:
            return None
        found = growth(model, self._setup.data.evaluator.routed.fit)
        if found is None or point.is_baseline:
            return found
        return found if self._reuse.counts(point, found.count) else None

    def _counts(self, point: Point, stoppable: Growth | None) -> tuple[int, ...]:
        """Return the allowed counts of the space, up to the candidate's own."""
        if stoppable is None or point.is_baseline:
            return ()
        setup = self._setup
        name = stoppable.count
        params = setup.candidates.space.params(point)
        counts = [params[name]]
        for count in reversed(self._reuse.counts(point, name)):
            if count * _COUNT_STEP <= counts[-1] and setup.candidates.is_allowed(
                params | {name: count}
            ):
                counts.append(count)
        return tuple(reversed(counts))
