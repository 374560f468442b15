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
from sklearn.metrics import check_scoring

from asmiga_tune._checks import can_call
from asmiga_tune._evaluation.costs import COSTS, UnreadableModelError
from asmiga_tune._evaluation.sklearn_private import is_metric_scorer, positive_label

# scikit-learn's name for a single metric given by `scoring`.
SCORE = "score"

Metadata = dict[str, Any]


@dataclass
class Reading:
    """The values of one model by name, and the traceback of each that failed."""

    values: dict[str, float] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    # The keys of the dict that `scoring` returned, if it is a function that does.
    keys: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Measures:
    """The scorers and the built-in costs of a search, by name."""

    scorers: dict[str, Callable[..., Any]]
    costs: tuple[str, ...]
    score_may_be_dict: bool

    def score(
        self, model: Any, X: Any, y: Any, metadata: Mapping[str, Metadata], strict: bool
    ) -> Reading:
        """Call each scorer with its own metadata. Only if `strict` do errors escape."""
        reading = Reading()
        returned = self._score_together(model, X, y, metadata)
        for name, scorer in self.scorers.items():
            if name not in returned and name not in reading.values:
                with _noting_error(reading, name, strict):
                    returned[name] = call_scorer(scorer, model, X, y, metadata[name])
            if name not in returned or name in reading.values:
                continue
            value = returned[name]
            may_be_dict = name == SCORE and self.score_may_be_dict
            if may_be_dict and isinstance(value, Mapping) and value:
                reading.keys = list(value)
                reading.values |= {key: _as_float(key, value[key]) for key in value}
            else:
                reading.values[name] = _as_float(name, value)
        return reading

    def add_costs(
        self, reading: Reading, model: Any, X: Any, fit_time: float, strict: bool
    ) -> None:
        """Add the built-in costs to a reading of the scorers."""
        for name in self.costs:
            if name not in reading.values:
                measure = COSTS[name].measure
                with _noting_error(reading, name, strict):
                    reading.values[name] = measure(model, X) if measure else fit_time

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
                # On an error each is tried alone, which tells whose fault it was.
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
                    f"{name!r} of scoring or objectives is {scorer!r}, which cannot be "
                    f"called as func({', '.join(arguments)}). Give it these arguments, "
                    "or wrap a function of (y_true, y_pred) in make_scorer."
                ) from None


def call_scorer(scorer: Any, model: Any, X: Any, y: Any, metadata: Metadata) -> Any:
    """Call a scorer, leaving out a `y` of None unless the scorer insists on one."""
    if y is None and can_call(scorer, model, X, **metadata):
        return scorer(model, X, **metadata)
    return scorer(model, X, y, **metadata)


@contextmanager
def _noting_error(reading: Reading, name: str, strict: bool) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if strict or isinstance(error, UnreadableModelError):
            raise
        reading.errors[name] = traceback.format_exc()


def _as_float(name: str, value: Any) -> float:
    if hasattr(value, "item"):
        with suppress(ValueError):
            value = value.item()
    if not isinstance(value, Real):
        raise ValueError(
            f"scoring must return a number, but {name!r} returned {value!r}."
        )
    return float(value)
