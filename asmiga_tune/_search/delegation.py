"""The methods that a fitted search delegates to its `best_estimator_`."""

from collections.abc import Callable
from copy import deepcopy
from typing import TYPE_CHECKING, Any

from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from asmiga_tune._models.model_list import as_list

_OF_THE_BEST = ("best_estimator_", "best_index_", "best_params_", "best_score_")


def _best_has(name: str) -> Callable[["DelegatingSearch"], bool]:
    def check(search: "DelegatingSearch") -> bool:
        search._require_refit(name)
        for model in as_list(getattr(search, "best_estimator_", search.estimator)):
            getattr(model, name)
        return True

    return check


class DelegatingSearch(MetaEstimatorMixin, BaseEstimator):
    """The methods, attributes and tags that a search takes from its estimator."""

    estimator: Any
    refit: Any
    best_estimator_: Any
    _why_no_best: str

    @available_if(_best_has("predict"))
    def predict(self, X: Any) -> Any:
        """Call `predict` of `best_estimator_` on `X`."""
        return self._best().predict(X)

    @available_if(_best_has("predict_proba"))
    def predict_proba(self, X: Any) -> Any:
        """Call `predict_proba` of `best_estimator_` on `X`."""
        return self._best().predict_proba(X)

    @available_if(_best_has("predict_log_proba"))
    def predict_log_proba(self, X: Any) -> Any:
        """Call `predict_log_proba` of `best_estimator_` on `X`."""
        return self._best().predict_log_proba(X)

    @available_if(_best_has("decision_function"))
    def decision_function(self, X: Any) -> Any:
        """Call `decision_function` of `best_estimator_` on `X`."""
        return self._best().decision_function(X)

    @available_if(_best_has("score_samples"))
    def score_samples(self, X: Any) -> Any:
        """Call `score_samples` of `best_estimator_` on `X`."""
        return self._best().score_samples(X)

    @available_if(_best_has("transform"))
    def transform(self, X: Any) -> Any:
        """Call `transform` of `best_estimator_` on `X`."""
        return self._best().transform(X)

    @available_if(_best_has("inverse_transform"))
    def inverse_transform(self, X: Any) -> Any:
        """Call `inverse_transform` of `best_estimator_` on `X`."""
        return self._best().inverse_transform(X)

    @property
    def classes_(self) -> Any:
        """The class labels of `best_estimator_`."""
        self._require_refit("classes_")
        return self._best().classes_

    @property
    def n_features_in_(self) -> int:
        """The number of features that `best_estimator_` was fitted on."""
        self._require_refit("n_features_in_")
        return self._best().n_features_in_

    if not TYPE_CHECKING:  # A type checker would accept any attribute.

        def __getattr__(self, name: str) -> Any:
            state = vars(self)
            lacks_best = "_why_no_best" in state and "best_estimator_" not in state
            if name in _OF_THE_BEST and lacks_best:
                if self.pareto_front_:
                    self._require_refit(name)
                raise AttributeError(f"There is no {name}. {self._why_no_best}")
            # This raises Python's own error, or that of a property or a method.
            return object.__getattribute__(self, name)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if not (models := as_list(self.estimator)):
            return tags
        inner = get_tags(models[0])
        tags.estimator_type = inner.estimator_type
        tags.classifier_tags = deepcopy(inner.classifier_tags)
        tags.regressor_tags = deepcopy(inner.regressor_tags)
        tags.input_tags.pairwise = inner.input_tags.pairwise
        tags.input_tags.sparse = any(get_tags(m).input_tags.sparse for m in models)
        return tags

    def _require_refit(self, name: str) -> None:
        if not self.refit:
            raise AttributeError(
                f"This {type(self).__name__} instance was initialized with "
                f"`refit=False`. {name} is available only after refitting on the best "
                "parameters. Pass refit=True, or fit the estimator of a candidate from "
                "pareto_front_."
            )

    def _best(self) -> Any:
        check_is_fitted(self)
        if not hasattr(self, "best_estimator_"):
            raise NotFittedError(f"There is no best_estimator_. {self._why_no_best}")
        return self.best_estimator_
