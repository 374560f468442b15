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
from asmiga_tune._models.ranges import (
    Ranges,
    boosting_presets,
    count,
    decades,
    default_ranges,
    leaf_rows,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._models.trees import tree_size
from asmiga_tune._sklearn_private import histogram_nodes, histogram_stages
from asmiga_tune._space.dimensions import Integer, Real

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


@default_ranges.register("BaseHistGradientBoosting")
def _ranges(model: Any, data: TrainingData) -> Ranges:
    # Bin edges are most of a small model, but each category needs a bin of its own.
    given = model.categorical_features
    has_categories = (
        data.has_categories if isinstance(given, str) else given is not None
    )
    fewest_bins = model.max_bins if has_categories else min(16, model.max_bins)
    ranges = {
        "max_iter": count(2, 512, model.max_iter),
        **tree_size(model, data, 128),
        "learning_rate": decades(0.02, 0.5),
        "min_samples_leaf": leaf_rows(data, 64, low=2),
        "max_features": Real(0.2, 1.0),
        "max_bins": Integer(fewest_bins, model.max_bins, log=True),
    }
    names = "max_iter", "max_leaf_nodes", "learning_rate", "max_features"
    return boosting_presets(ranges, *names, "min_samples_leaf")
