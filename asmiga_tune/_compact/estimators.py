"""CompactClassifier and CompactRegressor: fit a model, and keep only its small form."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import (
    BaseEstimator,
    ClassifierMixin,
    MetaEstimatorMixin,
    RegressorMixin,
    is_classifier,
)
from sklearn.frozen import FrozenEstimator
from sklearn.utils import get_tags
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from asmiga_tune._compact.data import (
    as_targets,
    check_order,
    checked_data,
    checked_rows,
    class_positions,
)
from asmiga_tune._compact.paths import KEEPS_PATHS, Path, Source
from asmiga_tune._compact.predictor import Predictor
from asmiga_tune._compact.settings import (
    TooSmallError,
    checked_settings,
    least_size,
)
from asmiga_tune._models.compact import size_in_bytes, unfrozen
from asmiga_tune._models.interface import submodel
from asmiga_tune._models.losses import loss_of
from asmiga_tune._sklearn_private import safe_indexing
from asmiga_tune._space.cloning import clone
from asmiga_tune._trees.compact_network import NetworkPath
from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.pack import Packed, pack
from asmiga_tune._trees.pack_network import pack_network
from asmiga_tune._trees.predict import linked
from asmiga_tune._trees.read import Record, record_of
from asmiga_tune._version import check_format

# Of the pickle's own entries. The packed data has its own version.
_FORMAT = 1
# What is made again when it is needed, or is of use only to the search.
_TRANSIENT = ("_predictor", "_source")
# They are pickled as lists, since NumPy 1.26.0 cannot load the arrays of NumPy 2.
_ARRAYS = ("classes_", "feature_names_in_")
_METHODS = ("predict_proba", "decision_function")
# Fits an unfitted model in place, given it, X, y and the arguments of `fit`.
FitInner = Callable[..., Any]


class BaseCompact(MetaEstimatorMixin, BaseEstimator):
    """What the compact classifier and regressor share."""

    def __init__(
        self,
        estimator: Any,
        *,
        max_size: float | str | None = None,
        bits: int = 8,
        method: str = "auto",
        penalty: float = 100.0,
        distillation: float = 0.5,
    ) -> None:
        self.estimator = estimator
        self.max_size = max_size
        self.bits = bits
        self.method = method
        self.penalty = penalty
        self.distillation = distillation

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Fit a clone of `estimator`, unless it is frozen, and make it small.

        Parameters
        ----------
        X : array-like, sparse matrix or data frame of shape (n_samples, n_features)
            The rows, as `estimator` takes them. For a frozen estimator, give the rows
            that it was fitted on, or as many others.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The targets. Only a regressor can have several.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights for the fit and for the compaction.
        **params : dict
            Further arguments of the `fit` of `estimator`.

        Returns
        -------
        self : object
            The fitted model.
        """
        if sample_weight is not None:
            params["sample_weight"] = sample_weight
        if get_config()["enable_metadata_routing"] and not self._is_frozen:
            params = dict(process_routing(self, "fit", **params).estimator.fit)
        return self._fit(X, y, params, lambda m, *data, **named: m.fit(*data, **named))

    def _fit(self, X: Any, y: Any, params: dict[str, Any], fit_inner: FitInner) -> Self:
        """Do the work of `fit`, where `fit_inner` fits the clone of `estimator`."""
        settings = checked_settings(self, params)
        for name in ("packed_", *_TRANSIENT):
            self.__dict__.pop(name, None)
        X, targets, weights = checked_data(self, X, y, params.get("sample_weight"))
        model = unfrozen(self.estimator)
        if self._is_frozen:
            _check_frozen(model, X, params)
        self._least_size = least_size(self, X.shape[1], self._n_outputs(targets))
        if settings.max_size is not None and settings.max_size < self._least_size:
            raise TooSmallError(settings.max_size, self._least_size)
        if not self._is_frozen:
            model = clone(model)
            # A series keeps its type, from which the classes take theirs.
            is_series = hasattr(y, "iloc") and y.ndim == 1
            fit_inner(model, X, y if is_series else targets, **params)
        tags = get_tags(model).input_tags
        self._takes = {"takes_nan": tags.allow_nan, "takes_sparse": tags.sparse}
        self._methods = [name for name in _METHODS if hasattr(model, name)]
        X = X.tocsr() if sparse.issparse(X) else X
        targets = self._learn_targets(model, X, targets)
        classes = getattr(self, "classes_", ())
        loss = loss_of(model, params, classes)
        source = Source(model, loss, settings, (X, targets, weights))
        self._keep(source.path, settings.max_size)
        if KEEPS_PATHS.get():
            self._source = source
        return self

    def _n_outputs(self, y: np.ndarray) -> int:
        """Count the numbers that the model adds up for each row."""
        raise NotImplementedError

    def _learn_targets(self, model: Any, X: Any, y: np.ndarray) -> np.ndarray:
        """Record what the fitted `model` predicts, and return `y` as numbers."""
        raise NotImplementedError

    def _keep(self, path: Path, max_size: int | None) -> None:
        record = path.at(max_size)
        packed = pack(record) if isinstance(record, Ensemble) else pack_network(record)
        if max_size is not None and packed.size > max_size:
            raise TooSmallError(max_size, packed.size)
        self.packed_ = packed
        self.packed_size_ = packed.size
        self._predictor = Predictor(packed)

    def _with_max_size(self, max_size: Any) -> Self | None:
        """Return what a fit with another `max_size` gives, if the source was kept."""
        if "_source" not in vars(self):
            return None
        other = self._changed(max_size=max_size)
        size = size_in_bytes(max_size)
        if size is not None and size < self._least_size:
            return None
        try:
            other._keep(self._source.path, size)
        except TooSmallError:
            return None
        return other

    def _with_rounds(self, name: str, count: int) -> Self | None:
        """Do the same for fewer rounds of a booster, if those need only be rounded."""
        if "_source" not in vars(self):
            return None
        if (model := submodel(self._source.model, name, count)) is None:
            return None
        path = replace(self._source, model=model).path
        assert not isinstance(path, NetworkPath)
        size = self._source.settings.max_size
        if size is not None and not path.fits_whole(size):
            return None
        estimator = clone(self.estimator).set_params(**{name: count})
        other = self._changed(estimator=estimator)
        other._keep(path, size)
        return other

    def _changed(self, **params: Any) -> Self:
        other = object.__new__(type(self))
        other.__dict__.update(self._without_transients(), **params)
        return other

    @property
    def _is_frozen(self) -> bool:
        return isinstance(self.estimator, FrozenEstimator)

    @property
    def record_(self) -> Record:
        """The small form, unpacked. Its layout is not public."""
        check_is_fitted(self)
        return self._predictor.record

    def _margins(self, X: Any) -> np.ndarray:
        has_categories = bool(getattr(self.record_, "categories", None))
        X = checked_rows(self, X, has_categories=has_categories, **self._takes)
        return self._predictor.margins(X)

    def get_metadata_routing(self) -> MetadataRouter:
        """Route the metadata of `fit` to `estimator`, or to the model if it is frozen.

        Returns
        -------
        routing : MetadataRouter
            The routing of this object.
        """
        router = MetadataRouter(owner=type(self).__name__)
        if self._is_frozen:
            return router.add_self_request(self)
        fit = MethodMapping().add(caller="fit", callee="fit")
        return router.add(estimator=self.estimator, method_mapping=fit)

    def __sklearn_is_fitted__(self) -> bool:
        return "packed_" in vars(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if hasattr(self.estimator, "__sklearn_tags__"):
            inner = get_tags(self.estimator)
            tags.input_tags = replace(inner.input_tags)
            tags.target_tags.positive_only = inner.target_tags.positive_only
            several = inner.target_tags.multi_output and not is_classifier(
                self.estimator
            )
            tags.target_tags.multi_output = several
        return tags

    def _without_transients(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in _TRANSIENT}

    def __getstate__(self) -> dict[str, Any]:
        state = self._without_transients()
        state["_format"] = _FORMAT
        if "packed_" in state:
            state["packed_"] = self.packed_.to_state()
            # An estimator that was passed fitted may be large, too.
            is_left_out = self._is_frozen or self.estimator is None
            state["estimator"] = None if is_left_out else clone(self.estimator)
        for name in state.keys() & _ARRAYS:
            state[name] = state[name].tolist(), state[name].dtype.str
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        check_format("compact model", state.pop("_format"), _FORMAT)
        if "packed_" in state:
            state["packed_"] = Packed.from_state(state["packed_"])
            state["_predictor"] = Predictor(state["packed_"])
        for name in state.keys() & _ARRAYS:
            state[name] = np.array(*state[name])
        self.__dict__.update(state)


def _check_frozen(model: Any, X: Any, params: dict[str, Any]) -> None:
    if unused := sorted(params.keys() - {"sample_weight"}):
        raise ValueError(
            f"A FrozenEstimator is not fitted again. Leave out {unused[0]}."
        )
    check_order(model, X)
    # The model says best whether it is fitted, and takes these columns.
    model.predict(safe_indexing(X.tocsr() if sparse.issparse(X) else X, [0]))


def _has(method: str) -> Callable[[Any], bool]:
    def check(model: Any) -> bool:
        if "packed_" in vars(model):
            return method in model._methods
        return hasattr(model.estimator, method)

    return check


class CompactClassifier(ClassifierMixin, BaseCompact):
    """Fit a classifier, make it small, and keep only the small form.

    Numbers are read as float32.

    Parameters
    ----------
    estimator : estimator
        A tree, a forest or a booster of scikit-learn, LightGBM, XGBoost or CatBoost, or
        a linear model or a network of scikit-learn. A `FrozenEstimator` of one is
        compacted as it is, and is left out of the fitted model's pickle.
    max_size : int or str, default=None
        The most bytes, as a number or as text such as ``"8kB"``. Trees are made to fill
        it, and a network's weights get fewer bits. None only rounds leaves or weights.
    bits : int, default=8
        The most bits of a leaf or a weight, from 1 to 16. A weight has at least 2.
    method : {"auto", "cut", "prune", "regrow"}, default="auto"
        How trees are made to fit. "cut" keeps a booster's first rounds, or fewer and
        smaller trees of a forest. "prune" removes the weakest splits and refits the
        leaves, again and again. "regrow" also grows trees anew, which is slower and
        often best for a few kB. "auto" regrows a forest and prunes other trees, but
        cuts if the loss is not known or there are monotone constraints.
    penalty : float, default=100.0
        In a refit, a leaf's original value counts as so many rows.
    distillation : float, default=0.5
        The share of the trees' own predictions in the targets of a refit, from 0 to 1.
        The rest is `y`. Raise it if the targets are noisy and the trees well trained.

    Attributes
    ----------
    packed_size_ : int
        The bytes of the small form, which are never more than `max_size`.
    classes_ : ndarray of shape (n_classes,)
        The labels.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        Their names, if all are text.

    See Also
    --------
    CompactRegressor : The same for regression.
    export_c : Write the small form as a C header.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from sklearn.ensemble import GradientBoostingClassifier
    >>> from asmiga_tune import CompactClassifier
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> booster = GradientBoostingClassifier(n_estimators=30, random_state=0)
    >>> model = CompactClassifier(booster, max_size=200).fit(X[::2], y[::2])
    >>> model.packed_size_ <= 200
    True
    >>> model.score(X[1::2], y[1::2]) > 0.9
    True
    """

    def _n_outputs(self, y: np.ndarray) -> int:
        n_classes = len(self.estimator.classes_ if self._is_frozen else np.unique(y))
        return n_classes if n_classes > 2 else 1

    def _learn_targets(self, model: Any, X: Any, y: np.ndarray) -> np.ndarray:
        self.classes_ = np.array(model.classes_)
        return class_positions(y, self.classes_)

    def predict(self, X: Any) -> np.ndarray:
        """Return the class of each row."""
        margins = self._margins(X)
        if len(margins) > 1 or len(self.classes_) == 1:
            return self.classes_[margins.argmax(axis=0)]
        link = self.record_.link
        threshold = 0 if link == "scores" else getattr(self.record_, "threshold", 0.5)
        return self.classes_[(linked(margins, link)[0] > threshold).astype(int)]

    @available_if(_has("predict_proba"))
    def predict_proba(self, X: Any) -> np.ndarray:
        """Return the probability of each class, in the order of `classes_`."""
        shares = linked(self._margins(X), self.record_.link).clip(0, 1)
        if len(shares) < len(self.classes_):
            shares = np.vstack([1 - shares, shares])
        return np.ascontiguousarray(shares.T)

    @available_if(_has("decision_function"))
    def decision_function(self, X: Any) -> np.ndarray:
        """Return the scores of the classes; of two, only that of the second."""
        scores = self._margins(X) * self.record_.score_scale
        return scores[0] if len(scores) == 1 else np.ascontiguousarray(scores.T)


class CompactRegressor(RegressorMixin, BaseCompact):
    """Fit a regressor, make it small, and keep only the small form.

    Numbers are read as float32.

    Parameters
    ----------
    estimator : estimator
        A tree, a forest or a booster of scikit-learn, LightGBM, XGBoost or CatBoost, or
        a linear model or a network of scikit-learn. A `FrozenEstimator` of one is
        compacted as it is, and is left out of the fitted model's pickle.
    max_size : int or str, default=None
        The most bytes, as a number or as text such as ``"8kB"``. Trees are made to fill
        it, and a network's weights get fewer bits. None only rounds leaves or weights.
    bits : int, default=8
        The most bits of a leaf or a weight, from 1 to 16. A weight has at least 2.
    method : {"auto", "cut", "prune", "regrow"}, default="auto"
        How trees are made to fit. "cut" keeps a booster's first rounds, or fewer and
        smaller trees of a forest. "prune" removes the weakest splits and refits the
        leaves, again and again. "regrow" also grows trees anew, which is slower and
        often best for a few kB. "auto" regrows a forest and prunes other trees, but
        cuts if the loss is not known or there are monotone constraints.
    penalty : float, default=100.0
        In a refit, a leaf's original value counts as so many rows.
    distillation : float, default=0.5
        The share of the trees' own predictions in the targets of a refit, from 0 to 1.
        The rest is `y`. Raise it if the targets are noisy and the trees well trained.

    Attributes
    ----------
    packed_size_ : int
        The bytes of the small form, which are never more than `max_size`.
    n_features_in_ : int
        The number of columns seen in `fit`.
    feature_names_in_ : ndarray of shape (`n_features_in_`,)
        Their names, if all are text.

    See Also
    --------
    CompactClassifier : The same for classification.
    export_c : Write the small form as a C header.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.ensemble import RandomForestRegressor
    >>> from sklearn.frozen import FrozenEstimator
    >>> from asmiga_tune import CompactRegressor
    >>> X, y = load_diabetes(return_X_y=True)
    >>> forest = RandomForestRegressor(10, random_state=0).fit(X, y)
    >>> small = CompactRegressor(FrozenEstimator(forest), max_size="2kB").fit(X, y)
    >>> 1800 < small.packed_size_ <= 2000
    True
    """

    def _n_outputs(self, y: np.ndarray) -> int:
        return y[:1].size

    def _learn_targets(self, model: Any, X: Any, y: np.ndarray) -> np.ndarray:
        self._is_flat = np.ndim(model.predict(safe_indexing(X, [0]))) == 1
        return as_targets(y)

    def predict(self, X: Any) -> np.ndarray:
        """Return the value of each row, or a column for each target."""
        values = linked(self._margins(X), self.record_.link)
        return values[0] if self._is_flat else np.ascontiguousarray(values.T)


record_of.register("asmiga_tune.BaseCompact")(lambda model, X, whole: model.record_)
