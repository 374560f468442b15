"""The interface of everything that watches a search."""

from collections.abc import Sequence

from asmiga_tune._results.evaluation import Evaluation
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.row import Row
from asmiga_tune._results.trial import Trial


class Listener:
    """Is told what a search does, in the user's process. Override what you need.

    The methods are listed in the order in which they are first called.
    """

    def search_started(self, restored: Sequence[Trial]) -> None:
        """The search begins, with these trials from its checkpoint."""

    def log_created(self, log: EvaluationLog) -> None:
        """The metrics are known. If `scoring` names them, that takes a first fit."""

    def task_started(self, trial: Trial, splits: Sequence[int]) -> None:
        """A fit for these splits is about to be submitted."""

    def task_finished(self, trial: Trial, evaluations: Sequence[Evaluation]) -> None:
        """A fit has returned. Only here does an evaluation carry its model."""

    def trial_finished(
        self, trial: Trial, rows: Sequence[Row], log: EvaluationLog
    ) -> bool | None:
        """The log has gained a trial's rows. Return True to stop proposing others."""

    def tick(self, elapsed: float) -> None:
        """The search has run for so many seconds, and has just waited for a fit."""

    def refit_seconds(self) -> float:
        """Return the seconds of `time_budget` to set aside for refits."""
        return 0.0

    def closing_seconds(self) -> float:
        """Return the seconds of `time_budget` to set aside for `fit_ended`."""
        return 0.0

    def search_ended(self) -> None:
        """No more fits will return, whether the search succeeded or raised."""

    def fit_ended(self, error: BaseException | None) -> None:
        """The refits are done too, or `fit` is about to raise this error."""
