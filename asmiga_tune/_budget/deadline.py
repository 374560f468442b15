"""The one owner of `time_budget`, from the call of `fit` to its return."""

import math
import time
from collections.abc import Sequence

import numpy as np

from asmiga_tune._checks import warn
from asmiga_tune._results.evaluation import Evaluation
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.trial import Trial

# Closing the workers and making the results take this share of a budget.
_CLOSING_SHARE = 0.01
# However much is set aside, the search keeps this share of the budget.
_LEAST_SEARCH_SHARE = 0.4
# An overrun below both of these gets no warning.
_SLACK_SHARE, _SLACK_SECONDS = 0.05, 0.5


class Deadline(Listener):
    """Counts down a budget of seconds from the moment that it is made.

    It sets aside what its `listeners` say that they need after the search. Until a
    candidate has finished, the search may go on for as long as its fits have not used
    the whole budget, so that it is not left with nothing.
    """

    def __init__(self, budget: float = math.inf) -> None:
        self._started = time.monotonic()
        self.budget = budget
        self.listeners: Sequence[Listener] = ()
        # The seconds of the quickest fit of a candidate that has finished.
        self._quickest = math.inf
        self._excused = 0.0
        self._search_seconds = 0.0

    def elapsed(self) -> float:
        """Return the seconds since `fit` was called."""
        return time.monotonic() - self._started

    def excuse(self, seconds: float) -> None:
        """Note seconds that no fit could use, so that they do not cost the result."""
        self._excused += seconds

    def left(self) -> float:
        """Return the seconds until the refits should be done, and 0 after that."""
        return self._left_with(0.0)

    def left_to_search(self) -> float:
        """Return the seconds for which trials may still run, and 0 after that."""
        if self._quickest == math.inf:
            return max(self.budget + self._excused - self.elapsed(), 0.0)
        return self._left_with(sum(each.refit_seconds() for each in self.listeners))

    def left_to_refit(self) -> float:
        """Return the seconds for refits, which may use half of the allowed overrun."""
        return max(self.left() + _SLACK_SHARE / 2 * self.budget - self._late(), 0.0)

    def has_time_for_trial(self) -> bool:
        """Tell whether a fit as quick as any so far would end in time."""
        return self._quickest == math.inf or self._quickest < self.left_to_search()

    def search_started(self, restored: Sequence[Trial]) -> None:
        for trial in restored:
            self.task_finished(trial, ())

    def task_finished(self, trial: Trial, evaluations: Sequence[Evaluation]) -> None:
        fits = trial.fits
        if trial.is_complete and not trial.has_failed:
            seconds = float(np.nansum([fits[0].fit_time, fits[0].score_time]))
            self._quickest = min(self._quickest, seconds)

    def search_ended(self) -> None:
        self._search_seconds = self.elapsed()

    def warn_of_overrun(self) -> None:
        """Say why `fit` has taken longer than its budget, if it has."""
        elapsed = self.elapsed()
        searched = self._search_seconds
        if self._late() <= max(_SLACK_SHARE * self.budget, _SLACK_SECONDS):
            return
        if elapsed - searched > searched - self.budget:
            cause = (
                f"Refitting took {elapsed - searched:.1f} s, more than could be set "
                "aside. Allow more time, or refit less: see refit and refit_front."
            )
        else:
            cause = (
                "The search does not end before it has a result, nor can it stop a fit "
                "that runs in this process. Allow more time."
            )
        warn(f"fit took {elapsed:.1f} s, with time_budget={self.budget:g} s. {cause}")

    def _late(self) -> float:
        return max(self.elapsed() - self.budget, 0.0)

    def _left_with(self, aside: float) -> float:
        aside += sum(each.closing_seconds() for each in self.listeners)
        aside = min(aside, (1 - _LEAST_SEARCH_SHARE) * self.budget)
        return max((1 - _CLOSING_SHARE) * self.budget - aside - self.elapsed(), 0.0)
