"""The scheduler: propose a trial, submit its folds, and take results as they come."""

import time
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from asmiga_tune._evaluation.scorer import SCORE
from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors.base import Executor, interrupt_deferred
from asmiga_tune._results.search_results import SearchResults
from asmiga_tune._results.trial import FoldResult, Trial, TrialState
from asmiga_tune._samplers.observations import ObservationLog
from asmiga_tune._search.callbacks import Callbacks
from asmiga_tune._search.config import SearchConfig
from asmiga_tune._search.progress import Progress
from asmiga_tune._search.racing import Race
from asmiga_tune._search.recheck import Rechecker
from asmiga_tune._search.resume import Start, resume
from asmiga_tune._search.stopping import Stagnation
from asmiga_tune._storage.checkpoint import Checkpoint


class Scheduler:
    """Runs a search. Its `results` stay readable however `run` ends.

    Without a seed, a proposal uses every finished trial. With one, it uses exactly
    those proposed more than `lag` trials earlier, so that timing cannot matter.
    """

    def __init__(self, config: SearchConfig, callbacks: Callbacks) -> None:
        self._config, self._callbacks = config, callbacks
        self._checkpoint = Checkpoint()
        self._trials: list[Trial] = []
        self._unfinished: dict[int, Trial] = {}
        # Finished trials, in the order in which they enter the results.
        self._released: list[Trial] = []
        # How many rows there are after each trial that was added to the results.
        self._n_rows = [0]
        self._n_observed = self._n_reclaimed = 0
        self._stagnation = Stagnation(config.n_iter_no_change, config.tol)
        self._started: float | None = None
        # The seconds of search before this start, according to the checkpoint.
        self._earlier_seconds = 0.0
        # None until the names of the metrics are known.
        self.results: SearchResults | None = None
        self.is_exhausted = False

    @property
    def fold_results(self) -> list[FoldResult]:
        """The folds of the finished trials."""
        return [result for trial in self._released for result in trial.results]

    def run(self) -> None:
        """Search until the candidates, the space or the time run out."""
        config = self._config
        checkpoint, rechecker = self._checkpoint, Rechecker(config)
        with closing(checkpoint), closing(rechecker), self._callbacks.searching():
            self._start_from(resume(config, checkpoint, rechecker))
            finished = [trial for trial in self._trials if trial.is_finished]
            self._progress = Progress(config, finished)
            times = [trial.finished_at for trial in self._trials]
            self._earlier_seconds = float(np.fmax.reduce([0.0, *times]))
            try:
                for trial in finished:
                    self._finish(trial)
                if not self._is_done():
                    self._search(rechecker.take_executor(self._callbacks.fold_watch))
                checkpoint.state = "finished" if self._is_done() else "out of time"
            finally:
                with interrupt_deferred(), closing(self._progress):
                    self._release_the_rest()

    def _search(self, executor: Executor) -> None:
        try:
            while not self._is_done() and self._time_left() > 0:
                while executor.has_room() and (task := self._next_task()) is not None:
                    # The clock starts with the first fit, as workers start slowly.
                    self._started = self._started or time.monotonic()
                    self._trials[task.trial].running.add(task.fold)
                    self._callbacks.fold_started(task)
                    executor.submit(task)
                if not self._is_done():
                    executor.wait(max(self._time_left(), 0))
                    with interrupt_deferred():
                        for task, result in executor.collect():
                            self._take(task, result)
                    self._progress.tick(self._elapsed())
        finally:
            # Keep the results that are in. A later error would hide the first one.
            with interrupt_deferred(), closing(executor), suppress(Exception):
                for task, result in executor.collect():
                    # Whatever ended the search may also have killed the workers.
                    if not result.ends_trial:
                        self._take(task, result)

    def _is_done(self) -> bool:
        return not self._unfinished and not self._wants_more()

    def _wants_more(self) -> bool:
        number = len(self._trials)
        has_stagnated = self._n_visible(number) >= self._stagnation.reached_at
        return number < self._config.n_iter and not (self.is_exhausted or has_stagnated)

    def _elapsed(self) -> float:
        return 0.0 if self._started is None else time.monotonic() - self._started

    def _time_left(self) -> float:
        return self._config.time_budget - self._elapsed()

    def _n_visible(self, number: int) -> int:
        """Return how many finished trials may be used to propose or drop this one."""
        lag = self._config.lag
        return len(self._released) if lag is None else max(number - lag, 0)

    def _next_task(self) -> Task | None:
        """Prefer a fold of a started trial, since its result can be used sooner."""
        racing = self._config.racing
        for trial in list(self._unfinished.values()):
            fold = trial.next_fold()
            if fold is None or (racing and trial.running):
                continue
            if racing and 0 < fold == len(trial.results):
                n_visible = self._n_visible(trial.number)
                if n_visible > len(self._released):
                    continue
                # There are no results only while every fit has failed, this one's too.
                if self.results is None or self._is_lost(trial, n_visible):
                    self._drop(trial)
                    continue
            return self._task(trial, fold)
        return self._propose()

    def _task(self, trial: Trial, fold: int) -> Task:
        names, codes = list(trial.params), np.array(trial.point.codes)
        changes = []
        for submodel in trial.submodels:
            name = names[(codes != submodel.point.codes).argmax()]
            changes.append((name, submodel.params[name]))
        return Task(trial.number, trial.params, fold, tuple(changes))

    def _is_lost(self, trial: Trial, n_visible: int) -> bool:
        """Drop a trial only if its submodels cannot reach the front either."""
        if trial.point.is_baseline:
            return False
        n_rows = self._n_rows[n_visible]
        return all(self._race.is_lost(t, n_rows) for t in (trial, *trial.derived))

    def _propose(self) -> Task | None:
        number = len(self._trials)
        n_visible = self._n_visible(number)
        if not self._wants_more() or n_visible > len(self._released):
            return None
        observations = None
        if self.results is not None and n_visible:
            self._observe(self.results, n_visible)
            observations = self._observations.current(self._time_left())
        self._reclaim(n_visible)
        is_seeded = self._config.lag is not None
        pending = self._trials[n_visible:] if is_seeded else self._unfinished.values()
        running = [
            each.point for trial in pending for each in (trial, *trial.submodels)
        ]
        points = self._sampler.propose(observations, running)
        if not points and any(trial.submodels for trial in pending):
            # Submodels that were planned but cannot be made are all that may be left.
            if self._unfinished:
                return None
            self._reclaim(number)
            points = self._sampler.propose(observations, running)
        if not points:
            self.is_exhausted = True
            return None
        space, n_splits = self._config.space, self._config.n_splits
        trial, *submodels = (
            Trial(number, point, space.params(point), [None] * n_splits)
            for point in points
        )
        trial.submodels = submodels
        self._checkpoint.add_trial(trial)
        self._start(trial)
        return self._task(trial, 0)

    def _reclaim(self, n_visible: int) -> None:
        """Let the sampler propose the submodels that could not be made."""
        for trial in self._released[self._n_reclaimed : n_visible]:
            for submodel in set(trial.submodels).difference(trial.derived):
                self._sampler.forget(submodel.point)
        self._n_reclaimed = max(self._n_reclaimed, n_visible)

    def _observe(self, results: SearchResults, n_visible: int) -> None:
        """Pass new rows to the sampler, with predicted means for a dropped trial."""
        for place in range(self._n_observed, n_visible):
            trial, (start, stop) = (
                self._released[place],
                self._n_rows[place : place + 2],
            )
            if trial.point.is_baseline:
                continue  # It has no place in the space, which is all that is modelled.
            seconds = [f.seconds or f.fit_time + f.score_time for f in trial.results]
            cost = float(np.mean(seconds)) * len(trial.folds)
            rows = results._rows[start:stop]
            for each, row in zip((trial, *trial.derived), rows, strict=True):
                means = np.array([row.means[name] for name in results._spec.required])
                if row.state == TrialState.DROPPED:
                    means = self._race.predicted_means(each, start)
                elif row.state != TrialState.OK or not np.isfinite(means).all():
                    means[:] = np.nan
                own_cost = cost if each is trial else np.nan
                self._observations.append(each.point.vector, means, own_cost)
        self._n_observed = n_visible

    def _start(self, trial: Trial) -> None:
        self._unfinished[trial.number] = trial
        self._trials.append(trial)

    def _take(self, task: Task, result: FoldResult) -> None:
        trial = self._trials[task.trial]
        for submodel, derived in zip(trial.submodels, result.submodels, strict=False):
            submodel.folds[task.fold] = derived
        trial.folds[task.fold] = result = replace(result, submodels=())
        trial.finished_at = self._earlier_seconds + self._elapsed()
        trial.running.remove(task.fold)
        self._checkpoint.add_result(trial, task.fold, result)
        self._config.target_check.after_errors(result.test.errors, task.fold)
        self._create_results(result)
        self._callbacks.fold_finished(task)
        if trial.is_finished:
            self._finish(trial)

    def _drop(self, trial: Trial) -> None:
        trial.dropped = True
        if self.results is not None:
            # A stored drop is valid only under the same objectives and constraints.
            self._checkpoint.add_drop(trial, self.results._spec.goals)
        self._finish(trial)

    def _finish(self, trial: Trial) -> None:
        """Release a trial; with a seed, only once all the earlier ones are released."""
        del self._unfinished[trial.number]
        if self._config.lag is None:
            self._release([trial])
        else:
            stop = min(self._unfinished, default=len(self._trials))
            self._release(self._trials[len(self._released) : stop])

    def _release_the_rest(self) -> None:
        """Release the finished trials that were waiting for an earlier one."""
        released = set(self._released)
        self._release([t for t in self._trials if t.is_finished and t not in released])

    def _release(self, trials: list[Trial]) -> None:
        self._released += trials
        if self.results is None:
            for _ in trials:
                self._stagnation.add([], None)
            return
        config, n_earlier = self._config, len(self._released) - len(trials)
        for place in range(len(self._n_rows) - 1, len(self._released)):
            trial, with_train = (
                self._released[place],
                config.evaluator.return_train_score,
            )
            rows = self.results._add([trial], config.error_score, with_train)
            self._n_rows.append(self._n_rows[-1] + len(rows))
            for each in (trial, *trial.derived) if config.racing else ():
                self._race.add(each)
            if place >= n_earlier:
                self._stagnation.add(rows, self.results)
            self._progress.show(rows[0], self.results)

    def _create_results(self, result: FoldResult | None = None) -> None:
        """Create the results as soon as the names of the metrics are known."""
        config = self._config
        if self.results is not None:
            return
        returned: list[str] = []
        if config.evaluator.scorer.may_return_dict:
            if result is None or result.error or SCORE in result.test.errors:
                return
            returned = result.test.keys
        spec = config.metric_spec(returned)
        self._checkpoint.describe(spec)
        self.results, self._race = (
            SearchResults(spec, config.n_splits, config.info),
            Race(spec),
        )
        self._observations = ObservationLog(spec, config.space.n_genes)
        # Trials that failed before the names were known get their rows now.
        self._release([])

    def _start_from(self, start: Start) -> None:
        self._sampler = self._config.make_sampler(start.seed)
        self._create_results()
        for trial in start.trials:
            for result in trial.results:
                self._create_results(result)
            self._sampler.remember(trial.point, [sub.point for sub in trial.submodels])
            self._start(trial)
