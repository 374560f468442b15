"""The argument `callback`: functions of `(candidate, results)`."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from asmiga_tune._checks import can_call
from asmiga_tune._listeners.mlflow import MLflowCallback
from asmiga_tune._results.candidate import Candidate
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._results.row import Row
from asmiga_tune._results.search_results import SearchResults
from asmiga_tune._results.table import copied
from asmiga_tune._results.trial import Trial

Function = Callable[[Candidate, SearchResults], Any]
Callback = Function | MLflowCallback


def checked_callbacks(callback: Any) -> list[Callback]:
    """Return the argument `callback` as a list, or raise."""
    if callback is None:
        return []
    given = list(callback) if isinstance(callback, list | tuple) else [callback]
    for each in given:
        if isinstance(each, MLflowCallback):
            each.check()
        elif isinstance(each, type) or not callable(each) or not can_call(each, 0, 0):
            remedy = ""
            if hasattr(each, "on_fit_task_end"):
                remedy = " Give scikit-learn's callbacks to set_callbacks."
            raise TypeError(
                "callback must be a function of (candidate, results), an "
                f"MLflowCallback(), or a list of them, got {each!r}.{remedy}"
            )
    return given


class UserCallbacks(Listener):
    """Calls each function for each new row. After an error, it calls none again."""

    def __init__(self, functions: Sequence[Function], estimator: Any) -> None:
        self._functions = functions
        self._estimator = estimator

    def trial_finished(
        self, trial: Trial, rows: Sequence[Row], log: EvaluationLog
    ) -> bool:
        if trial.is_restored:
            return False
        # The functions get a copy, so that nothing they do can change the search.
        results = SearchResults(log.snapshot())
        first = sum(row.trial < trial.number for row in log.rows)
        names = list(log.spec.metrics)
        spreads = log.spread(log.values(rows, "test")).tolist()
        answers = []
        try:
            for k, params in enumerate(copied([row.params for row in rows])):
                std = dict(zip(names, spreads[k], strict=True))
                candidate = Candidate(
                    first + k, params, rows[k].means, std, self._estimator
                )
                answers += [call(candidate, results) for call in self._functions]
        except BaseException:
            self._functions = []
            raise
        # Only True counts, since a lambda returns whatever its last call did.
        return any(answer is True or answer is np.True_ for answer in answers)
