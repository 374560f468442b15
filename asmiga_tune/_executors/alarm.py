"""Interrupt a call in this process after some seconds, as Ctrl-C would."""

import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from itertools import takewhile
from traceback import walk_stack
from types import FrameType
from typing import TypeVar

_Result = TypeVar("_Result")


class _Late(BaseException):
    """Not an `Exception`, which a fit would catch."""


def has_alarm() -> bool:
    """Tell whether this thread can have an alarm that nobody else is using."""
    return (
        hasattr(signal, "setitimer")
        and threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGALRM) == signal.SIG_DFL
        and not any(signal.getitimer(signal.ITIMER_REAL))
    )


def within(seconds: float, call: Callable[[], _Result]) -> _Result | None:
    """Return what `call` gives, or None if it had to be interrupted."""
    is_running = True
    is_late = False

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal is_late
        # An import that is cut short can leave its package broken.
        # One that encloses the whole search does not count.
        codes = (each.f_code for each, _ in walk_stack(frame))
        inner = takewhile(lambda code: code is not within.__code__, codes)
        files = (code.co_filename for code in inner)
        if is_running and not any("importlib._bootstrap" in file for file in files):
            is_late = True
            raise _Late

    result = None
    signal.signal(signal.SIGALRM, interrupt)
    try:
        with suppress(_Late):
            # It rings again, in case the call swallows the exception.
            signal.setitimer(signal.ITIMER_REAL, seconds, seconds / 2)
            result = call()
            is_running = False
    except BaseException:
        # A library may raise its own error instead: CatBoost's is KeyboardInterrupt.
        if not is_late:
            raise
    finally:
        is_running = False
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
    return None if is_late else result
