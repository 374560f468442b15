"""What all executors share: their interface, and a guard against Ctrl-C."""

import signal
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from asmiga_tune._evaluation.task import Task
from asmiga_tune._results.evaluation import Evaluation

# The longest single wait. On Windows, Ctrl-C takes effect only when a wait ends.
POLL_SECONDS = 0.5


Finished = Iterator[tuple[Task, list[Evaluation]]]


class Executor(ABC):
    """Takes tasks while it has room, and gives back results as they come.

    Waiting and collecting are separate, so that an interrupted wait loses nothing.
    """

    # Whether `close` ends a running task.
    can_stop = False

    @property
    def is_starting(self) -> bool:
        """Whether no worker is up, so that waiting is no fit's fault."""
        return False

    @abstractmethod
    def has_room(self) -> bool:
        """Tell whether a task submitted now would start at once."""

    @abstractmethod
    def submit(self, task: Task) -> None:
        """Start a task, or queue it."""

    @abstractmethod
    def wait(self, timeout: float) -> None:
        """Wait for a result or for room, for at most about `timeout` seconds."""

    @abstractmethod
    def collect(self) -> Finished:
        """Yield the finished results. An error is raised only after all of them."""

    def close(self) -> None:  # noqa: B027
        """Stop whatever is running, and release everything."""


@contextmanager
def interrupt_deferred() -> Iterator[None]:
    """Act on Ctrl-C only after the block, unless it is pressed a second time."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() != threading.main_thread():
        yield
        return
    is_pending = False

    def defer(number: int, frame: FrameType | None) -> None:
        nonlocal is_pending
        is_pending = not is_pending
        if not is_pending:
            handler(number, frame)

    signal.signal(signal.SIGINT, defer)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if is_pending:
            handler(signal.SIGINT, None)
