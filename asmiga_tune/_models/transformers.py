"""scikit-learn's transformers: which inputs each of their outputs is made from."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics.pairwise import pairwise_kernels
from sklearn.preprocessing import KernelCenterer
from sklearn.utils import check_array

from asmiga_tune._models.interface import (
    NO_COLUMNS,
    Columns,
    UnreadableModelError,
    changed,
    column_sources,
    inputs_used,
    is_a,
    nonzero_columns,
    pick,
)
from asmiga_tune._models.named_outputs import input_names, named_sources
from asmiga_tune._models.ranges import (
    NOMINAL_COLUMNS,
    NOMINAL_ROWS,
    Ranges,
    default_ranges,
    rbf_gamma,
    up_to,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._sklearn_private import safe_indexing
from asmiga_tune._space.dimensions import Integer

VECTORIZERS = ("CountVectorizer", "DictVectorizer")
HASHERS = ("FeatureHasher", "HashingVectorizer")


@inputs_used.register(*VECTORIZERS, *HASHERS)
def _terms(step: Any, outputs: Columns | None) -> Columns:
    is_hasher = is_a(step, *HASHERS)
    terms = range(step.n_features) if is_hasher else step.get_feature_names_out()
    return set(map(str, pick(terms, outputs)))


@inputs_used.register("FunctionTransformer")
def _function_inputs(step: Any, outputs: Columns | None) -> Columns:
    if column_sources(step) is not None or getattr(step, "n_features_in_", 0) == 1:
        return inputs_used.default(step, outputs)
    hint = "if it treats each column on its own, say so with "
    hint += "feature_names_out='one-to-one'"
    raise UnreadableModelError.of("n_features_used", step, f"{NO_COLUMNS} ({hint})")


@column_sources.register("BaseEstimator", "SelectorMixin", "OneToOneFeatureMixin")
def _sources(step: Any) -> Sequence[Iterable[int]] | None:
    if is_a(step, "PolynomialFeatures"):
        return [np.flatnonzero(powers) for powers in step.powers_]
    if is_a(step, "FeatureAgglomeration"):
        return [np.flatnonzero(step.labels_ == k) for k in np.unique(step.labels_)]
    if is_a(step, "PCA", "TruncatedSVD", "BaseRandomProjection"):
        components = step.components_
        return [nonzero_columns(components[[k]]) for k in range(components.shape[0])]
    if is_a(step, "SparsePCA", "MiniBatchSparsePCA"):
        # Its transform solves for all the components together.
        return [nonzero_columns(step.components_)] * len(step.components_)
    if (single := _single_sources(step)) is not None:
        return [(column,) for column in single]
    # scikit-learn's own names do not tell which columns a step mixes.
    naming = getattr(step, "feature_names_out", None)
    naming = naming or getattr(step, "get_feature_names_out", None)
    is_own = str(getattr(naming, "__module__", "")).startswith("sklearn.")
    return None if is_own else named_sources(step)


def _single_sources(step: Any) -> Iterable[int] | None:
    """Return the one input of each output, where there is only one."""
    if is_a(step, "SelectorMixin"):
        return step.get_support(indices=True)
    if is_a(step, "MissingIndicator"):
        return step.features_
    if is_a(step, "SimpleImputer"):
        return _imputer_sources(step)
    if is_a(step, "AdditiveChi2Sampler"):
        return np.tile(np.arange(step.n_features_in_), 2 * step.sample_steps - 1)
    widths = _outputs_per_column(step)
    if widths is None or not hasattr(step, "n_features_in_"):
        return None
    return np.repeat(np.arange(step.n_features_in_), widths)


def _outputs_per_column(step: Any) -> Any:
    if is_a(step, "OneHotEncoder"):
        return one_hot_widths(step)
    if is_a(step, "KBinsDiscretizer"):
        return 1 if step.encode == "ordinal" else step.n_bins_
    if is_a(step, "SplineTransformer", "TargetEncoder"):
        return len(step.get_feature_names_out()) // step.n_features_in_
    if is_a(step, "FunctionTransformer"):
        elementwise = step.func is None or isinstance(step.func, np.ufunc)
        return 1 if elementwise or step.feature_names_out == "one-to-one" else None
    # These two keep the columns' names, but divide each by the norm of its row.
    if is_a(step, "Normalizer", "TfidfTransformer") and step.norm is not None:
        return None
    return 1 if is_a(step, "OneToOneFeatureMixin") else None


def one_hot_widths(encoder: Any) -> list[int]:
    """Return how many outputs each column of a fitted encoder has."""
    widths = [len(categories) for categories in encoder.categories_]
    for column, rare in enumerate(getattr(encoder, "infrequent_categories_", ())):
        if rare is not None:
            widths[column] -= len(rare) - 1
    if encoder.drop_idx_ is not None:
        for column, dropped in enumerate(encoder.drop_idx_):
            widths[column] -= dropped is not None
    return widths


def _imputer_sources(imputer: Any) -> list[int]:
    """Columns that were empty in the fit may be dropped, and indicators added."""
    position = {name: k for k, name in enumerate(input_names(imputer) or ())}
    flagged = [] if imputer.indicator_ is None else list(imputer.indicator_.features_)
    outputs = imputer.get_feature_names_out()
    return [position[name] for name in outputs[: len(outputs) - len(flagged)]] + flagged


_NOMINAL_TERMS = 100_000
_MOST_COMPONENTS = 1024
# As a share of the largest. Smaller ones may be rounding errors.
_LEAST_EIGENVALUE = 1e-6


@default_ranges.register("SelectKBest")
def _k_best_ranges(step: Any, data: TrainingData) -> Ranges:
    return {"k": up_to(data.n_columns or NOMINAL_COLUMNS)}


@default_ranges.register("SelectPercentile")
def _percentile_ranges(step: Any, data: TrainingData) -> Ranges:
    one_column = math.ceil(100 / (data.n_columns or NOMINAL_COLUMNS))
    return {"percentile": up_to(100, low=one_column)}


@default_ranges.register("SelectFromModel")
def _importance_ranges(step: Any, data: TrainingData) -> Ranges:
    # With no threshold, the count alone decides.
    most = data.n_columns or NOMINAL_COLUMNS
    return {"max_features": up_to(most), "threshold": [-math.inf]}


@default_ranges.register("RFE", "SequentialFeatureSelector")
def _stepwise_ranges(step: Any, data: TrainingData) -> Ranges:
    most = (data.n_columns or NOMINAL_COLUMNS) - (not is_a(step, "RFE"))
    return {"n_features_to_select": up_to(most)}


@default_ranges.register("PCA", "TruncatedSVD", "NMF")
def _decomposition_ranges(step: Any, data: TrainingData) -> Ranges:
    solver = getattr(step, "svd_solver", getattr(step, "algorithm", None))
    is_arpack = solver == "arpack" or (solver == "auto" and bool(data.is_sparse))
    # Centred rows span one dimension fewer than their number.
    rank = min(
        (data.n_columns or NOMINAL_COLUMNS) - is_arpack,
        (data.n_rows or NOMINAL_ROWS) - 1,
    )
    return {"n_components": up_to(min(rank, _MOST_COMPONENTS))}


@default_ranges.register("BaseRandomProjection", "FeatureAgglomeration")
def _projection_ranges(step: Any, data: TrainingData) -> Ranges:
    if getattr(step, "distance_threshold", None) is not None:
        return {}
    name = "n_clusters" if is_a(step, "FeatureAgglomeration") else "n_components"
    return {name: up_to(min(data.n_columns or NOMINAL_COLUMNS, _MOST_COMPONENTS))}


@default_ranges.register("CountVectorizer")
def _vocabulary_ranges(step: Any, data: TrainingData) -> Ranges:
    if step.vocabulary is not None:
        return {}
    ranges: Ranges = {}
    widest = changed(step, max_features=None)
    if step.analyzer == "word" and tuple(step.ngram_range) == (1, 1):
        ranges["ngram_range"] = [(1, 1), (1, 2)]
        widest.ngram_range = (1, 2)
    if is_a(step, "TfidfVectorizer"):
        ranges["sublinear_tf"] = [False, True]
    n_terms = data.after(widest).n_columns_roughly or _NOMINAL_TERMS
    return {"max_features": up_to(n_terms, low=16), **ranges}


@default_ranges.register("HashingVectorizer", "FeatureHasher")
def _hashing_ranges(step: Any, data: TrainingData) -> Ranges:
    return {"n_features": Integer(64, max(step.n_features, 2**18), log=True)}


@default_ranges.register("Nystroem", "KernelPCA")
def _landmark_ranges(step: Any, data: TrainingData) -> Ranges:
    most = min(data.n_rows or NOMINAL_ROWS, _MOST_COMPONENTS)
    if is_a(step, "KernelPCA"):
        most = min(most - 1, NOMINAL_COLUMNS)
        if step.kernel != "rbf":
            useful = data.changed(partial(_positive_eigenvalues, step)).n_columns
            most = min(most, useful or most)
    ranges: Ranges = {"n_components": up_to(most, low=4)}
    return ranges | ({"gamma": rbf_gamma(data)} if step.kernel == "rbf" else {})


def _positive_eigenvalues(step: Any, X: Any, y: Any) -> tuple[Any, Any]:
    """Return a column for each component that a kernel PCA can have.

    A kernel may have a low rank, or negative eigenvalues, which are an error. Some of
    the rows never have more positive ones than all of them.
    """
    X = safe_indexing(X, np.arange(np.shape(X)[0])[: 2 * NOMINAL_COLUMNS])
    settings = {"gamma": step.gamma, "degree": step.degree, "coef0": step.coef0}
    if callable(step.kernel):
        settings = step.kernel_params or {}
    X = check_array(X, accept_sparse="csr", dtype=float)
    kernel = pairwise_kernels(X, metric=step.kernel, filter_params=True, **settings)
    values = np.linalg.eigvalsh(KernelCenterer().fit_transform(kernel))
    return values[None, values > _LEAST_EIGENVALUE * values.max()], y


@default_ranges.register("PolynomialCountSketch", "RBFSampler", "SkewedChi2Sampler")
def _random_feature_ranges(step: Any, data: TrainingData) -> Ranges:
    ranges: Ranges = {"n_components": up_to(2 * _MOST_COMPONENTS, low=8)}
    return ranges | ({"gamma": rbf_gamma(data)} if is_a(step, "RBFSampler") else {})
