"""The scheduler: keep the executor busy with tasks, and take results as they come."""

from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress

import numpy as np

from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._budget.pacing import Pacer
from asmiga_tune._budget.scale_up import FinalFit
from asmiga_tune._evaluation.fold import Watch
from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors.base import Executor, interrupt_deferred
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
        self, setup: Setup, deadline: Deadline, listeners: Sequence[Listener]
    ) -> None:
        self._setup = setup
        self._deadline = deadline
        self._checkpoint = Checkpoint()
        # The checkpoint is first, so that no error of another can lose a result.
        self._listeners = [self._checkpoint, *listeners]
        self._race = Race()
        # The seconds of search before this start, according to the checkpoint.
        self._earlier_seconds = 0.0
        self.recorder = Recorder(setup, self._listeners)
        self._pacer = None
        self._final_fit = None
        if setup.options.is_paced and (reuse := setup.candidates.reuse):
            self._pacer = Pacer(setup, deadline, self.recorder, reuse)
            if setup.data.layout.is_holdout:
                self._final_fit = FinalFit(
                    setup, deadline, self.recorder, reuse, self._pacer
                )
        # By trial and split, the tasks that have not returned.
        self.running: dict[tuple[int, int], Task] = {}
        # The folds of the run, which are a checkpoint's if the splitter has no seed.
        self.splits = setup.data.evaluator.splits

    @property
    def fits(self) -> list[Evaluation]:
        """The evaluations of the models that the finished trials fitted."""
        return [fit for trial in self.recorder.logged for fit in trial.fits]

    def run(self, watch: Watch | None = None) -> None:
        """Search until the candidates, the space or the time run out.

        `watch` encloses each fit that runs in this process.
        """
        setup = self._setup
        checkpoint = self._checkpoint
        rechecker = Rechecker(setup, self._deadline)
        with closing(checkpoint), closing(rechecker), ExitStack() as endings:
            start = resume(setup, checkpoint, rechecker)
            self.splits = rechecker.splits
            times = [trial.finished_at for trial in start.trials]
            self._earlier_seconds = float(np.fmax.reduce([0.0, *times]))
            for listener in self._listeners:
                listener.search_started(start.trials)
                endings.callback(listener.search_ended)
            try:
                self.recorder.restore(start.trials)
                self.proposer = Proposer(
                    setup, self.recorder, self._race, start.seed, self._final_fit
                )
                self._note_results(start.trials)
                if not self._is_done():
                    self._search(rechecker.take_executor(watch))
                checkpoint.state = "finished" if self._is_done() else "out of time"
            finally:
                with interrupt_deferred():
                    self.recorder.flush()

    def _search(self, executor: Executor) -> None:
        try:
            while not self._is_done() and self._deadline.left_to_search() > 0:
                while executor.has_room() and (trial := self._next_trial()):
                    executor.submit(self._start_task(trial))
                if not self._is_done():
                    executor.wait(self._deadline.left_to_search())
                    with interrupt_deferred():
                        for task, evaluations in executor.collect():
                            self._finish_task(task, evaluations)
                    for listener in self._listeners:
                        listener.tick(self._deadline.elapsed())
        finally:
            # Keep the results that are in. A later error would hide the first one.
            with interrupt_deferred(), closing(executor), suppress(Exception):
                for task, evaluations in executor.collect():
                    # Whatever ended the search may also have killed the workers.
                    if not evaluations[0].ends_trial:
                        self._finish_task(task, evaluations)

    def _is_done(self) -> bool:
        return not self.recorder.unfinished and not self.proposer.wants_more()

    def _next_trial(self) -> Trial | None:
        """Return a trial with a waiting split. One that has begun ends sooner."""
        for trial in list(self.recorder.unfinished.values()):
            if not trial.waiting_splits() or self._is_being_sized(trial):
                continue
            if not self._setup.options.racing or self._races(trial):
                return trial
        if proposal := self.proposer.propose(self._deadline.left_to_search()):
            self.recorder.add_trial(proposal)
        return proposal

    def _is_being_sized(self, trial: Trial) -> bool:
        """Tell whether a running fit will decide the rows of a trial's other ones."""
        tasks = self.running.values()
        return any(task.trial == trial.number and task.allowance for task in tasks)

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
        splits = tuple(trial.waiting_splits()[: self._setup.data.splits_per_fit])
        trial.running.update(splits)
        for listener in self._listeners:
            listener.task_started(trial, splits)
        cuts = tuple(changes[0] for changes in trial.submodels if len(changes) == 1)
        task = Task(trial.number, trial.params, splits, cuts, trial.n_resources)
        if self._pacer is not None:
            task = self._pacer.sized(task, trial)
        self.running[trial.number, splits[0]] = task
        self._deadline.note_fitting(True)
        return task

    def _finish_task(self, task: Task, evaluations: Sequence[Evaluation]) -> None:
        trial = self.recorder.trials[task.trial]
        trial.running.difference_update(task.splits)
        trial.finished_at = self._earlier_seconds + self._deadline.elapsed()
        del self.running[task.trial, task.splits[0]]
        self._deadline.note_fitting(bool(self.running))
        first = evaluations[0]
        if first.state == TrialState.TIMED_OUT and first.fit_time >= task.timeout:
            self._deadline.note_given_up(first.fit_time)
        self.recorder.add_evaluations(trial, evaluations)
        self._note_results([trial])

    def _note_results(self, trials: Sequence[Trial]) -> None:
        self._deadline.has_result |= any(
            trial.is_complete and not any(fit.error for fit in trial.fits)
            for trial in trials
        )
