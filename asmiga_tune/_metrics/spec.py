"""What a search measures, trades off and constrains."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._metrics.constraints import Constraint
from asmiga_tune._metrics.metric import Metric


@dataclass(frozen=True)
class MetricSpec:
    """Every metric by name, which of them are objectives, and the constraints.

    `parameters` names the searched parameters, in the user's order. With a
    `confidence`, a constraint on a score is met only with a margin, which `violation`
    leaves out: see `Uncertainty`.
    """

    metrics: dict[str, Metric]
    objectives: tuple[str, ...]
    constraints: tuple[Constraint, ...]
    parameters: tuple[str, ...] = ()
    confidence: float | None = None

    @property
    def needs_margins(self) -> bool:
        """Whether a score has a constraint that must hold with a confidence."""
        limited = (self.metrics[limit.name] for limit in self.constraints)
        return self.confidence is not None and not all(m.is_cost for m in limited)

    @cached_property
    def required(self) -> tuple[str, ...]:
        """The objectives, then the other metrics that have a constraint."""
        constrained = (constraint.name for constraint in self.constraints)
        return tuple(dict.fromkeys([*self.objectives, *constrained]))

    @property
    def objective_metrics(self) -> list[Metric]:
        """The metrics that are traded off."""
        return [self.metrics[name] for name in self.objectives]

    @property
    def first_score(self) -> Metric | None:
        """The first objective that is not a cost, if there is one."""
        return next((m for m in self.objective_metrics if not m.is_cost), None)

    @property
    def signs(self) -> FloatArray:
        """The factors that turn the objectives into values to be minimised."""
        return np.array([metric.sign for metric in self.objective_metrics])

    @property
    def goals(self) -> str:
        """The objectives and constraints as text, whatever their order or spelling."""
        objectives = sorted((m.name, m.sign) for m in self.objective_metrics)
        constraints = sorted(
            f"{c.name} {'<=' if c.upper else '>='} {float(c.bound)!r}"
            for c in self.constraints
        )
        confidence = [] if self.confidence is None else [self.confidence]
        return json.dumps([objectives, constraints, *confidence])

    def as_losses(self, values: FloatArray) -> FloatArray:
        """Put each objective's column on its own scale, with lower being better."""
        columns = zip(self.objective_metrics, values.T, strict=True)
        return np.column_stack([metric.as_loss(column) for metric, column in columns])

    def bounds(self, name: str) -> list[float]:
        """Return the bounds of the constraints on one metric."""
        return [each.bound for each in self.constraints if each.name == name]

    def violation(self, values: Mapping[str, Any]) -> FloatArray:
        """Return the total constraint violation, for values or arrays by name."""
        none = np.zeros(np.shape(values[self.objectives[0]]))
        return sum((c.violation(values[c.name]) for c in self.constraints), none)

    def in_order(self, parameters: Iterable[str]) -> list[str]:
        """Return the distinct names of `parameters`, in the user's order."""
        given = dict.fromkeys(parameters)
        return [n for n in dict.fromkeys([*self.parameters, *given]) if n in given]

    def main_score(self, preferred: str | None) -> str | None:
        """Return the name of the metric that the search's `score` uses, if any."""
        names = [preferred or "", *self.objectives, *self.metrics]
        scores = (
            n for n in names if n in self.metrics and self.metrics[n].greater_is_better
        )
        return next(scores, None)
