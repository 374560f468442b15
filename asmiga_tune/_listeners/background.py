"""Calls to a store that may be slow, made in order in a thread."""

import atexit
import math
import queue
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

# MLflow retries a server for minutes. We wait this long for one call.
_PATIENCE_SECONDS = 20.0


class BackgroundCalls:
    """Makes calls in order in a thread. After one has failed, it skips to the last.

    Attributes
    ----------
    error : BaseException or None
        The first failure.
    quickest : float
        The seconds of the quickest call so far.
    """

    def __init__(self) -> None:
        self.error: BaseException | None = None
        self.quickest = 0.1
        self._queue: queue.SimpleQueue[tuple[Callable[[], None], bool]]
        self._queue = queue.SimpleQueue()
        self._busy_since = math.inf
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def put(self, function: Callable[..., None], *arguments: Any) -> None:
        """Make this call after the earlier ones."""
        self._queue.put((partial(function, *arguments), False))

    def finish(self, last: Callable[[], None], seconds: float) -> bool:
        """Add the last call and wait. Return False if the calls outlast `seconds`.

        They then go on, and the program waits for them before it exits.
        """
        self._queue.put((last, True))
        if is_late := not self._wait(seconds):
            atexit.register(self._wait, math.inf)
        return not is_late

    def _wait(self, seconds: float) -> bool:
        end = time.monotonic() + seconds
        while self._thread.is_alive():
            if time.monotonic() - self._busy_since > _PATIENCE_SECONDS:
                waited = f"no answer for {_PATIENCE_SECONDS:g} s"
                self.error = self.error or TimeoutError(waited)
                break
            if time.monotonic() >= end:
                return False
            self._thread.join(0.05)
        return True

    def _work(self) -> None:
        is_last = False
        while not is_last:
            call, is_last = self._queue.get()
            if self.error is None or is_last:
                self._busy_since = time.monotonic()
                try:
                    call()
                except Exception as error:
                    self.error = self.error or error
                self.quickest = min(self.quickest, time.monotonic() - self._busy_since)
                self._busy_since = math.inf
