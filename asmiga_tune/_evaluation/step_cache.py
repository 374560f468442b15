"""Reuse a pipeline's fitted first steps for later candidates on the same fold."""

import random
import sys
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from copy import deepcopy
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from asmiga_tune._evaluation.timing import Stopwatch
from asmiga_tune._models.interface import fit_transform, is_placeholder, transform
from asmiga_tune._space.equality import exact_key

MOST_BYTES = 256_000_000
_MOST_ENTRIES = 256
_N_ITEMS_SAMPLED = 20
_MOST_DEPTH = 8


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

    def fit(self, model: Any, X: Any, y: Any, fold: Hashable) -> tuple[Any, Any, float]:
        """Fit the first steps of a pipeline in place, or put in those fitted earlier.

        Returns the rest of the model, its input, and how long the fits of the reused
        steps took.
        """
        n_steps = len(model.steps) - 1
        # Not by name, which two pipelines of a search may choose differently.
        names = [name for name, _ in model.steps]
        keys = [exact_key(step) for _, step in model.steps[:n_steps]]
        # The seconds that each piece of reused work took.
        start = 0
        saved = list[float]()
        for count in range(n_steps, 0, -1):
            if entry := self._get((fold, *keys[:count])):
                fitted = (step for _, step in entry.steps)
                model.steps[:count] = zip(names, fitted, strict=False)
                start = count
                # A later step may change its input in place.
                X = deepcopy(entry.output)
                saved = [entry.seconds]
                break
        stopwatch = Stopwatch()
        random_state = _global_random_state()
        target = exact_key(y) if start < n_steps else None
        for count in range(start + 1, n_steps + 1):
            if is_placeholder(step := model.steps[count - 1][1]):
                continue
            memo = partial(self._memo, (fold, "train"), model.steps[: count - 1], saved)
            X = fit_transform(step, X, y, memo)
            # Otherwise skipping the step would change what later steps get or draw.
            if _global_random_state() == random_state and exact_key(y) == target:
                seconds = sum(saved) + stopwatch.seconds()
                self._put((fold, *keys[:count]), model.steps[:count], X, seconds)
        return model[n_steps:], X, sum(saved)

    def transform(self, model: Any, X: Any, fold: Hashable) -> tuple[Any, Any] | None:
        """Return a fitted pipeline's last step, and its input for a fold's test rows.

        Returns None if the first steps fail, or may give another output next time.
        """
        steps = model.steps[:-1]
        key = (fold, *(id(step) for _, step in steps))
        if entry := self._get(key):
            return model[-1:], deepcopy(entry.output)
        random_state = _global_random_state()
        try:
            for count, (_, step) in enumerate(steps):
                memo = partial(self._memo, (fold, "test"), steps[:count], [])
                X = X if is_placeholder(step) else transform(step, X, memo)
        except Exception:
            return None
        if _global_random_state() != random_state:
            return None
        self._put(key, steps, X, 0.0)
        return model[-1:], X

    def _memo(
        self,
        rows: tuple[Hashable, str],
        steps: list[tuple[str, Any]],
        saved: list[float],
        settings: Any,
        compute: Callable[[], Any],
    ) -> Any:
        """Keep part of a step's work on what the fitted `steps` made of some rows."""
        key = (rows, exact_key(settings), *(id(step) for _, step in steps))
        if entry := self._get(key):
            saved.append(entry.seconds)
            return entry.output
        stopwatch = Stopwatch()
        random_state = _global_random_state()
        output = compute()
        if _global_random_state() == random_state:
            held = [*steps, ("settings", settings)]
            self._keep(key, _Entry(held, output, stopwatch.seconds(), _n_bytes(output)))
        return output

    def _get(self, key: tuple[Any, ...]) -> _Entry | None:
        with self._lock:
            if entry := self._entries.pop(key, None):
                self._entries[key] = entry
            return entry

    def _put(self, key: tuple[Any, ...], steps: Any, X: Any, seconds: float) -> None:
        if (n_bytes := _n_bytes([steps, X])) > MOST_BYTES / 2:
            return
        # A generator, for one, can be read only once.
        with suppress(TypeError):
            self._keep(key, _Entry(steps, deepcopy(X), seconds, n_bytes))

    def _keep(self, key: tuple[Any, ...], entry: _Entry) -> None:
        if entry.n_bytes > MOST_BYTES / 2:
            return
        with self._lock:
            entries = self._entries
            entries[key] = entry
            while (
                len(entries) > _MOST_ENTRIES
                or sum(kept.n_bytes for kept in entries.values()) > MOST_BYTES
            ):
                del entries[next(iter(entries))]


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
