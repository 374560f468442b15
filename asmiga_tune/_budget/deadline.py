"""`time_budget`: one clock, from the call of `fit` to its return."""

import math
import time

from asmiga_tune._checks import warn

# Closing the workers and making the results take this share of a budget, up to a limit.
_CLOSING_SHARE, _MOST_CLOSING_SECONDS = 0.01, 3.0
# However slow the refits, the search keeps this share of the budget.
_LEAST_SEARCH_SHARE = 0.4
# An overrun below both of these gets no warning.
_SLACK_SHARE, _SLACK_SECONDS = 0.05, 0.5


class Deadline:
    """Counts down a budget of seconds from the moment that it is made.

    Attributes
    ----------
    reserved : float
        The seconds set aside for refits.
    closing : float
        The seconds set aside for recording the results, after the refits.
    has_result : bool
        Whether a candidate has finished. Until then the search may go on for as long
        as its fits have not used the whole budget, so that it is not left with nothing.
    """

    def __init__(self, budget: float = math.inf) -> None:
        self._started = time.monotonic()
        self.budget = budget
        self.reserved = 0.0
        self.closing = 0.0
        self.has_result = False
        self._fitting_seconds = 0.0
        self._fitting_since: float | None = None
        self._search_seconds = 0.0

    def elapsed(self) -> float:
        """Return the seconds since `fit` was called."""
        return time.monotonic() - self._started

    def left(self) -> float:
        """Return the seconds until `fit` should return, and 0 after that."""
        closing = min(_CLOSING_SHARE * self.budget, _MOST_CLOSING_SECONDS)
        return max(self.budget - closing - self.closing - self.elapsed(), 0.0)

    def left_to_search(self) -> float:
        """Return the seconds for which fits may still run, and 0 after that."""
        if not self.has_result:
            return max(self.budget - self._fitting(), 0.0)
        reserved = min(self.reserved, (1 - _LEAST_SEARCH_SHARE) * self.budget)
        return max(self.left() - reserved, 0.0)

    def note_fitting(self, is_fitting: bool) -> None:
        """Note whether any fit is running from now on."""
        self._fitting_seconds = self._fitting()
        self._fitting_since = time.monotonic() if is_fitting else None

    def note_given_up(self, seconds: float) -> None:
        """Note a fit that was ended to save time, and so must not cost the result."""
        self._fitting_seconds -= seconds

    def note_end_of_search(self) -> None:
        """Note that only the refits remain."""
        self._search_seconds = self.elapsed()

    def warn_of_overrun(self) -> None:
        """Say why `fit` has taken longer than its budget, if it has."""
        elapsed = self.elapsed()
        searched = self._search_seconds
        if elapsed - self.budget <= max(_SLACK_SHARE * self.budget, _SLACK_SECONDS):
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

    def _fitting(self) -> float:
        since = self._fitting_since
        return self._fitting_seconds + (
            0 if since is None else time.monotonic() - since
        )
