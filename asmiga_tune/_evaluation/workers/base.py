"""What the loop needs from any place where fits run."""

import warnings
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sklearn import config_context, get_config

from asmiga_tune._evaluation.fold import FoldResult, Job
from asmiga_tune._space.space import Params


class Task(NamedTuple):
    """One fold of the candidate at `row`."""

    row: int
    params: Params
    fold: int


Finished = list[tuple[Task, FoldResult]]


class Workers(ABC):
    """Takes tasks while it has room, and gives back results as they come."""

    @abstractmethod
    def has_room(self) -> bool:
        """Tell whether a task handed out now would start at once."""

    @abstractmethod
    def submit(self, task: Task) -> None:
        """Hand out a task."""

    @abstractmethod
    def collect(self, timeout: float) -> Finished:
        """Wait until there is a result or room, or for about `timeout` seconds."""

    def close(self) -> None:  # noqa: B027
        """Stop whatever is running, and release everything."""


@dataclass(frozen=True)
class RemoteJob:
    """A job with the caller's configuration, which another process would lack."""

    job: Job
    config: dict[str, Any] = field(default_factory=get_config)
    warning_filters: list[Any] = field(default_factory=lambda: list(warnings.filters))

    def evaluate(self, params: Params, fold: int) -> FoldResult:
        """Evaluate one fold as the caller's process would have."""
        with config_context(**self.config), warnings.catch_warnings():
            warnings.resetwarnings()
            warnings.filters.extend(self.warning_filters)  # type: ignore[attr-defined]
            return self.job.evaluate(params, fold)
