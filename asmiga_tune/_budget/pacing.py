"""Share out the time of a frugal search: each trial's rows, seconds and members."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._budget.fit_seconds import FitSeconds, Timing
from asmiga_tune._evaluation.stopper import Allowance
from asmiga_tune._evaluation.task import Task
from asmiga_tune._models.growth import Growth, growth
from asmiga_tune._models.time_guess import is_trusted, time_guess
from asmiga_tune._results.evaluation import Evaluation, TrialState, last_line
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.row import Row
from asmiga_tune._results.trial import Trial
from asmiga_tune._samplers.reuse import Reuse
from asmiga_tune._setup.options import models_in
from asmiga_tune._setup.setup import Setup
from asmiga_tune._sklearn_private import metric_function
from asmiga_tune._space.space import Point

# The shares of the budget at which a trial aims, and at which it is given up. The
# user's own splits are cut short only where the search would find next to nothing.
_SHARES = {"holdout": (0.2, 0.25), "folds": (0.3, 0.5), "own splits": (0.5, 0.8)}
# A fit has at least 1,000 rows, or down to 100 if those would take over these seconds.
_FEWEST_ROWS, _SLOW_SECONDS = (100, 1000), 0.25
# Until it is measured, a kind of model may be this many times slower than guessed.
_GUESS_MARGIN = 100
# The work grows by at least and at most these factors from one fit to the next.
LEAST_GROWTH, _MOST_GROWTH = 1.5, 8
# No fit is given up before the seconds that a worker's first may need for imports.
_IMPORT_SECONDS = 3.5
# While the workers start, a fit may run in the calling process for so long.
_QUICK_SECONDS = 1.0


def quick_seconds(setup: Setup) -> float:
    """Return how long a fit may run in the calling process while the workers start."""
    options = setup.options
    data = setup.data
    space = setup.candidates.space
    if options.time_budget == math.inf or options.fit_timeout < math.inf:
        return 0.0
    choices = [value for each in space.examples() for value in each.values()]
    scorers = [*map(metric_function, options.scorer.scorers.values())]
    if not is_trusted([options.estimator, choices, scorers, data.evaluator.routed.fit]):
        return 0.0
    guesses = map(time_guess, models_in(options.estimator, options.space))
    seconds = [data.shape.seconds(guess, data.layout.n_train) for guess in guesses]
    if options.is_paced and data.layout.is_holdout:
        seconds.append(_SHARES["holdout"][0] * options.time_budget)
    # The first is the cheapest, where the order is the search's to choose.
    return _QUICK_SECONDS if min(seconds, default=math.inf) <= _QUICK_SECONDS else 0.0


@dataclass
class _Kind:
    """What the fits of one kind of model have shown."""

    worked: list[Trial] = field(default_factory=list)
    # The most rows of any of those, and those of fits that seem to have had too many.
    n_rows: int = 0
    too_many: list[int] = field(default_factory=list)

    def most_rows(self) -> float:
        """Return the rows that no fit may exceed, after an error on more."""
        failed = [n_rows for n_rows in self.too_many if n_rows > self.n_rows]
        return (self.n_rows or min(failed) / _MOST_GROWTH) if failed else math.inf


class Pacer(Listener):
    """Sizes each trial to the clock, and asks for a candidate again on other rows.

    Attributes
    ----------
    repeats : list
        The finished trials to fit again, each with its new rows.
    trials : dict
        The logged trials, by number.
    """

    def __init__(self, setup: Setup, deadline: Deadline, reuse: Reuse) -> None:
        self._setup = setup
        self._deadline = deadline
        self._reuse = reuse
        self._seconds = FitSeconds(setup)
        self._n_train = setup.data.layout.n_train
        self._kinds: dict[int, _Kind] = defaultdict(_Kind)
        self._own_seconds: dict[Trial, float] = {}
        self._leading_kind: int | None = None
        self.repeats: list[tuple[Trial, int]] = []
        self.trials: dict[int, Trial] = {}

    @cached_property
    def budget(self) -> float:
        """The seconds that there were to share out when the first fit started."""
        return max(self._deadline.left(), self._deadline.budget / 2)

    def allow(self, trial: Trial, seconds: float) -> None:
        """Give a trial so many seconds, in place of its share."""
        self._own_seconds[trial] = seconds

    def most_rows(self, row: Row) -> float:
        """Return the rows that the model of a logged row may be fitted on."""
        return self._kind(self.trials[row.trial].point).most_rows()

    def set_rows(self, trial: Trial) -> None:
        """Give a trial that has not begun its rows, unless it came with them."""
        if trial.n_resources is None and (n_rows := self._rows(trial)) < self._n_train:
            trial.n_resources = n_rows

    def limited(self, task: Task, trial: Trial) -> Task:
        """Return one of a trial's tasks with its limits in time."""
        left = self._deadline.left_to_search()
        kind = self._kind(trial.point)
        is_sample = self._n_rows(trial) < min(self._n_train, kind.most_rows())
        may_need_rows = is_sample and not trial.has_worked_before
        task = task._replace(seconds_left=left, may_need_rows=may_need_rows)
        if stoppable := self.growth(trial):
            seconds = min(self._own_seconds.get(trial) or self._share(trial), left)
            seconds /= max(self.task_per_fit(trial), 1 + stoppable.after)
            counts = self._counts(trial, stoppable.count)
            return task._replace(allowance=Allowance(seconds, stoppable, counts))
        # Work that is done is not thrown away, and the only hope of a result is kept.
        has_others = any(each.worked for each in self._kinds.values())
        if trial.point.is_baseline:
            n_baselines = len(self._setup.candidates.space.baselines)
            has_others = self._setup.options.n_iter > n_baselines
        if trial.fits or trial in self._own_seconds or not has_others:
            return task
        _, share = self._shares
        # A model that is slow whatever its rows must still be searched.
        usual = min((each.fits[0].fit_time for each in kind.worked), default=0.0)
        timeout = max(self._per_fit(share, trial), LEAST_GROWTH * usual)
        return task._replace(timeout=max(timeout, _IMPORT_SECONDS))

    def growth(self, trial: Trial) -> Growth | None:
        """Describe a model that may be stopped. Folds would each stop elsewhere."""
        data = self._setup.data
        if data.fits_per_trial > 1 or not self._reuse.is_on:
            return None
        found = growth(self._seconds.model(trial.params), data.evaluator.routed.fit)
        if found is None or trial.point.is_baseline:
            return found
        return found if self._reuse.counts(trial.point, found.count) else None

    def task_per_fit(self, trial: Trial) -> float:
        """Return how many times as long as their fits the tasks of its kind are."""
        return self._seconds.task_per_fit(self._kind(trial.point).worked)

    def search_started(self, restored: Sequence[Trial]) -> None:
        for trial in restored:
            self._learn(trial)

    def task_finished(self, trial: Trial, evaluations: Sequence[Evaluation]) -> None:
        """Learn from a trial that has ended, and decide whether to repeat it."""
        if not trial.is_finished:
            return
        n_rows = other = self._n_rows(trial)
        states = {fit.state for fit in trial.fits}
        if self._learn(trial):
            other = other if trial.has_worked_before else min(self._rows(trial), other)
        elif TrialState.FAILED in states:
            # The model may need more rows than it got.
            most = min(self._kind(trial.point).most_rows(), self._n_train)
            other = max(int(min(_MOST_GROWTH * n_rows, most)), n_rows)
        elif states == {TrialState.OK} and n_rows < self._n_train:
            # A fit that was stopped has used its time.
            more = n_rows if trial.fits[0].changes else self._rows(trial, is_again=True)
            other = more if more >= LEAST_GROWTH**2 * n_rows else n_rows
        if other != n_rows:
            trial.is_repeated = True
            self.repeats.append((trial, other))

    def trial_finished(
        self, trial: Trial, rows: Sequence[Row], log: EvaluationLog
    ) -> None:
        """Note which kind of model has the best score."""
        self.trials[trial.number] = trial
        if self._setup.options.is_list and (front := log.front()):
            self._leading_kind = self.trials[front[0].trial].point.kind

    def _learn(self, trial: Trial) -> bool:
        """Note how a trial went. Tell whether it seems to have had too many rows."""
        kind = self._kind(trial.point)
        failed = [fit for fit in trial.fits if fit.error]
        if trial.fits and not failed:
            kind.worked.append(trial)
            kind.n_rows = max(kind.n_rows, self._n_rows(trial))
        has_too_many = any(
            fit.state == TrialState.CRASHED
            or "MemoryError" in last_line(fit.error)
            or (fit.state == TrialState.FAILED and trial.has_worked_before)
            for fit in failed
        )
        if has_too_many:
            kind.too_many.append(self._n_rows(trial))
        return has_too_many

    def _rows(self, trial: Trial, is_again: bool = False) -> int:
        """Return the rows on which a trial's fits take their share of the time."""
        n_train = self._n_train
        point = trial.point
        kind = self._kind(point)
        guess = self._seconds.guessed(trial.params)
        low, high = _FEWEST_ROWS
        fewest = min(max(guess.rows_in(_SLOW_SECONDS), low), high)
        if n_train <= 2 * fewest:
            return n_train
        seconds = self._share(trial)
        if is_again:
            left = self._deadline.left_to_search() / self._setup.data.fits_per_trial
            seconds = min(seconds, left / LEAST_GROWTH)
        if self.growth(trial):
            # A model as given says little about an ensemble whose count is searched.
            known = [t for t in kind.worked if t.point.branch == point.branch]
            timing = self._seconds.predicted(trial, known) if known else guess
            # Half of its members on more rows beat all of them on fewer.
            n_rows = self._rows_in(timing, 2 * seconds)
            if self._setup.data.layout.is_holdout and not point.is_baseline:
                # All get the same rows, or small ensembles would spend theirs on more.
                typical = self._shares[0] * self._deadline.budget
                n_rows = min(n_rows, self._rows_in(guess, typical))
        elif kind.worked:
            n_rows = self._rows_in(self._seconds.predicted(trial, kind.worked), seconds)
            if n_rows > 2 * _MOST_GROWTH * kind.n_rows:
                n_rows = _MOST_GROWTH * kind.n_rows
        elif (n_rows := guess.rows_in(seconds / _GUESS_MARGIN)) < n_train:
            # A first fit on most of the rows would leave no time for one on all.
            n_rows = min(n_rows, n_train / _MOST_GROWTH)
        return int(max(min(n_rows, n_train, kind.most_rows()), fewest))

    def _rows_in(self, timing: Timing, seconds: float) -> float:
        """Return the rows that take so long, or all if they take only a little more."""
        if timing.on(self._n_train) <= LEAST_GROWTH * seconds:
            return self._n_train
        return timing.rows_in(seconds)

    @property
    def _shares(self) -> tuple[float, float]:
        if self._setup.data.layout.is_holdout:
            return _SHARES["holdout"]
        return _SHARES["folds" if self._setup.options.cv is None else "own splits"]

    def _share(self, trial: Trial) -> float:
        """Return the seconds at which each of a trial's fits aims."""
        point = trial.point
        share, _ = self._shares
        # Only a tuned ensemble, which gives many rows, gets a holdout's whole share.
        if self._setup.data.layout.is_holdout and (
            point.is_baseline or not self.growth(trial)
        ):
            share /= 2
        if self._setup.options.is_list and point.kind != self._leading_kind:
            share /= 1 if point.is_baseline else 2
        return self._per_fit(share, trial)

    def _per_fit(self, share: float, trial: Trial) -> float:
        """Divide a share of the budget among a trial's fits. Baselines share one."""
        setup = self._setup
        if trial.point.is_baseline:
            share /= len(setup.candidates.space.baselines)
        n_fits = setup.data.fits_per_trial
        return share * self.budget * min(setup.executor.n_workers, n_fits) / n_fits

    def _counts(self, trial: Trial, name: str) -> tuple[int, ...]:
        """Return allowed counts that are a twentieth apart, up to the trial's own."""
        if trial.point.is_baseline:
            return ()
        is_allowed = self._setup.candidates.is_allowed
        counts: list[Any] = [trial.params[name]]
        for count in reversed(self._reuse.counts(trial.point, name)):
            is_apart = count + count // 20 < counts[-1]
            if is_apart and is_allowed(trial.params | {name: count}):
                counts.append(count)
        return tuple(reversed(counts))

    def _kind(self, point: Point) -> _Kind:
        return self._kinds[max(point.kind, 0)]

    def _n_rows(self, trial: Trial) -> int:
        return trial.n_resources or self._n_train
