"""Take in evaluations, append finished trials to the log, and tell the listeners."""

import math
from collections.abc import Sequence
from dataclasses import replace

from asmiga_tune._results.evaluation import Evaluation
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.trial import Trial
from asmiga_tune._setup.setup import Setup, known_spec


class Recorder:
    """Knows every trial of a search, and which results each decision may use.

    Without a seed, a decision uses every finished trial. With one, trials enter the
    log in the order of their proposal, and a decision about a trial uses exactly those
    proposed more than `setup.lag` trials earlier. So timing cannot matter.

    Attributes
    ----------
    trials : list of Trial
        All of them, by number.
    unfinished : dict
        By number, those that have a split running or waiting.
    logged : list of Trial
        The finished ones, in the order in which they enter the log.
    n_rows : list of int
        ``n_rows[k]`` is the length of the log after the first k of `logged`.
    log : EvaluationLog or None
        None until the names of the metrics are known.
    """

    def __init__(self, setup: Setup, listeners: Sequence[Listener]) -> None:
        self._setup = setup
        self._listeners = listeners
        self.trials: list[Trial] = []
        self.unfinished: dict[int, Trial] = {}
        self.logged: list[Trial] = []
        self.n_rows = [0]
        # By the identity of a candidate, its latest trial.
        self._latest: dict[object, Trial] = {}
        self.log: EvaluationLog | None = None
        # How many trials were logged when a listener asked to stop.
        self._stopped_at = math.inf

    def n_visible(self, number: int) -> int:
        """Return how many of `logged` are used to propose or to drop this trial."""
        lag = self._setup.lag
        return len(self.logged) if lag is None else max(number - lag, 0)

    @property
    def n_candidates(self) -> int:
        """How many count towards `n_iter`: a fit on other rows is no new candidate."""
        return len(self._latest)

    @property
    def is_stopped(self) -> bool:
        """Whether a request to stop is visible to the next proposal."""
        return self.n_visible(len(self.trials)) >= self._stopped_at

    def restore(self, trials: Sequence[Trial]) -> None:
        """Log those of a checkpoint's trials that are finished. All were added."""
        self._create_log(trials)
        for trial in trials:
            if trial.is_finished:
                self.finish(trial)

    def add_trial(self, trial: Trial) -> None:
        """Note a proposal."""
        identity = self._setup.candidates.space.identity(trial.point)
        trial.earlier = self._latest.get(identity)
        if trial.earlier is not None:
            trial.earlier.is_repeated = True
        self._latest[identity] = trial
        self.trials.append(trial)
        self.unfinished[trial.number] = trial

    def add_evaluations(self, trial: Trial, evaluations: Sequence[Evaluation]) -> None:
        """Note what one task returned."""
        trial.evaluations += [
            each if each.model is None else replace(each, model=None)
            for each in evaluations
        ]
        for listener in self._listeners:
            listener.task_finished(trial, evaluations)
        self._create_log([trial])
        if trial.is_finished:
            self.finish(trial)

    def finish(self, trial: Trial) -> None:
        """Log a trial. With a seed, it waits until all the earlier ones are logged."""
        del self.unfinished[trial.number]
        if self._setup.lag is None:
            self._append([trial])
        else:
            stop = min(self.unfinished, default=len(self.trials))
            self._append(self.trials[len(self.logged) : stop])

    def flush(self) -> None:
        """Log the finished trials that still wait for an earlier one."""
        logged = set(self.logged)
        self._append([t for t in self.trials if t.is_finished and t not in logged])

    def _append(self, trials: list[Trial]) -> None:
        self.logged += trials
        if self.log is None:
            # Every fit has failed so far, and no listener has seen a row.
            if len(self.logged) >= self._setup.options.n_iter_no_change:
                self._stopped_at = self._setup.options.n_iter_no_change
            return
        for trial in self.logged[len(self.n_rows) - 1 :]:
            rows = self.log.append([trial])
            self.n_rows.append(len(self.log.rows))
            for listener in self._listeners:
                if listener.trial_finished(trial, rows, self.log):
                    self._stopped_at = min(self._stopped_at, len(self.n_rows) - 1)

    def _create_log(self, trials: Sequence[Trial]) -> None:
        setup = self._setup
        if self.log is not None or (spec := known_spec(setup, trials)) is None:
            return
        with_train = setup.data.evaluator.return_train_score
        self.log = EvaluationLog(
            spec, setup.data.n_splits, setup.info, setup.options.error_score, with_train
        )
        for listener in self._listeners:
            listener.log_created(self.log)
        # Trials that failed before the names were known get their rows now.
        self._append([])
