"""A `FoldEvaluator` prepared for another process, and errors in pickling it."""

import pickle
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import joblib
from joblib.parallel import ThreadingBackend
from sklearn import config_context, get_config

from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._evaluation.pickling import cloudpickle, with_shared_dtypes
from asmiga_tune._evaluation.task import Task
from asmiga_tune._results.evaluation import Evaluation


class UnsendableError(pickle.PicklingError):
    """Something that the fits need cannot be pickled."""


class RemoteEvaluator:
    """A `FoldEvaluator` with the caller's scikit-learn config and warning filters."""

    def __init__(self, evaluator: FoldEvaluator) -> None:
        self._evaluator = replace(evaluator, is_remote=True)
        self._config = get_config()
        self._filters = _Filters(warnings.filters)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        X, y = map(with_shared_dtypes, (self._evaluator.X, self._evaluator.y))
        self._evaluator = replace(self._evaluator, X=X, y=y)

    def evaluate(self, task: Task) -> list[Evaluation]:
        """Evaluate one fold. As under joblib, the estimator's jobs become threads."""
        with (
            joblib.parallel_config(backend=ThreadingBackend(nesting_level=1)),
            config_context(**self._config),
            warnings.catch_warnings(),
        ):
            warnings.resetwarnings()
            warnings.filters.extend(self._filters)  # type: ignore[attr-defined]
            return self._evaluator.evaluate(task)


class _Filters(list[Any]):
    """Pickled one by one, since a filter may name a package that a worker lacks."""

    def __reduce__(self) -> tuple[Any, ...]:
        pickles = []
        for entry in self:
            with suppress(Exception):
                pickles.append(cloudpickle.dumps(entry))
        return _load_filters, (pickles,)


def _load_filters(pickles: list[bytes]) -> _Filters:
    filters = _Filters()
    for pickled in pickles:
        with suppress(ImportError, AttributeError):
            filters.append(pickle.loads(pickled))
    return filters


@contextmanager
def sending(evaluator: FoldEvaluator, choices: object) -> Iterator[None]:
    """Turn a failure to pickle into an error that says which argument is at fault."""
    try:
        yield
    except (pickle.PicklingError, TypeError, AttributeError, RuntimeError) as error:
        arguments = {
            "estimator": evaluator.estimator,
            "param_distributions": choices,
            "scoring or objectives": evaluator.scorer,
            "the keyword arguments of fit": evaluator.routed,
            "y": evaluator.y,
            "X": evaluator.X,
        }
        for name, value in arguments.items():
            try:
                cloudpickle.dumps(value, 5, buffer_callback=lambda buffer: None)
            except Exception as reason:
                raise UnsendableError(
                    f"Worker processes need a copy of {name}, which cannot be pickled: "
                    f"{reason}. Make it picklable, or run without fit_timeout and "
                    "with n_jobs=1 or joblib's threading backend."
                ) from error
        raise
