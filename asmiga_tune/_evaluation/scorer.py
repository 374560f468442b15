"""Apply every scorer and cost to one fitted model."""

import inspect
import traceback
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from sklearn import get_config
from sklearn.dummy import DummyRegressor
from sklearn.metrics import check_scoring

from asmiga_tune._checks import can_call
from asmiga_tune._evaluation.costs import MEASURES
from asmiga_tune._evaluation.routing import (
    Metadata,
    route_score,
    warn_of_ignored_weights,
)
from asmiga_tune._evaluation.splits import copy_rows
from asmiga_tune._models.interface import UnreadableModelError
from asmiga_tune._results.trial import Scores
from asmiga_tune._sklearn_private import is_metric_scorer, positive_label

# scikit-learn's name for a single metric given by `scoring`.
SCORE = "score"
# A pipeline's last step and its input, which predict as the pipeline does.
Shortcut = tuple[Any, Any] | None
_OWN_SCORE = type(check_scoring(DummyRegressor()))


@dataclass(frozen=True)
class MultiScorer:
    """The scorers and the built-in costs of a search, by name. It holds no data.

    `may_return_dict` says that `scoring` is a plain function, and `returned_keys` are
    the keys of its dict once a result has shown them. Of the scorers, `in_scoring`
    come from `scoring`, `custom` from `Objective`s, and `by_name` maps those given
    as a string to that string.
    """

    scorers: dict[str, Callable[..., Any]]
    costs: tuple[str, ...]
    may_return_dict: bool
    in_scoring: tuple[str, ...] = ()
    custom: tuple[str, ...] = ()
    by_name: dict[str, str] = field(default_factory=dict)
    returned_keys: frozenset[str] = frozenset()

    def score(
        self,
        model: Any,
        X: Any,
        y: Any,
        metadata: Mapping[str, Metadata],
        strict: bool,
        shortcut: Shortcut = None,
    ) -> Scores:
        """Call each scorer with its own metadata. Raise errors only if `strict`."""
        scores = Scores()
        returned = self._score_together(*shortcut or (model, X), y, metadata)
        for name, scorer in self.scorers.items():
            if name not in returned and name not in scores.values:
                with _noting_error(scores, name, strict):
                    given = (
                        shortcut if shortcut and _only_predicts(scorer) else (model, X)
                    )
                    returned[name] = call_scorer(scorer, *given, y, metadata[name])
            if name not in returned or name in scores.values:
                continue
            value = returned[name]
            may_be_dict = name == SCORE and self.may_return_dict
            if may_be_dict and isinstance(value, Mapping) and value:
                scores.keys = list(value)
                scores.values |= {key: _as_float(key, value[key]) for key in value}
            else:
                scores.values[name] = _as_float(name, value)
        return scores

    def takes_shortcut(self, metadata: Mapping[str, Metadata]) -> bool:
        """Tell whether some scorer needs only a pipeline's last step and its input."""
        # With routing, a scorer's metadata may go to the earlier steps too.
        if get_config()["enable_metadata_routing"] and any(metadata.values()):
            return False
        return any(map(_only_predicts, self.scorers.values()))

    def add_costs(
        self, scores: Scores, model: Any, X: Any, fit_time: float, strict: bool
    ) -> None:
        """Add the built-in costs to the scorers' values."""
        for name in self.costs:
            if name not in scores.values:
                measure = MEASURES.get(name)
                with _noting_error(scores, name, strict):
                    scores.values[name] = measure(model, X) if measure else fit_time

    def score_one(
        self, name: str | None, model: Any, X: Any, y: Any, params: Metadata
    ) -> float:
        """Return one score on new data; for None, the model's own."""
        scorers = {SCORE: check_scoring(model)} if name is None else self.scorers
        is_key = name in self.returned_keys
        source = SCORE if is_key or name is None else name
        metadata = route_score(scorers, params)[source]
        warn_of_ignored_weights({source: scorers[source]}, params)
        value = call_scorer(scorers[source], model, X, y, metadata)
        return value[name] if is_key else value

    def score_all(
        self, model: Any, fit_time: float, X: Any, y: Any, params: Metadata
    ) -> dict[str, float]:
        """Return every score and cost on new data, by name."""
        X, metadata = copy_rows(X), route_score(self.scorers, params)
        scores = self.score(model, X, y, metadata, strict=True)
        self.add_costs(scores, model, X, fit_time, strict=True)
        return scores.values

    def _score_together(
        self, model: Any, X: Any, y: Any, metadata: Mapping[str, Metadata]
    ) -> dict[str, Any]:
        """Return the values of the scorers that can share one call of `predict`."""
        # scikit-learn's group of scorers would route the metadata a second time.
        rerouted = get_config()["enable_metadata_routing"]
        # A group shares one column of probabilities, so it must agree on the class.
        groups: dict[object, dict[str, Any]] = defaultdict(dict)
        for name, scorer in self.scorers.items():
            if is_metric_scorer(scorer) and not (rerouted and metadata[name]):
                groups[positive_label(scorer)][name] = scorer
        values: dict[str, Any] = {}
        for group in groups.values():
            if len(group) > 1:
                weights = max((metadata[name] for name in group), key=len)
                # On an error each is tried alone, to find the one that failed.
                with suppress(Exception):
                    values |= check_scoring(model, group)(model, X, y, **weights)
        return values

    def check_signatures(self, has_y: bool) -> None:
        """Raise if a function cannot take the model and the data of a fold."""
        arguments = ("estimator", "X", "y") if has_y else ("estimator", "X")
        for name, scorer in self.scorers.items():
            try:
                # A compiled function may have no signature. Metadata may fill the rest.
                with suppress(ValueError):
                    inspect.signature(scorer).bind_partial(*arguments)
            except TypeError:
                raise TypeError(
                    f"{name!r} in scoring or objectives is {scorer!r}, which cannot be "
                    f"called as func({', '.join(arguments)}). Give it these arguments, "
                    "or wrap a function of (y_true, y_pred) in make_scorer."
                ) from None


def call_scorer(scorer: Any, model: Any, X: Any, y: Any, metadata: Metadata) -> Any:
    """Call a scorer, leaving out a `y` of None unless the scorer requires one."""
    if y is None and can_call(scorer, model, X, **metadata):
        return scorer(model, X, **metadata)
    return scorer(model, X, y, **metadata)


def _only_predicts(scorer: Any) -> bool:
    return is_metric_scorer(scorer) or isinstance(scorer, _OWN_SCORE)


@contextmanager
def _noting_error(scores: Scores, name: str, strict: bool) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if strict or isinstance(error, UnreadableModelError):
            raise
        scores.errors[name] = traceback.format_exc()


def _as_float(name: str, value: Any) -> float:
    if hasattr(value, "item"):
        with suppress(ValueError):
            value = value.item()
    if not isinstance(value, Real):
        raise ValueError(
            f"scoring must return a number, but {name!r} returned {value!r}."
        )
    return float(value)
