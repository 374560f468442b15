"""Regret against time, from the runs of one task."""

import bisect

import moocore
import numpy as np

from ..store import grouped
from ..tuning import regret
from .trace import Trace

KINDS = ("whole front", "top end", "new data")


class Results:
    """Every run of a task. Times are shares of T.

    The best known front is that of all rows known by T, in all runs of all methods.
    """

    def __init__(self, name, task, runs):
        self.name = name
        self.task = task
        self.budget = task.budget
        self.runs = {
            method: [Trace.unpack(task, run.result) for run in found]
            for method, found in grouped(runs, "method").items()
        }
        known = [
            (run, run.n_known(self.budget))
            for runs in self.runs.values()
            for run in runs
        ]
        self._old = regret.Yardstick(task, [run.values[:n] for run, n in known])
        self._new = regret.Yardstick(task, [run.new_values[:n] for run, n in known])

    def reaching(self, method, share):
        """Return the method's runs that lasted for this share of T."""
        runs = self.runs.get(method, [])
        return [run for run in runs if run.until >= share * self.budget]

    def horizon(self, method):
        """Return the seconds, up to T, that all the method's runs lasted."""
        return min([self.budget, *(run.until for run in self.runs.get(method, []))])

    def regret(self, method, share, kind="whole front"):
        """Return the median over seeds, or NaN if no run lasted so long."""
        return self._median(self.reaching(method, share), share * self.budget, kind)

    def ratio(self, method, share, kind="whole front"):
        """Return regret as a multiple of TPE's regret of the same kind at T."""
        return self.regret(method, share, kind) / self.regret("tpe", 1, kind)

    def to_match(self, method):
        """Return the share of T that TPE's regret at T takes: infinite if unreached."""
        if not (runs := self.runs.get(method)):
            return np.nan
        target = self.regret("tpe", 1)
        times = np.unique(np.concatenate([run.seconds for run in runs]))
        times = times[times <= self.horizon(method)]
        # Regret on the validation folds never rises with time.
        first = bisect.bisect_left(
            times, True, key=lambda t: self._median(runs, t, "whole front") <= target
        )
        return times[first] / self.budget if first < len(times) else np.inf

    def _median(self, runs, seconds, kind):
        regrets = [self._regret(run, run.n_known(seconds), kind) for run in runs]
        return max(np.median(regrets), regret.LEAST_REGRET) if regrets else np.nan

    def _regret(self, run, n, kind):
        if kind != "new data":
            return self._old.regret(run.values[:n], top_end=kind == "top end")
        points = regret.losses(self.task, run.values[:n])
        chosen = np.flatnonzero(np.isfinite(points[:, 0]))
        if len(chosen):
            chosen = chosen[moocore.is_nondominated(points[chosen])]
        return self._new.regret(run.new_values[chosen])
