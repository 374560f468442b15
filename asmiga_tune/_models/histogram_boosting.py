"""scikit-learn's histogram gradient boosting."""

from typing import Any

import numpy as np

from asmiga_tune._models.interface import (
    Columns,
    UnreadableModelError,
    complexity,
    inputs_used,
)
from asmiga_tune._sklearn_private import histogram_nodes


@complexity.register("BaseHistGradientBoosting")
def _n_nodes(model: Any) -> int:
    return len(_nodes("model_complexity", model))


@inputs_used.register("BaseHistGradientBoosting")
def _split_columns(model: Any, outputs: Columns | None) -> Columns:
    nodes = _nodes("n_features_used", model)
    used = np.unique(nodes["feature_idx"][nodes["is_leaf"] == 0])
    if model.is_categorical_ is None:
        return set(used)
    # The trees see the categorical columns moved to the front.
    return set(np.argsort(~model.is_categorical_, kind="stable")[used])


def _nodes(cost: str, model: Any) -> np.ndarray:
    if (trees := histogram_nodes(model)) is None:
        reason = "this version of scikit-learn stores its trees in an unknown way"
        raise UnreadableModelError.of(cost, model, reason)
    return np.concatenate(trees)
