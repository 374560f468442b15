"""How one metric is measured, and the work that a model's measures share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, Literal

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.metrics import check_scoring

from asmiga_tune._checks import IntArray, can_call
from asmiga_tune._evaluation.routing import Metadata
from asmiga_tune._evaluation.splits import take_rows
from asmiga_tune._metrics.metric import Metric
from asmiga_tune._sklearn_private import is_metric_scorer

_OWN_SCORE = type(check_scoring(DummyRegressor()))
# These read nothing of a model but what `predict` returns.
_PLAIN_SCORES = ClassifierMixin.score, RegressorMixin.score


@dataclass(frozen=True)
class Measure:
    """A score, a built-in cost or an `Objective`, with the function that gives it.

    A built-in cost's `function` takes a `FittedModel`. Any other is a scorer, and
    `scorer_name` is the string that it was given as. `check(name, model)` raises if
    an unfitted model rules the measure out.
    """

    metric: Metric
    function: Callable[..., Any]
    source: Literal["scoring", "scorer_name", "objective", "built_in"]
    scorer_name: str | None = None
    depends_on_fit: bool = False
    check: Callable[[str, Any], None] | None = None

    @property
    def is_remeasurable(self) -> bool:
        """Whether it is measured again after a refit, which leaves no unseen rows."""
        return self.metric.is_cost and not self.depends_on_fit

    def of(
        self, fitted: "FittedModel", metadata: Metadata, rows: IntArray | None = None
    ) -> Any:
        """Return the value on some rows. A cost is measured once, whatever the rows."""
        if self.source == "built_in":
            return fitted.once(self.function, lambda: self.function(fitted))
        if self.metric.is_cost:
            return fitted.once(self.metric, lambda: fitted.score(self.function, {}))
        return fitted.score(self.function, metadata, rows)


@dataclass(frozen=True)
class FittedModel:
    """A fitted model, the rows to measure it on, and what was computed from them.

    `shortcut` is a pipeline's last step and its input, which predict as it does.
    `shared` is one dict for a fitted model and the submodels that are cut from it.
    """

    model: Any
    X: Any
    y: Any = None
    fit_time: float = 0.0
    shortcut: tuple[Any, Any] | None = None
    shared: dict[Any, Any] = field(default_factory=dict)
    _computed: dict[Any, Any] = field(default_factory=dict)

    def once(self, key: Any, compute: Callable[[], Any]) -> Any:
        """Return what `compute` gave the first time that `key` was asked for."""
        if key not in self._computed:
            self._computed[key] = compute()
        return self._computed[key]

    def predictions(self, method: str, rows: IntArray | None = None) -> Any:
        """Return some rows of a method's output. It is called once, on all of `X`."""
        model, X = self.shortcut or (self.model, self.X)
        output = self.once((method,), lambda: getattr(model, method)(_copy_of(X)))
        # With several targets, the probabilities are a list of one array for each.
        if isinstance(output, list) and method != "predict":
            return [_rows_of(part, rows) for part in output]
        return _rows_of(output, rows)

    def score(
        self,
        scorer: Any,
        metadata: Metadata,
        rows: IntArray | None = None,
        replays: bool = False,
    ) -> Any:
        """Call a scorer on some positions of `X`. `metadata` is for those alone.

        One from `make_scorer` gets the shared predictions. With `replays`, so does a
        plain function.
        """
        model = self.model
        X = self.X
        if self.shortcut and only_predicts(scorer):
            model, X = self.shortcut
        y = _rows_of(self.y, rows)
        if is_metric_scorer(scorer):
            return scorer(_Replay(model, self, None, rows), None, y, **metadata)
        own: Any = getattr(type(model), "score", None)
        if isinstance(scorer, _OWN_SCORE) and own in _PLAIN_SCORES:
            return own(_Replay(model, self, None, rows), None, y, **metadata)
        X = _copy_of(X) if rows is None else _rows_of(X, rows)
        if replays and not only_predicts(scorer):
            model = _Replay(model, self, X, rows)
        if y is None and can_call(scorer, model, X, **metadata):
            return scorer(model, X, **metadata)
        return scorer(model, X, y, **metadata)


class _Replay:
    """Looks like `model` to a scorer, but has its predictions for one `X` already."""

    def __init__(
        self, model: Any, fitted: FittedModel, X: Any, rows: IntArray | None
    ) -> None:
        self._state = model, fitted, X, rows

    def __getattribute__(self, name: str) -> Any:
        model, fitted, known, rows = object.__getattribute__(self, "_state")
        value = getattr(model, name)
        if not (name.startswith(("predict", "decision_function")) and callable(value)):
            return value

        @wraps(value)
        def replay(X: Any, *args: Any, **kwargs: Any) -> Any:
            if X is known and not (args or kwargs):
                return fitted.predictions(name, rows)
            return value(X, *args, **kwargs)

        return replay


def only_predicts(scorer: Any) -> bool:
    """Tell whether a scorer needs nothing of a model but its predictions."""
    return is_metric_scorer(scorer) or isinstance(scorer, _OWN_SCORE)


def _rows_of(data: Any, rows: IntArray | None) -> Any:
    return data if rows is None or data is None else take_rows(data, rows)


def _copy_of(X: Any) -> Any:
    """Copy what several calls get, since a step with copy=False overwrites it."""
    if isinstance(X, np.ndarray):
        return X.copy(order="K")
    return X.copy() if hasattr(X, "shape") and hasattr(X, "copy") else X
