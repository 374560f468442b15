"""Apply every measure of a search to one fitted model."""

import inspect
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

from sklearn import get_config
from sklearn.metrics import check_scoring

from asmiga_tune._checks import IntArray
from asmiga_tune._evaluation.gaps import GapScoring
from asmiga_tune._evaluation.measure import FittedModel, Measure, only_predicts
from asmiga_tune._evaluation.routing import (
    Metadata,
    add_groups,
    route_score,
    warn_of_ignored_weights,
)
from asmiga_tune._evaluation.scoring import counts_labels, score_labels
from asmiga_tune._evaluation.splits import copy_rows
from asmiga_tune._metrics.gap import GroupGap, without_groups
from asmiga_tune._metrics.metric import SCORE as SCORE
from asmiga_tune._models.interface import UnreadableModelError
from asmiga_tune._results.evaluation import Scores


@dataclass(frozen=True)
class MultiScorer:
    """The measures of a search, by name. It holds no data.

    `may_return_dict` says that `scoring` is a plain function, and `returned_keys` are
    the keys of its dict once a result has shown them.
    """

    measures: dict[str, Measure]
    may_return_dict: bool = False
    returned_keys: frozenset[str] = frozenset()

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "measures" not in state:
            from asmiga_tune._compat.pickles import upgrade_scorer

            state = vars(upgrade_scorer(**state))
        vars(self).update(state)

    def names(self, source: str) -> list[str]:
        """Return the names of the measures from one `Measure.source`."""
        return [name for name, m in self.measures.items() if m.source == source]

    @property
    def scorers(self) -> dict[str, Callable[..., Any]]:
        """The functions of (model, X, y), to which metadata can be routed."""
        measures = self.measures.items()
        return {name: m.function for name, m in measures if m.source != "built_in"}

    @property
    def costs(self) -> list[str]:
        """The names of the measures that describe the model, and not some rows."""
        return [name for name, m in self.measures.items() if m.metric.is_cost]

    def score(
        self,
        fitted: FittedModel,
        metadata: Mapping[str, Metadata],
        strict: bool,
        rows: IntArray | None = None,
    ) -> Scores:
        """Return the scores on some positions of `fitted.X`, with their `metadata`.

        Errors are raised only if `strict`. All calls share the model's predictions.
        """
        scores = Scores()
        for name, measure in self.measures.items():
            if not measure.metric.is_cost:
                self._add(scores, name, fitted, metadata, strict, rows)
        return scores

    def add_costs(
        self,
        scores: Scores,
        fitted: FittedModel,
        metadata: Mapping[str, Metadata],
        strict: bool,
    ) -> None:
        """Add the costs to the scores. Only a model's first call measures them."""
        for name in self.costs:
            self._add(scores, name, fitted, metadata, strict, None)

    def _add(
        self,
        scores: Scores,
        name: str,
        fitted: FittedModel,
        metadata: Mapping[str, Metadata],
        strict: bool,
        rows: IntArray | None,
    ) -> None:
        # A key of the dict that `scoring` returned hides the measure of that name.
        if name in scores.values:
            return
        measure = self.measures[name]
        given = fitted, metadata.get(name, {}), rows
        try:
            if isinstance(measure.function, GroupGap):
                value = GapScoring.of(measure.function, *given).value
            elif counts_labels(measure.function) and not measure.metric.is_cost:
                value = score_labels(measure.function, *given)
            else:
                value = measure.of(*given)
        except Exception as error:
            if strict or isinstance(error, UnreadableModelError):
                raise
            scores.errors[name] = traceback.format_exc()
            return
        may_be_dict = name == SCORE and self.may_return_dict
        if may_be_dict and isinstance(value, Mapping) and value:
            scores.keys = list(value)
            scores.values |= {key: _as_float(key, value[key]) for key in value}
        else:
            scores.values[name] = _as_float(name, value)

    def takes_shortcut(self, metadata: Mapping[str, Metadata]) -> bool:
        """Tell whether some scorer needs only a pipeline's last step and its input."""
        # With routing, a scorer's metadata may go to the earlier steps too.
        if get_config()["enable_metadata_routing"] and any(metadata.values()):
            return False
        return any(only_predicts(without_groups(s)) for s in self.scorers.values())

    def score_one(
        self, name: str | None, model: Any, X: Any, y: Any, params: Metadata
    ) -> float:
        """Return one score on new data; for None, the model's own."""
        scorers = self.scorers
        if name is None:
            # The gaps stay, so that their groups may be passed as they were to `fit`.
            scorers = {k: s for k, s in scorers.items() if isinstance(s, GroupGap)}
            scorers[SCORE] = check_scoring(model)
        is_key = name in self.returned_keys
        source = SCORE if is_key or name is None else name
        metadata = route_score(scorers, params)[source]
        warn_of_ignored_weights({source: scorers[source]}, params)
        value = FittedModel(model, X, y).score(scorers[source], metadata)
        return value[name] if is_key else value

    def score_all(
        self, model: Any, fit_time: float, X: Any, y: Any, params: Metadata
    ) -> dict[str, float]:
        """Return every score and cost on new data, by name."""
        fitted = FittedModel(model, copy_rows(X), y, fit_time)
        metadata = route_score(self.scorers, params)
        add_groups(metadata, self.scorers, params, X)
        scores = self.score(fitted, metadata, strict=True)
        self.add_costs(scores, fitted, metadata, strict=True)
        return scores.values

    def check_signatures(self, has_y: bool) -> None:
        """Raise if a function cannot take the model and the data of a fold."""
        arguments = ("estimator", "X", "y") if has_y else ("estimator", "X")
        for name, scorer in self.scorers.items():
            try:
                # A compiled function may have no signature. Metadata may fill the rest.
                with suppress(ValueError):
                    inspect.signature(without_groups(scorer)).bind_partial(*arguments)
            except TypeError:
                raise TypeError(
                    f"{name!r} in scoring or objectives is {scorer!r}, which cannot be "
                    f"called as func({', '.join(arguments)}). Give it these arguments, "
                    "or wrap a function of (y_true, y_pred) in make_scorer."
                ) from None


def _as_float(name: str, value: Any) -> float:
    if hasattr(value, "item"):
        with suppress(ValueError):
            value = value.item()
    if not isinstance(value, Real):
        raise ValueError(
            f"scoring must return a number, but {name!r} returned {value!r}."
        )
    return float(value)
