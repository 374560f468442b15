"""The benchmark's clock, and the scorers that stamp each model with it.

Every method calls the same scorers on each model, in the same order. Besides the task's
scores they return the clock and the scores on the test set. So for our search these
are columns of `cv_results_`, also in rows that are derived from another row's fit.
"""

import functools
import time
from contextlib import contextmanager

CLOCK = "clock"


class OutOfTime(KeyboardInterrupt):
    """Ends a run. A search that is interrupted keeps its results."""


class Clock:
    """The processor time of this process, times `rate`, less any pauses."""

    def __init__(self, rate=1.0):
        self.rate = rate
        self.set(0.0)

    def set(self, seconds):
        self._origin = time.process_time() - seconds / self.rate

    def read(self):
        return (time.process_time() - self._origin) * self.rate

    @contextmanager
    def paused(self):
        seconds = self.read()
        try:
            yield
        finally:
            self.set(seconds)


def on_new_data(name):
    return f"new_{name}"


def stamping_scorers(task, clock, deadline):
    """Return the task's scorers, then one for the clock, then those of the test set."""
    test_set = task.test_set()

    def stamp(model, X, y):
        if (seconds := clock.read()) > deadline:
            raise OutOfTime
        return seconds

    def score_new_data(scorer, model, X, y):
        with clock.paused():
            return scorer(model, *test_set)

    new = {
        on_new_data(name): functools.partial(score_new_data, scorer)
        for name, scorer in task.scoring.items()
    }
    return task.scoring | {CLOCK: stamp} | new
