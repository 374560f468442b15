"""The scheduler: keep the executor busy with tasks, and take results as they come."""

import math
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress

import numpy as np

from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._budget.pacing import Pacer
from asmiga_tune._budget.refit_plan import RefitPlan
from asmiga_tune._budget.scale_up import ScaleUp
from asmiga_tune._diagnostics import Outcome
from asmiga_tune._evaluation.fold import Watch
from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors.base import Executor, interrupt_deferred
from asmiga_tune._executors.workers import Workers
from asmiga_tune._results.evaluation import Evaluation, TrialState
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.trial import Trial
from asmiga_tune._resume.recheck import Rechecker
from asmiga_tune._resume.resume import resume
from asmiga_tune._search.proposer import Proposer
from asmiga_tune._search.racing import Race
from asmiga_tune._search.recorder import Recorder
from asmiga_tune._setup.setup import Setup
from asmiga_tune._storage.checkpoint import Checkpoint


class Scheduler:
    """Runs a search. Its `recorder` has the results, however `run` ends."""

    def __init__(
        self,
        setup: Setup,
        deadline: Deadline,
        workers: Workers,
        listeners: Sequence[Listener],
    ) -> None:
        self._setup = setup
        self._deadline = deadline
        self.workers = workers
        self._pacer = None
        self._scale_up = None
        self.refit_plan = None
        if setup.options.is_paced and (reuse := setup.candidates.reuse):
            self._pacer = Pacer(setup, deadline, reuse)
            if setup.data.layout.is_holdout:
                self._scale_up = ScaleUp(setup, deadline, reuse, self._pacer)
        if setup.options.time_budget < math.inf:
            self.refit_plan = RefitPlan(setup, deadline, workers, self._pacer)
        self._checkpoint = Checkpoint()
        # The checkpoint is first, so that no error of another can lose a result.
        own = self._checkpoint, deadline, self._pacer, self.refit_plan
        self.listeners = [*filter(None, own), *listeners]
        deadline.listeners = self.listeners
        self._race = Race()
        # The seconds of search before this start, according to the checkpoint.
        self._earlier_seconds = 0.0
        self.recorder = Recorder(setup, self.listeners)
        # By trial and split, the tasks that have not returned.
        self._running: dict[tuple[int, int], Task] = {}

    def run(self, watch: Watch | None = None) -> None:
        """Search until the candidates, the space or the time run out.

        `watch` encloses each fit that runs in this process.
        """
        setup = self._setup
        checkpoint = self._checkpoint
        recorder = self.recorder
        with closing(checkpoint), ExitStack() as endings:
            rechecker = Rechecker(setup, self._deadline, self.workers)
            start = resume(setup, checkpoint, rechecker)
            times = [trial.finished_at for trial in start.trials]
            self._earlier_seconds = float(np.fmax.reduce([0.0, *times]))
            for trial in start.trials:
                recorder.add_trial(trial)
            for listener in self.listeners:
                listener.search_started(start.trials)
                endings.callback(listener.search_ended)
            try:
                recorder.restore(start.trials)
                self.proposer = Proposer(
                    setup, recorder, self._race, start.seed, self._scale_up
                )
                if not self._is_done():
                    self._search(self.workers.executor(watch))
                checkpoint.state = "finished" if self._is_done() else "out of time"
            finally:
                with interrupt_deferred():
                    # An idle process may yet make the refit.
                    is_idle = not self._running and self.workers.has_idle_process
                    if not (is_idle and self.refit_plan and self.refit_plan.has_models):
                        self.workers.close()
                    recorder.flush()

    def outcome(self) -> Outcome:
        """Return how the search went, once `run` has returned."""
        return Outcome(
            self.recorder.logged,
            list(self._running.values()),
            self.workers.splits,
            self.recorder.log is not None,
            self.proposer.is_exhausted,
            self.proposer.culprits.errors,
        )

    def _search(self, executor: Executor) -> None:
        deadline = self._deadline
        deadline.excuse(deadline.elapsed())
        try:
            while not self._is_done() and self._has_time():
                while executor.has_room() and (trial := self._next_trial()):
                    executor.submit(self._start_task(trial))
                if not self._is_done() and self._has_time():
                    self._wait(executor)
                    with interrupt_deferred():
                        for task, evaluations in executor.collect():
                            self._finish_task(task, evaluations)
                    for listener in self.listeners:
                        listener.tick(deadline.elapsed())
        finally:
            # Keep the results that are in. A later error would hide the first one.
            with interrupt_deferred(), suppress(Exception):
                for task, evaluations in executor.collect():
                    # Whatever ended the search may also have killed the workers.
                    if not evaluations[0].ends_trial:
                        self._finish_task(task, evaluations)

    def _wait(self, executor: Executor) -> None:
        deadline = self._deadline
        is_starting = executor.is_starting
        before = deadline.elapsed()
        executor.wait(deadline.left_to_search())
        if is_starting:
            deadline.excuse(deadline.elapsed() - before)

    def _is_done(self) -> bool:
        is_busy = self.recorder.unfinished or self._repeats()
        return not is_busy and not self.proposer.wants_more()

    def _has_time(self) -> bool:
        if self.recorder.unfinished:
            return self._deadline.left_to_search() > 0
        return self._deadline.has_time_for_trial()

    def _repeats(self) -> list[tuple[Trial, int]]:
        pacer = self._pacer
        return [] if pacer is None or self.recorder.is_stopped else pacer.repeats

    def _next_trial(self) -> Trial | None:
        """Return a trial with a waiting split. One that has begun ends sooner."""
        recorder = self.recorder
        for trial in list(recorder.unfinished.values()):
            if trial.waiting_splits() and (
                not self._setup.options.racing or self._races(trial)
            ):
                return trial
        if not self._deadline.has_time_for_trial():
            return None
        if repeats := self._repeats():
            earlier, n_rows = repeats.pop(0)
            given = earlier.point, earlier.params, earlier.n_splits, earlier.submodels
            new: Trial | None = Trial(len(recorder.trials), *given, n_resources=n_rows)
        else:
            new = self.proposer.propose(self._deadline.left_to_search())
        if new is not None:
            recorder.add_trial(new)
        return new

    def _races(self, trial: Trial) -> bool:
        """Tell whether racing lets a trial go on now, and drop it if it is lost."""
        recorder = self.recorder
        if trial.running:
            return False
        # A resumed trial may lack an early split. Only first splits are comparable.
        if not 0 < trial.waiting_splits()[0] == len(trial.fits):
            return True
        n_visible = recorder.n_visible(trial.number)
        if n_visible > len(recorder.logged):
            return False
        # There is no log only while every fit has failed, this trial's too.
        log = recorder.log
        if log is None or self._race.is_lost(trial, log, recorder.n_rows[n_visible]):
            trial.dropped = True
            recorder.finish(trial)
        return not trial.dropped

    def _start_task(self, trial: Trial) -> Task:
        if self._pacer is not None and not (trial.fits or trial.running):
            self._pacer.set_rows(trial)
        splits = tuple(trial.waiting_splits()[: self._setup.data.splits_per_fit])
        cuts = tuple(changes[0] for changes in trial.submodels if len(changes) == 1)
        task = Task(trial.number, trial.params, splits, cuts, trial.n_resources)
        if self._pacer is not None:
            task = self._pacer.limited(task, trial)
        trial.running.update(splits)
        for listener in self.listeners:
            listener.task_started(trial, splits)
        self._running[trial.number, splits[0]] = task
        return task

    def _finish_task(self, task: Task, evaluations: Sequence[Evaluation]) -> None:
        trial = self.recorder.trials[task.trial]
        trial.running.difference_update(task.splits)
        trial.finished_at = self._earlier_seconds + self._deadline.elapsed()
        del self._running[task.trial, task.splits[0]]
        first = evaluations[0]
        if first.state == TrialState.TIMED_OUT and first.fit_time >= task.timeout:
            self._deadline.excuse(first.fit_time)
        self.recorder.add_evaluations(trial, evaluations)
