"""Which input columns each output column of a fitted transformer is made from."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from asmiga_tune._checks import IntArray
from asmiga_tune._models.model_parts import is_a


def sources_of_outputs(step: Any) -> Sequence[Iterable[int]] | None:
    """List the inputs of each output; None unless `step` keeps columns apart."""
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
    single = _single_sources(step)
    return None if single is None else [(column,) for column in single]


def nonzero_columns(weights: Any) -> IntArray:
    """Return the columns of a vector or a matrix that hold anything but zero."""
    if sparse.issparse(weights):
        rows = weights.tocsr()
        return np.unique(rows.indices[rows.data != 0])
    return np.flatnonzero(np.atleast_2d(weights).any(axis=0))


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
        return _one_hot_widths(step)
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


def _one_hot_widths(encoder: Any) -> list[int]:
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
    default_names = [f"x{column}" for column in range(imputer.n_features_in_)]
    names = getattr(imputer, "feature_names_in_", default_names)
    position = {name: column for column, name in enumerate(names)}
    flagged = [] if imputer.indicator_ is None else list(imputer.indicator_.features_)
    outputs = imputer.get_feature_names_out()
    return [position[name] for name in outputs[: len(outputs) - len(flagged)]] + flagged
