"""Reuse a pipeline's fitted first steps for later candidates on the same fold."""

import random
import sys
import threading
from copy import deepcopy
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from asmiga_tune._evaluation.timing import Stopwatch
from asmiga_tune._models.interface import is_placeholder
from asmiga_tune._space.equality import exact_key

MOST_BYTES = 256_000_000
_MOST_ENTRIES = 256
_N_ITEMS_SAMPLED, _MOST_DEPTH = 20, 8


class _Entry(NamedTuple):
    # All steps so far. Holding them keeps the ids in the key from being reused.
    steps: list[tuple[str, Any]]
    output: Any
    seconds: float
    n_bytes: float


class StepCache:
    """Fitted steps with their output. The least recently used are dropped first."""

    def __init__(self) -> None:
        self._entries: dict[tuple[Any, ...], _Entry] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        # Each process fills its own.
        return StepCache, ()

    def fit(self, model: Any, X: Any, y: Any, fold: int) -> tuple[Any, Any, float]:
        """Fit the first steps of a pipeline in place, or put in those fitted earlier.

        Returns the rest of the model, its input, and how long the fits of the reused
        steps took.
        """
        n_steps = len(model.steps) - 1
        keys = [(name, exact_key(step)) for name, step in model.steps[:n_steps]]
        start, reused_seconds = 0, 0.0
        for count in range(n_steps, 0, -1):
            if entry := self._get((fold, *keys[:count])):
                model.steps[:count], start = entry.steps, count
                # A later step may change its input in place.
                X, reused_seconds = deepcopy(entry.output), entry.seconds
                break
        stopwatch, random_state = Stopwatch(), _global_random_state()
        target = exact_key(y) if start < n_steps else None
        for count in range(start + 1, n_steps + 1):
            if is_placeholder(step := model.steps[count - 1][1]):
                continue
            X = _fit_transform(step, X, y)
            # Otherwise skipping the step would change what later steps get or draw.
            if _global_random_state() == random_state and exact_key(y) == target:
                seconds = reused_seconds + stopwatch.seconds()
                self._put((fold, *keys[:count]), model.steps[:count], X, seconds)
        return model[n_steps:], X, reused_seconds

    def transform(self, model: Any, X: Any, fold: int) -> tuple[Any, Any] | None:
        """Return a fitted pipeline's last step, and its input for a fold's test rows.

        Returns None if the first steps fail, or may give another output next time.
        """
        steps = model.steps[:-1]
        key = (fold, *(id(step) for _, step in steps))
        if entry := self._get(key):
            return model[-1:], deepcopy(entry.output)
        random_state = _global_random_state()
        try:
            for _, step in steps:
                X = X if is_placeholder(step) else step.transform(X)
        except Exception:
            return None
        if _global_random_state() != random_state:
            return None
        self._put(key, steps, X, 0.0)
        return model[-1:], X

    def _get(self, key: tuple[Any, ...]) -> _Entry | None:
        with self._lock:
            if entry := self._entries.pop(key, None):
                self._entries[key] = entry
            return entry

    def _put(self, key: tuple[Any, ...], steps: Any, X: Any, seconds: float) -> None:
        if (n_bytes := _n_bytes([steps, X])) > MOST_BYTES / 2:
            return
        try:
            entry = _Entry(steps, deepcopy(X), seconds, n_bytes)
        except TypeError:  # Such as a generator, which can be read only once.
            return
        with self._lock:
            entries = self._entries
            entries[key] = entry
            while (
                len(entries) > _MOST_ENTRIES
                or sum(kept.n_bytes for kept in entries.values()) > MOST_BYTES
            ):
                del entries[next(iter(entries))]


def _fit_transform(step: Any, X: Any, y: Any) -> Any:
    if hasattr(step, "fit_transform"):
        return step.fit_transform(X, y)
    return step.fit(X, y).transform(X)


def _global_random_state() -> bytes:
    _, key, *rest = np.random.get_state()  # noqa: NPY002
    return np.asarray(key).tobytes() + repr([rest, hash(random.getstate())]).encode()


def _n_bytes(value: Any, depth: int = 0) -> float:
    """Estimate the memory that a value holds, from a sample of each container."""
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.nbytes
    items: Any = ()
    if isinstance(value, np.ndarray):
        items = value.flat
    elif isinstance(value, dict):
        items = value.items()
    elif isinstance(value, list | tuple | set | frozenset):
        items = value
    elif hasattr(value, "estimated_size"):  # A polars frame.
        return value.estimated_size()
    elif not (hasattr(value, "memory_usage") or isinstance(value, type)):
        # An object's attributes differ too much in size to be sampled.
        attributes = (
            getattr(value, "__dict__", {}).values() if depth < _MOST_DEPTH else ()
        )
        return sys.getsizeof(value) + sum(_n_bytes(v, depth + 1) for v in attributes)
    sample = islice(items, _N_ITEMS_SAMPLED if depth < _MOST_DEPTH else 0)
    sizes = [_n_bytes(item, depth + 1) for item in sample]
    return sys.getsizeof(value) + sum(sizes) * len(items) / max(len(sizes), 1)
