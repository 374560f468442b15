"""`model_complexity`: the size of a fitted model in its own terms."""

from typing import Any

import numpy as np
from scipy import sparse

from asmiga_tune._models.model_parts import (
    CONSTANT_MODELS,
    UnreadableModelError,
    histogram_trees,
    is_a,
    is_placeholder,
    members_of,
    planned_members_of,
    steps_of,
)

# Models whose size is how many numbers they keep in these attributes.
_LEARNED_ARRAYS = (
    ("coefs_", "intercepts_"),  # networks
    ("theta_", "var_"),  # Gaussian naive Bayes
    ("feature_log_prob_",),  # the other naive Bayes models
    ("means_", "covariances_"),  # mixtures
    ("means_", "rotations_", "scalings_"),  # quadratic discriminant analysis
    ("cluster_centers_",),
    ("centroids_",),
)
_PREPROCESSING = (
    "sklearn.feature_extraction.",
    "sklearn.impute.",
    "sklearn.preprocessing.",
)
# Nothing in these modules has any of the attributes that are read here.
_UNREADABLE = (
    *_PREPROCESSING,
    "sklearn.covariance.",
    "sklearn.gaussian_process.",
    "sklearn.isotonic",
    "sklearn.neighbors._kde",
    "sklearn.semi_supervised._label_propagation",
)


def model_complexity(model: Any) -> int:
    """Count tree nodes, non-zero coefficients, support vectors, rows or weights.

    An ensemble is the sum of its members, and a pipeline is its last step.
    """
    if is_a(model, "Pipeline"):
        return sum(map(model_complexity, steps_of(model)[-1:]))
    if is_a(model, "ColumnTransformer"):
        return _sum_of_branches([branch for _, branch, _ in model.transformers_])
    if is_a(model, "FeatureUnion"):
        return _sum_of_branches([branch for _, branch in model.transformer_list])
    members = members_of(model)
    if members is not None:
        return sum(map(model_complexity, members))
    return int(_own_complexity(model))


def check_complexity_readable(model: Any) -> None:
    """Raise if it is already certain that `model`, once fitted, cannot be read."""
    if type(model).__module__.startswith(_UNREADABLE):
        raise _unreadable(model)
    for member in planned_members_of(model):
        check_complexity_readable(member)


def _own_complexity(model: Any) -> int:
    if hasattr(getattr(model, "tree_", None), "node_count"):
        return model.tree_.node_count
    if is_a(model, "BaseHistGradientBoosting"):
        return sum(map(len, histogram_trees(model)))
    if is_a(model, "LGBMModel"):
        # A binary tree has its root, and two more nodes for each split.
        splits = model.booster_.feature_importance("split").sum()
        return model.booster_.num_trees() + 2 * splits
    if is_a(model, *CONSTANT_MODELS):
        return 0
    if is_a(model, "BaseLibSVM"):
        return len(model.support_)
    if is_a(model, "KernelRidge"):
        return len(model.dual_coef_)
    if hasattr(model, "n_samples_fit_"):
        return model.n_samples_fit_
    if hasattr(model, "coef_"):
        return _count_nonzero(model.coef_)
    for names in _LEARNED_ARRAYS:
        if all(hasattr(model, name) for name in names):
            return sum(_count_numbers(getattr(model, name)) for name in names)
    if hasattr(model, "components_") and hasattr(model, "transform"):
        return _count_nonzero(model.components_)
    raise _unreadable(model)


def _sum_of_branches(branches: list[Any]) -> int:
    """Add up the branches that end in a model; as ever, preprocessing is free."""
    total = 0
    for branch in branches:
        if is_a(branch, "Pipeline"):
            total += _sum_of_branches(steps_of(branch)[-1:])
        elif not (
            is_placeholder(branch)
            or is_a(branch, "SelectorMixin")
            or type(branch).__module__.startswith(_PREPROCESSING)
        ):
            total += model_complexity(branch)
    return total


def _count_nonzero(array: Any) -> int:
    return int(np.count_nonzero(array.data if sparse.issparse(array) else array))


def _count_numbers(arrays: Any) -> int:
    return sum(map(np.size, arrays)) if isinstance(arrays, list) else np.size(arrays)


def _unreadable(model: Any) -> UnreadableModelError:
    return UnreadableModelError.of(
        "model_complexity",
        model,
        "it shows no tree nodes, coefficients, support vectors, neighbours or weights",
    )
