"""Keep one task inside its seconds, by stopping an ensemble or by using fewer rows."""

import math
import time
from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._models.growth import Growth

# More rows are tried only if there is time for this many times as many.
_LEAST_GROWTH = 1.6
# From a small fit, no more than this many times the rows can be predicted.
_MOST_GROWTH = 8
# Added to the expected power of the rows, since large data leaves the caches.
_POWER_MARGIN = 0.15
# A booster ends when its loss has not fallen for so many more rounds: a fixed number,
# or a share of those before, whichever is more.
_PATIENCE, _PATIENCE_SHARE = 10, 0.25
# A fall counts if it is this share of the loss, or this share of the fall so far. The
# second is for losses with a large constant, such as the Poisson likelihood.
_LEAST_GAIN, _LEAST_SHARE_OF_FALL = 1e-4, 1e-3
# A score still rises if the last rounds gave this share of its rise, and so many
# standard errors.
_LEAST_SHARE_OF_RISE, _LEAST_ERRORS = 0.05, 2.0
# A fit is repeated only if its allowance is this many times what it took.
_LEAST_REPEAT = 3
# The shares of its best count at which an ensemble is cut.
_CUT_SHARES = np.array([1, 0.78, 0.6, 0.45, 0.33, 0.23, 0.15, 0.09, 0.05, 0.02])
# Scoring a row takes about this many times as long as fitting it.
_BOOSTER_SCORING, _FOREST_SCORING = 1.2, 0.3
# Measuring a model's size and sending it back take about this share of its fit.
_HANDLING = 0.1


@dataclass(frozen=True)
class Allowance:
    """The time that a task should take, and what it may give up to keep it.

    Times are seconds from the start of the task, since clocks differ between machines.

    Attributes
    ----------
    seconds : float
        For the fit and its scores.
    seconds_left : float
        When the search ends. Cuts that would not be scored by then are left out.
    first_rows, most_rows : int
        The rows of the first fit. While time allows, it is repeated on more.
    power : float
        The power of the rows with which a fit's time is expected to grow.
    growth : Growth or None
        The model's parameters, if its fit can be stopped.
    counts : tuple of int
        The counts at which it may be stopped or cut, ascending. If empty, it may be
        stopped at any, and is not cut.
    stops_early : bool
        Whether to also stop it when its validation loss no longer falls.
    """

    seconds: float
    seconds_left: float
    first_rows: int
    most_rows: int
    power: float = 1.0
    growth: Growth | None = None
    counts: tuple[int, ...] = ()
    stops_early: bool = False

    def more_rows(self, n_rows: int, took: float, elapsed: float) -> int | None:
        """Return the rows of the next fit, after one that `took` so long, if any."""
        left = max(self.seconds - elapsed, 0.0)
        factor = (left / max(took, 1e-6)) ** (1 / (self.power + _POWER_MARGIN))
        if n_rows < self.most_rows <= n_rows * min(factor, 2 * _MOST_GROWTH):
            return self.most_rows
        more = min(int(n_rows * min(factor, _MOST_GROWTH)), self.most_rows)
        return more if more >= _LEAST_GROWTH * n_rows else None

    def unwatched(self, n_rows: int, elapsed: float) -> "Allowance | None":
        """Return what is left for a fit that only time stops, if that is enough."""
        if self.seconds < _LEAST_REPEAT * elapsed:
            return None
        return replace(
            self,
            seconds=self.seconds - elapsed,
            seconds_left=self.seconds_left - elapsed,
            first_rows=n_rows,
            stops_early=False,
        )

    def stopper(self, elapsed: float, scored_share: float) -> "TimedStopper":
        """Return the stopper of a fit that starts now."""
        seconds = (self.seconds - elapsed) / task_per_fit(self.growth, scored_share)
        return TimedStopper(seconds, self.counts)


def task_per_fit(growth: Growth | None, scored_share: float) -> float:
    """Return how many times as long as an ensemble's fit its whole task takes.

    `scored_share` is the number of rows to score, over the number to fit.
    """
    is_booster = growth is not None and growth.rate is not None
    scoring = scored_share * (_BOOSTER_SCORING if is_booster else _FOREST_SCORING)
    return 1 + _HANDLING + min(scoring, 1.0)


def still_falls(first: FloatArray, before: FloatArray, last: FloatArray) -> bool:
    """Tell whether a loss fell clearly up to the `last` count, from the one `before`.

    Each has the loss on the blocks of a holdout. `first` is for the smallest count.
    """
    falls = before - last
    error = falls.std(ddof=1) / math.sqrt(len(falls))
    least = max(_LEAST_ERRORS * error, _LEAST_SHARE_OF_RISE * (first - last).mean())
    return bool(falls.mean() > least)


class TimedStopper:
    """Stops an ensemble at one of `counts`, when time is up or it stops improving."""

    def __init__(self, seconds: float, counts: tuple[int, ...]) -> None:
        self._started = time.monotonic()
        self._end = self._started + seconds
        self._counts = counts
        self._first: tuple[int, float] | None = None
        self._seconds_each = 0.0
        self._is_batched = False
        self._best = math.inf, 0
        self._last_gain = math.inf, 0
        self._first_loss: float | None = None
        self.is_out_of_time = False
        self.has_levelled_off = False

    def should_stop(self, count: int, loss: float | None = None) -> bool:
        """Tell whether to stop at `count` members, given the validation loss there."""
        now = time.monotonic()
        self._first = self._first or (count, now)
        if count > self._first[0]:
            self._seconds_each = (now - self._first[1]) / (count - self._first[0])
        elif self._is_batched:
            # A booster's first round includes its binning, and so predicts nothing.
            self._seconds_each = (now - self._started) / count
        is_level = loss is not None and self._is_level(count, loss)
        following = self._after(count)
        if following is None or self._after(count - 1) != count:
            return False
        self.is_out_of_time = now + self._seconds_each * (following - count) > self._end
        self.has_levelled_off = is_level and not self.is_out_of_time
        return self.is_out_of_time or is_level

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

    def cuts(self, reached: int) -> list[int]:
        """Return the counts to score besides the one that was `reached`, best first."""
        counts = np.array([count for count in self._counts if count <= reached])
        if not len(counts):
            return []
        wanted = (self._best[1] or reached) * _CUT_SHARES
        nearest = np.sqrt(counts[1:] * counts[:-1]).searchsorted(wanted)
        return [int(c) for c in np.unique(counts[nearest])[::-1] if c < reached]

    def _after(self, count: int) -> int | None:
        """Return the next count at which the fit may end."""
        if not self._counts:
            return count + 1
        place = bisect_right(self._counts, count)
        return self._counts[place] if place < len(self._counts) else None

    def _is_level(self, count: int, loss: float) -> bool:
        self._best = min(self._best, (loss, count))
        if self._first_loss is None:
            self._first_loss = loss
        fall = self._first_loss - self._best[0]
        least = min(_LEAST_GAIN * abs(loss), _LEAST_SHARE_OF_FALL * fall)
        if loss + least < self._last_gain[0]:
            self._last_gain = loss, count
        since = self._last_gain[1]
        return count - since >= max(_PATIENCE, _PATIENCE_SHARE * since)
