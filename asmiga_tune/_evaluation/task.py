"""What a worker is asked to do."""

import math
from typing import NamedTuple

from asmiga_tune._budget.allowance import Allowance
from asmiga_tune._results.evaluation import Change, Evaluation, TrialState
from asmiga_tune._space.space import Params


class Task(NamedTuple):
    """One fit of the trial with this number, to be scored on each of `splits`.

    `submodels` are the models to cut from it. `n_resources` is the number of rows to
    train on, or None for all. With an `allowance`, the worker decides that. A worker
    process is killed after `timeout` seconds, which is no error of the search.
    """

    trial: int
    params: Params
    splits: tuple[int, ...]
    submodels: tuple[Change, ...] = ()
    n_resources: int | None = None
    allowance: Allowance | None = None
    timeout: float = math.inf

    def failed(self, state: TrialState, seconds: float, error: str) -> list[Evaluation]:
        """Return the evaluations of a fit that gave no model."""
        share = seconds / len(self.splits)
        return [
            Evaluation(split, state, seconds, error=error, seconds=share)
            for split in self.splits
        ]
