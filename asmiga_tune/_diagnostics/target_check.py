"""Find scorers that fail on the target whatever the model, before the budget is spent.

A scorer is tried on dummy estimators. If it fails on each, no candidate can pass it.
"""

import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from sklearn.base import is_regressor
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.metrics import get_scorer_names
from sklearn.utils.multiclass import type_of_target, unique_labels

from asmiga_tune._checks import warn
from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._evaluation.scorer import SCORE
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._results.evaluation import Evaluation
from asmiga_tune._results.listener import Listener
from asmiga_tune._results.trial import Trial
from asmiga_tune._sklearn_private import safe_indexing


class TargetCheck(Listener):
    """Tries each scorer of the objectives and constraints at most once a fold."""

    def __init__(
        self, spec: MetricSpec, evaluator: FoldEvaluator, objectives: Any
    ) -> None:
        """`objectives` is the search's argument, which is None for the default."""
        self._evaluator = evaluator
        self._scorer = evaluator.scorer
        # The argument in which each metric is named, for errors to point at.
        self._named = {c.name: "constraints" for c in spec.constraints}
        self._named |= dict.fromkeys(
            spec.objectives if objectives else (), "objectives"
        )
        required = {*spec.required, *([SCORE] if self._scorer.may_return_dict else [])}
        self._suspects = (
            set() if evaluator.y is None else required & {*self._scorer.scorers}
        )
        self._tried: set[tuple[str, int]] = set()

    def before_fits(self) -> None:
        """Try the scorers that were given by name: they run none of the user's code."""
        for name, measure in self._scorer.measures.items():
            if measure.scorer_name and (error := self._try(name, 0, regression=False)):
                self._report(name, error)

    def task_finished(self, trial: Trial, evaluations: Sequence[Evaluation]) -> None:
        """Try the scorers that failed on a candidate, to see if it was the cause."""
        fold = evaluations[0].split
        for name, text in evaluations[0].test.errors.items():
            if (name, fold) in self._tried:
                continue
            self._tried.add((name, fold))
            error = self._try(name, fold, is_regressor(self._evaluator.estimator))
            if isinstance(error, ValueError) and str(error) in text:
                *_, (frame, _) = traceback.walk_tb(error.__traceback__)
                # An error in the user's code may be due to the dummy estimator.
                if frame.f_globals.get("__name__", "").startswith("sklearn."):
                    self._report(name, error)

    def _try(self, name: str, fold: int, regression: bool) -> Exception | None:
        """Return the scorer's first error, if it fails on every dummy."""
        if name not in self._suspects:
            return None
        evaluator = self._evaluator
        errors = []
        with warnings.catch_warnings(action="ignore"), suppress(Exception):
            train, test = evaluator.scored_splits[fold]
            X = safe_indexing(evaluator.X, test)
            y = safe_indexing(evaluator.y, test)
            dummies = _dummies(safe_indexing(evaluator.y, train), y)
            # A target of whole numbers is typed "multiclass", even for a regressor.
            if regression and type_of_target(y) == "multiclass":
                dummies = [DummyRegressor().fit(y, y)]
            for dummy in dummies:
                try:
                    evaluator.scorer.scorers[name](dummy, X, y)
                except Exception as error:
                    errors.append(error)
                else:
                    return None
        return errors[0] if errors else None

    def _report(self, name: str, error: Exception) -> None:
        self._suspects.remove(name)
        scorer = self._scorer.measures[name].scorer_name or name
        message = (
            f"{scorer!r} in {self._named.get(name, 'scoring')} cannot score this "
            f"y, whatever the model. {_remedy(scorer, self._evaluator)} It fails with: "
            f"{error}"
        )
        # As in scikit-learn, the other metrics of `scoring` still give a result.
        if name not in self._named and len(self._scorer.names("scoring")) > 1:
            warn(message)
        else:
            raise ValueError(message) from error


def _dummies(y_train: Any, y_test: Any) -> list[Any]:
    """Return the dummies that can be fitted. The two parts may differ in classes."""
    dummies = []
    for y in (y_train, y_test):
        with suppress(Exception):
            if not type_of_target(y).startswith("continuous"):
                classifier = DummyClassifier(strategy="uniform", random_state=0)
                dummies.append(classifier.fit(y, y))
        with suppress(Exception):
            # The maximum is a valid label, and positive if any value is.
            dummies.append(DummyRegressor(strategy="quantile", quantile=1).fit(y, y))
    return dummies


def _remedy(scorer: str, evaluator: FoldEvaluator) -> str:
    y = evaluator.y
    with suppress(ValueError, TypeError), warnings.catch_warnings(action="ignore"):
        kind = type_of_target(y)
        if kind.startswith("continuous") or is_regressor(evaluator.estimator):
            return "Use a regression scorer that suits its values, such as 'r2'."
        averaged = [
            name
            for name in (f"{scorer}_macro", f"{scorer}_ovr")
            if name in get_scorer_names()
        ]
        example = (averaged or ["recall_macro"])[0]
        if kind != "binary":
            return f"y is {kind}: use a scorer that averages classes, as {example!r}."
        labels = unique_labels(y).tolist()
        return (
            f"y has the labels {labels}: fit on `y == {labels[-1]!r}` if that is the "
            f"positive one, or pass scoring={{{scorer!r}: make_scorer(..., "
            f"pos_label={labels[-1]!r})}}, or average the classes, as {example!r} does."
        )
    return "Use a scorer that suits y."
