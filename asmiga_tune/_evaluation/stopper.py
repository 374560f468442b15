"""Stop a growing ensemble when its seconds are up, and choose where to cut it."""

import time
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from asmiga_tune._models.growth import Growth

# The shares of the count that it reached at which an ensemble is cut.
_CUT_SHARES = np.r_[0.8 ** np.arange(1, 10), 0.09, 0.05, 0.02]


class Allowance(NamedTuple):
    """The `seconds` for which an ensemble may grow.

    `counts` are those at which it may be stopped or cut, ascending. If there are none,
    it may be stopped at any, and is not cut.
    """

    seconds: float
    growth: Growth
    counts: tuple[int, ...] = ()

    def cuts(self, reached: int) -> list[int]:
        """Return the counts to score besides the one `reached`, in descending order."""
        counts = np.array([count for count in self.counts if count <= reached])
        if not len(counts):
            return []
        nearest = np.sqrt(counts[1:] * counts[:-1]).searchsorted(reached * _CUT_SHARES)
        return [int(c) for c in np.unique(counts[nearest])[::-1] if c < reached]


class TimedStopper:
    """Stops an ensemble at the last of `counts` that it can reach in `seconds`."""

    def __init__(self, seconds: float, counts: tuple[int, ...]) -> None:
        self._started = time.monotonic()
        self._end = self._started + seconds
        self._counts = counts
        self._first: tuple[int, float] | None = None
        self._seconds_each = 0.0
        self._is_batched = False

    def should_stop(self, count: int) -> bool:
        """Tell whether to stop at `count` members."""
        now = time.monotonic()
        self._first = self._first or (count, now)
        if count > self._first[0]:
            self._seconds_each = (now - self._first[1]) / (count - self._first[0])
        elif self._is_batched:
            # A booster's first round includes its binning, and so predicts nothing.
            self._seconds_each = (now - self._started) / count
        following = self._after(count)
        if following is None or self._after(count - 1) != count:
            return False
        return now + self._seconds_each * (following - count) > self._end

    def next_check(self, count: int) -> int:
        """Return a count above `count` that will use about half of the time left."""
        self._is_batched = True
        left = self._end - time.monotonic()
        reach = count + (
            int(left / self._seconds_each / 2) if self._seconds_each else 0
        )
        if self._counts:
            reach = self._counts[max(bisect_right(self._counts, reach) - 1, 0)]
        return max(reach, self._after(count) or count + 1)

    def _after(self, count: int) -> int | None:
        """Return the next count at which the fit may end."""
        if not self._counts:
            return count + 1
        place = bisect_right(self._counts, count)
        return self._counts[place] if place < len(self._counts) else None
