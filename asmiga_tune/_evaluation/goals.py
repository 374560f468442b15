"""What a search measures, trades off and limits."""

from dataclasses import dataclass

from asmiga_tune._evaluation.limits import Limit
from asmiga_tune._evaluation.metric import Metric


@dataclass(frozen=True)
class Goals:
    """Everything measured, by name; which of it is traded off; and the limits."""

    metrics: dict[str, Metric]
    objectives: tuple[str, ...]
    limits: tuple[Limit, ...]
