"""A trial: one proposed candidate, and the result of each of its folds."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import compress

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._space.space import Params, Point


class TrialState(StrEnum):
    """How a trial, or one of its fits, ended."""

    OK = "ok"
    FAILED = "failed"
    # Its worker died. `cv_results_` shows this as "failed".
    CRASHED = "crashed"
    TIMED_OUT = "timed_out"
    DROPPED = "dropped"


@dataclass
class Scores:
    """The metrics of one model by name, and the traceback of each that failed."""

    values: dict[str, float] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    # The keys of the dict that `scoring` returned, if it is a function that does.
    keys: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class FoldResult:
    """What one fit gave. `error` says why its state is not OK.

    `seconds` is all that the evaluation took, or 0 if unknown. `submodels` carries
    the results of the task's submodels to the scheduler: None for one not made.
    """

    state: TrialState
    fit_time: float
    score_time: float = 0.0
    error: str = ""
    test: Scores = field(default_factory=Scores)
    train: Scores = field(default_factory=Scores)
    seconds: float = 0.0
    submodels: tuple["FoldResult | None", ...] = ()

    @property
    def ends_trial(self) -> bool:
        """Whether to skip the other folds, which would probably kill a worker too."""
        return self.state in (TrialState.CRASHED, TrialState.TIMED_OUT)


@dataclass(eq=False)
class Trial:
    """The unit of budget and scheduling. `number` counts proposals from 0.

    `submodels` are candidates that are measured on this trial's fits. They share its
    number. `finished_at` is the search's clock, in seconds, at its latest result.
    """

    number: int
    point: Point
    params: Params
    folds: list[FoldResult | None]
    running: set[int] = field(default_factory=set)
    dropped: bool = False
    submodels: list["Trial"] = field(default_factory=list)
    finished_at: float = math.nan

    @property
    def derived(self) -> list["Trial"]:
        """The submodels that were measured on every fold that has come back."""
        if not self.submodels or any(result.error for result in self.results):
            return []
        back = [result is not None for result in self.folds]
        return [
            submodel
            for submodel in self.submodels
            if all(compress(submodel.folds, back)) and any(back)
        ]

    @property
    def results(self) -> list[FoldResult]:
        """The results of the finished folds."""
        return [result for result in self.folds if result is not None]

    @property
    def is_finished(self) -> bool:
        """Whether no fold is running or waiting."""
        return not self.running and (all(self.folds) or self.next_fold() is None)

    def next_fold(self) -> int | None:
        """Return a fold that still has to be submitted, if any."""
        if self.dropped or any(result.ends_trial for result in self.results):
            return None
        waiting = (
            fold
            for fold, result in enumerate(self.folds)
            if result is None and fold not in self.running
        )
        return next(waiting, None)

    def state(self, required: Iterable[str]) -> TrialState:
        """Return how it ended. It failed if a fold lacks one of these metrics."""
        results, names = self.results, set(required)
        if TrialState.TIMED_OUT in [result.state for result in results]:
            return TrialState.TIMED_OUT
        if not all(result.test.values.keys() >= names for result in results):
            return TrialState.FAILED
        return TrialState.DROPPED if self.dropped else TrialState.OK

    def values(self, part: str, failed: Mapping[str, float]) -> FloatArray:
        """Return the "test" or "train" values of the metrics in `failed`, by fold.

        A metric gets its value from `failed` where it failed, and NaN where the fold
        never ran.
        """
        never = dict.fromkeys(failed, math.nan)
        folds = [never if r is None else getattr(r, part).values for r in self.folds]
        return np.array(
            [[each.get(name, bad) for each in folds] for name, bad in failed.items()],
            float,
        )
