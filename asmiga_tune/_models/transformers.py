"""scikit-learn's transformers: which inputs each of their outputs is made from."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from asmiga_tune._models.interface import (
    NO_COLUMNS,
    Columns,
    UnreadableModelError,
    column_sources,
    inputs_used,
    is_a,
    nonzero_columns,
    pick,
)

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
    single = _single_sources(step)
    return None if single is None else [(column,) for column in single]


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
