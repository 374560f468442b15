"""What a search measures, trades off and limits."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._evaluation.limits import Limit
from asmiga_tune._evaluation.metric import Metric
from asmiga_tune._rounding import CloseValues


@dataclass(frozen=True)
class Goals:
    """Everything measured, by name; which of it is traded off; and the limits.

    `parameters` names the searched parameters, in the user's order.
    """

    metrics: dict[str, Metric]
    objectives: tuple[str, ...]
    limits: tuple[Limit, ...]
    parameters: tuple[str, ...] = ()

    @property
    def required(self) -> tuple[str, ...]:
        """The objectives, then the other metrics that have a limit."""
        limited = (limit.name for limit in self.limits)
        return tuple(dict.fromkeys([*self.objectives, *limited]))

    def in_order(self, parameters: Iterable[str]) -> list[str]:
        """Return the distinct names of `parameters`, in the user's order."""
        given = dict.fromkeys(parameters)
        return [n for n in dict.fromkeys([*self.parameters, *given]) if n in given]

    def main_score(self, preferred: str | None) -> str | None:
        """Return the name of the score that stands for the whole search, if any."""
        names = [preferred or "", *self.objectives, *self.metrics]
        scores = (
            n for n in names if n in self.metrics and self.metrics[n].greater_is_better
        )
        return next(scores, None)

    def close_values(self, name: str) -> CloseValues:
        """Return a merger of one metric's means, which prefers its bounds."""
        return CloseValues(c.bound for c in self.limits if c.name == name)

    def violation(self, values: Mapping[str, FloatArray]) -> FloatArray:
        """Return the total miss of the limits, for arrays of values by name."""
        total = np.zeros(np.shape(values[self.objectives[0]]))
        return sum(
            (limit.violation(values[limit.name]) for limit in self.limits), total
        )
