"""Finished candidates, in the order in which the strategy learns of them."""

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._evaluation import racing
from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._evaluation.record import Record
from asmiga_tune._rounding import CloseValues
from asmiga_tune._strategy.evidence import Bound, Evidence

# Some objectives return the largest float as a penalty, and sums of those overflow.
_LARGEST_VALUE = 1e150


class History:
    """Turns records into the arrays that the strategy and racing work on."""

    def __init__(self, goals: Goals) -> None:
        self._goals = goals
        self._close = [goals.close_values(name) for name in goals.required]
        self._vectors: list[FloatArray] = []
        self._means: list[FloatArray] = []
        # Values by fold and metric, of each fully evaluated candidate, by its place.
        self._complete: dict[int, FloatArray] = {}

    def __len__(self) -> int:
        return len(self._means)

    def append(self, record: Record) -> None:
        """Add a finished candidate. A dropped one counts with its predicted means."""
        values, status = self._by_fold(record), record.status(self._goals)
        means = np.full(values.shape[1], np.nan)
        if status == "ok" and np.isfinite(values).all():
            means = np.array(list(map(CloseValues.mean, self._close, values.T)))
            self._complete[len(self)] = values
        elif status == "dropped" and self._complete:
            seen = values[: len(record.results)]
            if np.isfinite(seen).all():
                complete = self._complete_among(len(self))
                means, _ = racing.extrapolate(self._goals, seen, complete)
        self._vectors.append(record.point.vector)
        self._means.append(means)

    def is_hopeless(self, record: Record, n_known: int) -> bool:
        """Tell, from the first `n_known` candidates, whether to stop a running one."""
        seen = self._by_fold(record)[: len(record.results)]
        if not np.isfinite(seen).all():
            return True
        return racing.is_hopeless(self._goals, seen, self._complete_among(n_known))

    def evidence(self, n_known: int) -> Evidence:
        """Return what the first `n_known` candidates showed."""
        goals = self._goals
        means = dict(
            zip(goals.required, np.array(self._means[:n_known]).T, strict=True)
        )
        losses, bounds = [], []
        for column, name in enumerate(goals.required):
            metric = goals.metrics[name]
            limits = [limit for limit in goals.limits if limit.name == name]
            # One call, so that values and bounds land on the same scale.
            scaled = metric.as_loss(
                np.r_[means[name], [limit.bound for limit in limits]]
            )
            losses.append(scaled[:n_known])
            bounds += [
                Bound(column, value, upper=limit.upper != metric.greater_is_better)
                for limit, value in zip(limits, scaled[n_known:], strict=True)
            ]
        return Evidence(
            vectors=np.array(self._vectors[:n_known]),
            losses=np.transpose(losses),
            violations=goals.violation(means),
            n_objectives=len(goals.objectives),
            is_log=tuple(goals.metrics[name].log for name in goals.required),
            bounds=tuple(bounds),
        )

    def _by_fold(self, record: Record) -> FloatArray:
        values = np.transpose([record.values(name) for name in self._goals.required])
        clipped = values.clip(-_LARGEST_VALUE, _LARGEST_VALUE)
        return np.where(np.isfinite(values), clipped, np.nan)

    def _complete_among(self, n_known: int) -> FloatArray:
        return np.array([v for place, v in self._complete.items() if place < n_known])
