"""What a worker is asked to do."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from asmiga_tune._evaluation.stopper import Allowance
from asmiga_tune._results.evaluation import Change, Evaluation, TrialState
from asmiga_tune._space.space import Params


class Task(NamedTuple):
    """One fit. Its times count from its start, since clocks differ between machines.

    Attributes
    ----------
    trial, params, splits
        The number of its trial, the candidate, and the splits to score it on.
    submodels : tuple
        The models to derive from it.
    n_resources : int or None
        The most rows to train on.
    allowance : Allowance or None
        When to stop an ensemble, which keeps the members that it has.
    seconds_left : float
        When the search ends. Submodels that would be scored later are left out.
    timeout : float
        When a worker process gives it up, which is no error of the search.
    may_need_rows : bool
        Whether it gets more rows if it fails, so that its error is not yet raised.
    job : callable or None
        For a fit that is not a trial's, such as a refit: what to call instead, with
        the evaluator and the task. `fit_timeout` does not apply to it.
    """

    trial: int
    params: Params
    splits: tuple[int, ...] = (0,)
    submodels: tuple[Change, ...] = ()
    n_resources: int | None = None
    allowance: Allowance | None = None
    seconds_left: float = math.inf
    timeout: float = math.inf
    may_need_rows: bool = False
    job: Callable[[Any, "Task"], Evaluation] | None = None

    def failed(self, state: TrialState, seconds: float, error: str) -> list[Evaluation]:
        """Return the evaluations of a fit that gave no model."""
        fields: dict[str, Any] = {"error": error, "n_resources": self.n_resources}
        fields["seconds"] = seconds / len(self.splits)
        return [Evaluation(split, state, seconds, **fields) for split in self.splits]
