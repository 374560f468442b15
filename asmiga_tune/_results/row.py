"""A row of `cv_results_`: one candidate's evaluations, and what follows from them."""

import math
from dataclasses import dataclass

from asmiga_tune._results.evaluation import BySplit, Changes, Evaluation, TrialState
from asmiga_tune._space.space import Params


@dataclass(eq=False, slots=True)
class Row:
    """One finished candidate.

    Attributes
    ----------
    trial : int
        The number of the trial that gave it.
    params, changes
        Its parameters, and where they differ from those that the trial proposed.
    by_split : sequence
        Its evaluation on each split, or None where it has none.
    state : TrialState
        Its "status".
    means : dict
        The mean of each metric over the splits.
    violation : float
        By how much it violates the constraints. NaN unless the state is OK. With a
        confidence, those are the log's `aim`, and only the table has the last word.
    derived_from : Row or None
        The row that was fitted, if this one was cut from it.
    finished_at : float
        The search's clock, in seconds, when it was known.
    """

    trial: int
    params: Params
    changes: Changes
    by_split: BySplit
    state: TrialState
    means: dict[str, float]
    violation: float = math.nan
    derived_from: "Row | None" = None
    finished_at: float = math.nan

    @property
    def evaluations(self) -> list[Evaluation]:
        """The evaluations that it has, in the order of their splits."""
        return [each for each in self.by_split if each is not None]

    @property
    def n_resources(self) -> int:
        """The most rows that one of its fits had, or 0 if that is not known."""
        return max((each.n_resources or 0 for each in self.evaluations), default=0)

    @property
    def has_raised(self) -> bool:
        """Whether it failed with an error, as opposed to being stopped or killed."""
        is_killed = any(each.ends_trial for each in self.evaluations)
        return self.state == TrialState.FAILED and not is_killed

    @property
    def error(self) -> str:
        """The first traceback of a fit or of a test score, if there is one."""
        for each in self.evaluations:
            if error := each.error or next(iter(each.test.errors.values()), ""):
                return error
        return ""
