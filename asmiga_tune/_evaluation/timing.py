"""`predict_latency` and `predict_time`, measured stably on a busy machine."""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from asmiga_tune._checks import n_rows
from asmiga_tune._evaluation.splits import take_rows
from asmiga_tune._models.interface import UnreadableModelError
from asmiga_tune._models.pipelines import final_step

_METHODS = ("predict", "transform", "score_samples", "decision_function")
# Calls repeat until this many seconds are spent, within the bounds on their number.
_BUDGET = 0.02
_MOST_CALLS = 50
_FEWEST_ROW_CALLS = 5
_CALLS_IN_A_ROW = 10
# A lone call shorter than this may be mostly a pause, such as garbage collection.
_TRUSTED_ALONE = 1.0
# Interference only ever adds time, so a low quantile is the best estimate.
_QUANTILE = 0.1


class Stopwatch:
    """Times this thread from now on, leaving out when other processes took its core.

    Processor time alone would miss a model that waits for threads, a device or a
    server. So it is used only if the thread was interrupted and never waited.
    """

    def __init__(self) -> None:
        self._waits, self._interruptions = _context_switches()
        self._processor_start = time.thread_time()
        self._start = time.perf_counter()

    def seconds(self) -> float:
        """Return the time since the stopwatch was made."""
        elapsed = time.perf_counter() - self._start
        processor = time.thread_time() - self._processor_start
        waits, interruptions = _context_switches()
        if interruptions > self._interruptions and waits == self._waits:
            return min(elapsed, processor)
        return elapsed


def predict_latency(model: Any, X: Any) -> float:
    """Return the seconds that the model takes for the first row of `X`."""
    method = _method("predict_latency", model)
    row = take_rows(X, [0])
    method(row)
    return _low_quantile(method, row, _FEWEST_ROW_CALLS)


def predict_time(model: Any, X: Any) -> float:
    """Return the seconds per row that the model takes for all of `X` at once."""
    method = _method("predict_time", model)
    method(take_rows(X, [0]))
    return _low_quantile(method, X, 1) / (n_rows(X) or 1)


def short_call_time(call: Callable[[], Any]) -> float:
    """Return the seconds of a call that is too short to time alone."""

    def repeated(n_calls: int) -> None:
        for _ in range(n_calls):
            call()

    repeated(_CALLS_IN_A_ROW)
    return _low_quantile(repeated, _CALLS_IN_A_ROW, _FEWEST_ROW_CALLS) / _CALLS_IN_A_ROW


def check_timeable(cost: str, model: Any) -> None:
    """Raise if `model` will have no method to time, even once it is fitted."""
    model = final_step(model)
    # The class is asked too, because fitting or a parameter can switch a method on.
    if not any(hasattr(type(model), name) for name in (*_METHODS, "__getattr__")):
        _method(cost, model)


def _method(cost: str, model: Any) -> Callable[[Any], Any]:
    for name in _METHODS:
        if hasattr(model, name):
            return getattr(model, name)
    reason = f"it has no method to time ({', '.join(_METHODS)})"
    raise UnreadableModelError.of(cost, model, reason)


def _low_quantile(method: Callable[[Any], Any], X: Any, fewest_calls: int) -> float:
    times: list[float] = []
    while len(times) < fewest_calls or _worth_repeating(times):
        stopwatch = Stopwatch()
        method(X)
        times.append(stopwatch.seconds())
    return float(np.quantile(times, _QUANTILE, method="lower"))


def _worth_repeating(times: list[float]) -> bool:
    budget = _TRUSTED_ALONE if len(times) == 1 else _BUDGET
    return len(times) < _MOST_CALLS and sum(times) < budget


def _context_switches() -> tuple[int, int]:
    """Count this thread's voluntary and involuntary context switches."""
    if sys.platform != "linux":  # pragma: no cover
        return 0, 0
    import resource

    usage = resource.getrusage(resource.RUSAGE_THREAD)
    return usage.ru_nvcsw, usage.ru_nivcsw
