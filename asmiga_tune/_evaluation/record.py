"""One candidate's results, filled in fold by fold."""

from dataclasses import dataclass, field

import numpy as np

from asmiga_tune._checks import FloatArray
from asmiga_tune._evaluation.fold import FoldResult
from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._space.space import Params, Point


@dataclass(eq=False)
class Record:
    """A proposed candidate, and what is known of it."""

    point: Point
    params: Params
    folds: list[FoldResult | None]
    running: set[int] = field(default_factory=set)
    dropped: bool = False

    @property
    def results(self) -> list[FoldResult]:
        """The folds that have come back."""
        return [result for result in self.folds if result is not None]

    @property
    def is_finished(self) -> bool:
        """Whether nothing more will be learnt about the candidate."""
        return not self.running and self.next_fold() is None

    def next_fold(self) -> int | None:
        """Return a fold that still has to be handed out, if any."""
        if self.dropped or any(result.ends_candidate for result in self.results):
            return None
        waiting = (
            fold
            for fold, result in enumerate(self.folds)
            if result is None and fold not in self.running
        )
        return next(waiting, None)

    def status(self, goals: Goals | None) -> str:
        """Return "ok", "failed", "timed_out" or "dropped"."""
        if any(result.outcome == "timed_out" for result in self.results):
            return "timed_out"
        if goals is None or any(
            not result.test.values.keys() >= set(goals.required)
            for result in self.results
        ):
            return "failed"
        return "dropped" if self.dropped else "ok"

    def values(
        self, name: str, part: str = "test", failed: float = np.nan
    ) -> FloatArray:
        """Return a metric by fold: `failed` where it failed, NaN where it never ran."""
        return np.array(
            [
                np.nan
                if result is None
                else getattr(result, part).values.get(name, failed)
                for result in self.folds
            ]
        )
