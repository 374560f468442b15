"""scikit-learn's histogram gradient boosting."""

from typing import Any

import numpy as np

from asmiga_tune._models.interface import (
    Columns,
    SubmodelKind,
    UnreadableModelError,
    changed,
    complexity,
    inputs_used,
    submodel,
    submodel_parameters,
)
from asmiga_tune._sklearn_private import histogram_nodes, histogram_stages

_CLASSES = ("HistGradientBoostingClassifier", "HistGradientBoostingRegressor")
# Above this, early_stopping="auto" stops early.
_MOST_ROWS_WITHOUT_STOPPING = 10_000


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


@submodel_parameters.register(*_CLASSES)
def _count_of_stages(model: Any, n_rows: int) -> dict[str, SubmodelKind]:
    stops = model.early_stopping
    if stops == "auto":
        stops = n_rows > _MOST_ROWS_WITHOUT_STOPPING
    return {} if stops or model.warm_start else {"max_iter": "count"}


@submodel.register(*_CLASSES)
def _first_stages(model: Any, name: str, count: int) -> Any:
    if model.do_early_stopping_ or (stages := histogram_stages(model, count)) is None:
        return None
    cut = changed(model, max_iter=count, **stages)
    return cut if cut.n_iter_ == count else None


def _nodes(cost: str, model: Any) -> np.ndarray:
    if (trees := histogram_nodes(model)) is None:
        reason = "this version of scikit-learn stores its trees in an unknown way"
        raise UnreadableModelError.of(cost, model, reason)
    return np.concatenate(trees)
