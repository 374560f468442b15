"""What the loop needs from any place where fits run."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from asmiga_tune._results.trial import FoldResult
from asmiga_tune._space.space import Params

# The longest single wait. On Windows, Ctrl-C takes effect only when a wait ends.
POLL_SECONDS = 0.5


class Task(NamedTuple):
    """One fold of the trial with this number."""

    trial: int
    params: Params
    fold: int


Finished = Iterator[tuple[Task, FoldResult]]


class Executor(ABC):
    """Takes tasks while it has room, and gives back results as they come.

    Waiting and collecting are apart, so that an interrupted wait loses nothing.
    """

    @abstractmethod
    def has_room(self) -> bool:
        """Tell whether a task handed out now would start at once."""

    @abstractmethod
    def submit(self, task: Task) -> None:
        """Hand out a task."""

    @abstractmethod
    def wait(self, timeout: float) -> None:
        """Wait for a result or for room, for at most about `timeout` seconds."""

    @abstractmethod
    def collect(self) -> Finished:
        """Yield the results that are in. An error is raised only after them all."""

    def close(self) -> None:  # noqa: B027
        """Stop whatever is running, and release everything."""
