"""An evaluation: what was measured of one candidate on one split."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from operator import attrgetter
from typing import Any

import numpy as np

from asmiga_tune._display.text import one_line, shorten
from asmiga_tune._space.space import Params

# A parameter's name and a number for it, such as ("n_estimators", 40).
Change = tuple[str, Any]
Changes = tuple[Change, ...]
_LONGEST_MESSAGE = 600
# A traceback's heading and frames. The paths in them are not for the page's readers.
_FRAMES = re.compile(r"^Traceback \(most recent call last\):\n(?: .*\n)*", re.MULTILINE)


class TrialState(StrEnum):
    """How a trial, or one of its fits, ended."""

    OK = "ok"
    FAILED = "failed"
    # Its worker died. `cv_results_` shows this as "failed".
    CRASHED = "crashed"
    TIMED_OUT = "timed_out"
    DROPPED = "dropped"


@dataclass(slots=True)
class Scores:
    """The metrics of one model by name, and the traceback of each that failed."""

    values: dict[str, float] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    # The keys of the dict that `scoring` returned, if it is a function that does.
    keys: list[str] = field(default_factory=list)
    # By metric, its values on resamples of the scored rows, as float32.
    resampled: dict[str, np.ndarray] = field(default_factory=dict, compare=False)
    # With a holdout, `values` and `resampled` are of all its blocks at once. These are
    # the block's own scores, or NaN where it has none, as when it lacks a class.
    block: dict[str, float] = field(default_factory=dict)

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        self.block = {}
        for name, value in state[1].items():
            setattr(self, name, value)

    @property
    def of_split(self) -> dict[str, float]:
        """The values on the rows of one split alone."""
        return self.values | self.block if self.block else self.values


@dataclass(frozen=True, slots=True)
class Evaluation:
    """The scores of one candidate on one split. It is made once, where the fit ran.

    Attributes
    ----------
    split, state, fit_time, score_time, test, train
        As in `cv_results_`. `error` says why the state is not OK.
    seconds : float
        All that the task took, or 0 if unknown. Splits that share a fit share this.
    n_resources : int or None
        The number of training rows, if it is known.
    changes : tuple of (name, value)
        Where the measured model differs from the proposed candidate.
    is_derived : bool
        Whether the model was cut from the fitted one, and had no fit of its own.
    model : object
        The model itself, if a listener asked for it. It is never stored.
    """

    split: int
    state: TrialState
    fit_time: float
    score_time: float = 0.0
    error: str = ""
    test: Scores = field(default_factory=Scores)
    train: Scores = field(default_factory=Scores)
    seconds: float = 0.0
    n_resources: int | None = None
    changes: Changes = ()
    is_derived: bool = False
    model: Any = None

    @property
    def ends_trial(self) -> bool:
        """Whether to skip the other splits, which would probably kill a worker too."""
        return self.state in (TrialState.CRASHED, TrialState.TIMED_OUT)

    @property
    def errors(self) -> list[str]:
        """The tracebacks of the fit, or of the metrics that failed."""
        of_fit = [self.error] if self.error else []
        return [*of_fit, *self.test.errors.values(), *self.train.errors.values()]

    @property
    def total_seconds(self) -> float:
        """What it would take to evaluate this again."""
        return self.seconds or self.fit_time + self.score_time


# One candidate's evaluation on each split, or None where it has none.
BySplit = Sequence[Evaluation | None]


def values_by_split(
    evaluations: BySplit, part: str, failed: Mapping[str, float], own: bool = False
) -> list[list[float]]:
    """Return the "test" or "train" values of the metrics in `failed`, one list each.

    A metric gets its value from `failed` where it failed, and NaN where the split
    was not evaluated. With `own`, each block of a holdout gives its own values.
    """
    missing = dict.fromkeys(failed, math.nan)
    read = attrgetter(f"{part}.{'of_split' if own else 'values'}")
    splits = [missing if each is None else read(each) for each in evaluations]
    return [[each.get(name, bad) for each in splits] for name, bad in failed.items()]


def changes_between(params: Params, other: Params) -> Changes:
    """Return the values of `other` that differ from those of `params`."""
    return tuple(
        (name, other[name])
        for name in sorted(other)
        if name not in params
        or (other[name] is not params[name] and other[name] != params[name])
    )


def last_line(traceback: str) -> str:
    """Return the line of a traceback that names the exception."""
    lines = traceback.rpartition("Traceback (most recent call last):")[2].splitlines()
    return next((line for line in lines if line[:1].strip()), "")


def message_of(error: str) -> str:
    """Return the exception at the end of a traceback, or any other text as it is."""
    lines = _FRAMES.split(error)[-1].strip().splitlines()
    return shorten("\n".join(map(one_line, lines)), _LONGEST_MESSAGE)
