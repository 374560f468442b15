"""A clock that moves only when a model says so, for tests of `time_budget`."""

import joblib
import pytest

from asmiga_tune._budget import deadline
from asmiga_tune._evaluation import fold, stopper, timing
from asmiga_tune._models import training_data


class Clock:
    """Takes the place of the module `time`. Each reading takes `per_reading`."""

    def __init__(self):
        self.restart()

    def restart(self, per_reading=0.0):
        self.now = 0.0
        self.per_reading = per_reading

    def advance(self, seconds):
        self.now += seconds

    def monotonic(self):
        self.now += self.per_reading
        return self.now

    def perf_counter(self):
        return self.now

    thread_time = perf_counter


CLOCK = Clock()


def simulated_time():
    """The body of the fixture `clock`. Fits stay in this process, with the clock."""
    CLOCK.restart()
    with pytest.MonkeyPatch.context() as patch, joblib.parallel_config("sequential"):
        for module in (deadline, fold, stopper, timing, training_data):
            patch.setattr(module, "time", CLOCK)
        yield CLOCK
