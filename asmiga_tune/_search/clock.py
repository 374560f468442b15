"""The clock of a search."""

import time


class Clock:
    """Counts down a budget of seconds, from the first call of `start`."""

    def __init__(self, budget: float) -> None:
        self._budget = budget
        self._started: float | None = None

    def start(self) -> None:
        """Start the clock, unless it is running."""
        self._started = self._started or time.monotonic()

    def elapsed(self) -> float:
        """Return the seconds since the start."""
        return 0.0 if self._started is None else time.monotonic() - self._started

    def time_left(self) -> float:
        """Return the seconds until the budget ends, and 0 after that."""
        return max(self._budget - self.elapsed(), 0.0)
