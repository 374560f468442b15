"""What `verbose` shows while a search runs."""

import warnings

import numpy as np

from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._evaluation.record import Record
from asmiga_tune._evaluation.units import format_value
from asmiga_tune._results.points import non_dominated, signs_of
from asmiga_tune._results.text import format_parameter, printable
from asmiga_tune._rounding import merge_close


class Progress:
    """A bar at `verbose=1`, and from 2 also a line per candidate."""

    def __init__(self, verbose: int, n_iter: int, n_resumed: int) -> None:
        self._verbose = verbose
        self._front: list[list[float]] = []
        self._n_failed = 0
        if verbose:
            # In a notebook without widgets it warns, then rightly draws a text bar.
            with warnings.catch_warnings(action="ignore"):
                from tqdm.auto import tqdm

            # By default tqdm would skip slow candidates after a run of quick ones.
            self._bar = tqdm(
                total=n_iter, initial=n_resumed, unit="candidate", miniters=1
            )

    def add(self, row: int, record: Record, goals: Goals | None, is_new: bool) -> None:
        """Count a finished candidate, which is not new if a checkpoint had it."""
        if not self._verbose:
            return
        status, summary = record.status(goals), []
        self._n_failed += status in ("failed", "timed_out")
        if goals is not None and status == "ok":
            with np.errstate(invalid="ignore"):
                means = {name: record.values(name).mean() for name in goals.required}
            summary = _described(goals, means)
            values = [means[name] for name in goals.objectives]
            if goals.violation(means) != 0:
                status = "infeasible"
            elif np.isfinite(values).all():
                self._front.append(values)
        self._bar.set_postfix_str(self._standings(goals), refresh=False)
        if is_new:
            self._bar.update()
        if is_new and self._verbose > 1:
            params = (f"{k}={format_parameter(v)}" for k, v in record.params.items())
            parts = [f"[{row}] {status}", ", ".join(summary), ", ".join(params)]
            self._bar.write(printable(" | ".join(filter(None, parts))))

    def close(self) -> None:
        """Leave the bar as it stands."""
        if self._verbose:
            self._bar.close()

    def _standings(self, goals: Goals | None) -> str:
        best = []
        if goals is not None and self._front:
            metrics = [goals.metrics[name] for name in goals.objectives]
            front = merge_close(self._front)
            front = front[non_dominated(front, metrics)]
            self._front, signs = front.tolist(), signs_of(metrics)
            ideal = (front * signs).min(axis=0) * signs
            best = _described(goals, dict(zip(goals.objectives, ideal, strict=True)))
        parts = [f"front={len(self._front)}", f"failed={self._n_failed}", *best]
        return printable(", ".join(parts))


def _described(goals: Goals, values: dict[str, float]) -> list[str]:
    return [
        f"{name}={format_value(value, goals.metrics[name])}"
        for name, value in values.items()
    ]
