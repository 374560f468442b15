"""CompactClassifier and CompactRegressor: fit a model, and keep only its small form."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn import get_config
from sklearn.base import (
    BaseEstimator,
    ClassifierMixin,
    MetaEstimatorMixin,
    RegressorMixin,
    clone,
    is_classifier,
)
from sklearn.frozen import FrozenEstimator
from sklearn.utils import check_array, check_consistent_length, get_tags
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    process_routing,
)
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from asmiga_tune._compact.paths import KEEPS_PATHS, Path, keeping_paths, path_of
from asmiga_tune._compact.predictor import Predictor
from asmiga_tune._compact.settings import (
    TooSmallError,
    checked_settings,
    least_size,
)
from asmiga_tune._models.compact import size_in_bytes, unfrozen
from asmiga_tune._models.losses import loss_of
from asmiga_tune._sklearn_private import safe_indexing
from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.pack import Packed, pack, unpack
from asmiga_tune._trees.pack_network import pack_network, unpack_network
from asmiga_tune._trees.predict import linked
from asmiga_tune._trees.read import NotConvertibleError, Record, read_model, record_of

__all__ = ["BaseCompact", "CompactClassifier", "CompactRegressor", "keeping_paths"]

# Of the pickle's own entries. The packed data has its own version.
_FORMAT = 1
# What is made again when it is needed, or is of use only to the search.
_TRANSIENT = ("_predictor", "_path")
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
    ) -> None:
        self.estimator = estimator
        self.max_size = max_size
        self.bits = bits
        self.method = method
        self.penalty = penalty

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
            vars(self).pop(name, None)
        X, y, weights = self._checked_data(X, y, params.get("sample_weight"))
        n_outputs = self._n_outputs(y)
        least = least_size(self, X.shape[1], n_outputs)
        if settings.max_size is not None and settings.max_size < least:
            raise TooSmallError(settings.max_size, least)
        model = unfrozen(self.estimator)
        if self._is_frozen:
            check_is_fitted(model)
            if unused := sorted(params.keys() - {"sample_weight"}):
                raise ValueError(
                    f"A FrozenEstimator is not fitted again. Leave out {unused[0]}."
                )
        else:
            model = clone(model)
            fit_inner(model, X, y, **params)
        try:
            record = read_model(model, X)
        except NotConvertibleError as error:
            name = type(model).__name__
            raise ValueError(f"{name} cannot be compacted: {error}") from None
        X = X.tocsr() if sparse.issparse(X) else X
        tags = get_tags(model).input_tags
        self._takes = {"nan": tags.allow_nan, "sparse": tags.sparse}
        self._methods = [name for name in _METHODS if hasattr(model, name)]
        y = self._learn_targets(model, X, y)
        loss = loss_of(model, params, getattr(self, "classes_", ()))
        path = path_of(record, model, loss, settings, (X, y, weights))
        del model, record
        self._keep(path, settings.max_size)
        if KEEPS_PATHS.get():
            self._path = path
        return self

    def _checked_data(self, X: Any, y: Any, weights: Any) -> tuple[Any, Any, Any]:
        """Check the shapes. What the values may be is for `estimator` to say."""
        if not hasattr(X, "columns"):
            X = check_array(X, accept_sparse=True, dtype=None, ensure_all_finite=False)
        validate_data(self, X, y, skip_check_array=True)
        y = check_array(y, ensure_2d=False, dtype=None, input_name="y")
        if is_classifier(self) or not get_tags(self).target_tags.multi_output:
            y = column_or_1d(y, warn=True)
        if weights is not None:
            weights = np.asarray(weights, float)
            weights = np.full(len(y), weights) if weights.ndim == 0 else weights
            if weights.shape != (len(y),):
                raise ValueError(
                    f"sample_weight has the shape {weights.shape}. Give one weight for "
                    f"each of the {len(y)} rows."
                )
            if not (np.isfinite(weights).all() and (weights > 0).any()):
                raise ValueError(
                    "sample_weight must be finite, and not all weights can be zero."
                )
        check_consistent_length(X, y)
        return X, y, weights

    def _keep(self, path: Path, max_size: int | None) -> None:
        record = path.at(max_size)
        packed = pack(record) if isinstance(record, Ensemble) else pack_network(record)
        if max_size is not None and packed.size > max_size:
            raise TooSmallError(max_size, packed.size)
        self.packed_ = packed
        self.packed_size_ = packed.size

    def _with_max_size(self, max_size: Any) -> Self | None:
        """Return what a fit with another `max_size` gives, if the path was kept."""
        if "_path" not in vars(self):
            return None
        other = object.__new__(type(self))
        vars(other).update(self._without_transients(), max_size=max_size)
        size = size_in_bytes(max_size)
        n_outputs = self._n_fitted_outputs
        if size is not None and size < least_size(self, self.n_features_in_, n_outputs):
            return None
        try:
            other._keep(self._path, size)
        except TooSmallError:
            return None
        return other

    @property
    def _is_frozen(self) -> bool:
        return isinstance(self.estimator, FrozenEstimator)

    @cached_property
    def _predictor(self) -> Predictor:
        is_network = "widths" in self.packed_.facts
        return Predictor((unpack_network if is_network else unpack)(self.packed_))

    @property
    def record_(self) -> Record:
        """The small form, unpacked. Its layout is not public."""
        check_is_fitted(self)
        return self._predictor.record

    def _margins(self, X: Any) -> np.ndarray:
        record = self.record_
        if not (getattr(record, "categories", None) and hasattr(X, "columns")):
            has_text = bool(getattr(record, "categories", None))
            table = X
            X = check_array(
                X,
                accept_sparse=["csr", "csc"] if self._takes["sparse"] else False,
                dtype=None if has_text else [np.float64, np.float32],
                ensure_all_finite=not self._takes["nan"],
                input_name="X",
            )
            named = table if hasattr(table, "columns") else X
        else:
            named = X
        validate_data(self, named, reset=False, skip_check_array=True)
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
        state = self._without_transients() | {"_format": _FORMAT}
        if "packed_" in state:
            state["packed_"] = self.packed_.to_state()
            is_left_out = self._is_frozen or self.estimator is None
            state["estimator"] = None if is_left_out else clone(self.estimator)
        for name in state.keys() & _ARRAYS:
            state[name] = state[name].tolist(), state[name].dtype.str
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (version := state.pop("_format")) > _FORMAT:
            raise ValueError(
                f"This compact model was pickled in format {version}, and this version "
                f"of asmiga-tune reads up to {_FORMAT}. Upgrade asmiga-tune."
            )
        if "packed_" in state:
            state["packed_"] = Packed.from_state(state["packed_"])
        for name in state.keys() & _ARRAYS:
            state[name] = np.array(*state[name])
        vars(self).update(state)


def _has(method: str) -> Callable[[Any], bool]:
    def check(model: Any) -> bool:
        if "packed_" in vars(model):
            return method in model._methods
        return hasattr(model.estimator, method)

    return check


class CompactClassifier(ClassifierMixin, BaseCompact):
    """A classifier that is fitted, made small, and kept only in its small form."""

    def _n_outputs(self, y: np.ndarray) -> int:
        check_classification_targets(y)
        n_classes = len(self.estimator.classes_ if self._is_frozen else np.unique(y))
        self._n_fitted_outputs = n_classes if n_classes > 2 else 1
        return self._n_fitted_outputs

    def _learn_targets(self, model: Any, X: Any, y: np.ndarray) -> np.ndarray:
        self.classes_ = np.array(model.classes_)
        labels, positions = np.unique(y, return_inverse=True)
        known = {label: k for k, label in enumerate(self.classes_.tolist())}
        if unknown := [label for label in labels.tolist() if label not in known]:
            raise ValueError(
                f"y holds {unknown[0]!r}, which is not among the classes of estimator. "
                "Pass the labels that it was fitted on."
            )
        return np.array([known[label] for label in labels.tolist()])[positions]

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
    """A regressor that is fitted, made small, and kept only in its small form."""

    def _n_outputs(self, y: np.ndarray) -> int:
        self._n_fitted_outputs = y[:1].size
        return self._n_fitted_outputs

    def _learn_targets(self, model: Any, X: Any, y: np.ndarray) -> np.ndarray:
        self._is_flat = (
            y.ndim == 1 or np.ndim(model.predict(safe_indexing(X, [0]))) == 1
        )
        return y.astype(float)

    def predict(self, X: Any) -> np.ndarray:
        """Return the value of each row, or a column for each target."""
        values = linked(self._margins(X), self.record_.link)
        return values[0] if self._is_flat else np.ascontiguousarray(values.T)


record_of.register("asmiga_tune.BaseCompact")(lambda model, X, whole: model.record_)
