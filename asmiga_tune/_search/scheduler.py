"""The scheduler: keep the executor busy with tasks, and take results as they come."""

from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress

import numpy as np

from asmiga_tune._evaluation.fold import Watch
from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors.base import Executor, interrupt_deferred
from asmiga_tune._results.evaluation import Evaluation
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.trial import Trial
from asmiga_tune._search.clock import Clock
from asmiga_tune._search.config import SearchConfig
from asmiga_tune._search.proposer import Proposer
from asmiga_tune._search.racing import Race
from asmiga_tune._search.recheck import Rechecker
from asmiga_tune._search.recorder import Recorder
from asmiga_tune._search.resume import resume
from asmiga_tune._storage.checkpoint import Checkpoint


class Scheduler:
    """Runs a search. Its `recorder` has the results, however `run` ends."""

    def __init__(
        self, config: SearchConfig, listeners: Sequence[Listener], clock: Clock
    ) -> None:
        self._config = config
        self._clock = clock
        self._checkpoint = Checkpoint()
        # The checkpoint is first, so that no error of another can lose a result.
        self._listeners = [self._checkpoint, *listeners]
        self._race = Race()
        # The seconds of search before this start, according to the checkpoint.
        self._earlier_seconds = 0.0
        self.recorder = Recorder(config, self._listeners)

    @property
    def fits(self) -> list[Evaluation]:
        """The evaluations of the models that the finished trials fitted."""
        return [fit for trial in self.recorder.logged for fit in trial.fits]

    @property
    def is_exhausted(self) -> bool:
        """Whether the search ended because the sampler found no new candidate."""
        return self._proposer.is_exhausted

    def run(self, watch: Watch | None = None) -> None:
        """Search until the candidates, the space or the time run out.

        `watch` encloses each fit that runs in this process.
        """
        config, checkpoint = self._config, self._checkpoint
        rechecker = Rechecker(config)
        with closing(checkpoint), closing(rechecker), ExitStack() as endings:
            start = resume(config, checkpoint, rechecker)
            times = [trial.finished_at for trial in start.trials]
            self._earlier_seconds = float(np.fmax.reduce([0.0, *times]))
            for listener in self._listeners:
                listener.search_started(start.trials)
                endings.callback(listener.search_ended)
            try:
                self.recorder.restore(start.trials)
                self._proposer = Proposer(config, self.recorder, self._race, start.seed)
                if not self._is_done():
                    self._search(rechecker.take_executor(watch))
                checkpoint.state = "finished" if self._is_done() else "out of time"
            finally:
                with interrupt_deferred():
                    self.recorder.flush()

    def _search(self, executor: Executor) -> None:
        try:
            while not self._is_done() and self._clock.time_left() > 0:
                while executor.has_room() and (trial := self._next_trial()):
                    executor.submit(self._start_task(trial))
                if not self._is_done():
                    executor.wait(self._clock.time_left())
                    with interrupt_deferred():
                        for task, evaluations in executor.collect():
                            self._finish_task(task, evaluations)
                    for listener in self._listeners:
                        listener.tick(self._clock.elapsed())
        finally:
            # Keep the results that are in. A later error would hide the first one.
            with interrupt_deferred(), closing(executor), suppress(Exception):
                for task, evaluations in executor.collect():
                    # Whatever ended the search may also have killed the workers.
                    if not evaluations[0].ends_trial:
                        self._finish_task(task, evaluations)

    def _is_done(self) -> bool:
        return not self.recorder.unfinished and not self._proposer.wants_more()

    def _next_trial(self) -> Trial | None:
        """Return a trial with a waiting split. One that has begun ends sooner."""
        for trial in list(self.recorder.unfinished.values()):
            if trial.waiting_splits() and (
                not self._config.racing or self._races(trial)
            ):
                return trial
        if proposal := self._proposer.propose(self._clock.time_left()):
            self.recorder.add_trial(proposal)
        return proposal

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
        # The clock starts with the first fit, as workers start slowly.
        self._clock.start()
        splits = tuple(trial.waiting_splits()[: self._config.splits_per_fit])
        trial.running.update(splits)
        for listener in self._listeners:
            listener.task_started(trial, splits)
        cuts = tuple(changes[0] for changes in trial.submodels if len(changes) == 1)
        return Task(trial.number, trial.params, splits, cuts, trial.n_resources)

    def _finish_task(self, task: Task, evaluations: Sequence[Evaluation]) -> None:
        trial = self.recorder.trials[task.trial]
        trial.running.difference_update(task.splits)
        trial.finished_at = self._earlier_seconds + self._clock.elapsed()
        self.recorder.add_evaluations(trial, evaluations)
