"""scikit-learn's histogram gradient boosting."""

import sys
from typing import Any

import numpy as np
from sklearn.base import is_regressor

from asmiga_tune._models.growth import Growth, Rows, Stopper, fit_until, growth
from asmiga_tune._models.interface import (
    Arguments,
    Columns,
    SubmodelKind,
    UnreadableModelError,
    changed,
    complexity,
    has_only,
    inputs_used,
    submodel,
    submodel_parameters,
)
from asmiga_tune._models.ranges import (
    Ranges,
    boosting_presets,
    default_ranges,
    leaf_rows,
    learning_rate,
    most_boosted_leaves,
    rounds,
    with_presets,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._models.trees import tree_size
from asmiga_tune._sklearn_private import (
    checking_stages,
    histogram_nodes,
    histogram_stages,
    safe_indexing,
)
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
def _count_of_stages(model: Any, arguments: Arguments) -> dict[str, SubmodelKind]:
    is_plain = has_only(arguments, "X_val", "y_val", "sample_weight_val")
    return {"max_iter": "count"} if is_plain and not model.warm_start else {}


@submodel.register(*_CLASSES)
def _first_stages(model: Any, name: str, count: int) -> Any:
    if (stages := histogram_stages(model, count)) is None:
        return None
    # Early stopping records a score before the first stage too.
    for scores in ("train_score_", "validation_score_"):
        stages[scores] = getattr(model, scores)[: count + 1].copy()
    cut = changed(model, max_iter=count, **stages)
    return cut if cut.n_iter_ == count else None


@growth.register(*_CLASSES)
def _growth(model: Any, arguments: Arguments) -> Growth | None:
    is_plain = has_only(arguments) and not model.warm_start
    return Growth("max_iter", "learning_rate") if is_plain else None


@fit_until.register(*_CLASSES)
def _fit_until(model: Any, train: Rows, stopper: Stopper) -> None:
    """Stop through the model's own early stopping, which is switched on if need be."""
    stops_itself = model.early_stopping
    if stops_itself == "auto":
        stops_itself = len(train.y) > _MOST_ROWS_WITHOUT_STOPPING

    def should_stop(scores: list[float]) -> bool:
        count = len(scores) - 1
        if stop := count and stopper.should_stop(count):
            model.max_iter = count
        return bool(stop)

    if stops_itself:
        with checking_stages(model, should_stop):
            model.fit(train.X, train.y, sample_weight=train.weights)
        return
    # Without validation rows it would take some out of the training rows.
    X, y, _ = _one_row(train, model)
    borrowed = {
        "early_stopping": True,
        "scoring": "loss",
        "n_iter_no_change": sys.maxsize,
    }
    own = {name: getattr(model, name) for name in borrowed}
    vars(model).update(borrowed)
    try:
        with checking_stages(model, should_stop, skips_training_loss=True):
            model.fit(train.X, train.y, train.weights, X_val=X, y_val=y)
    finally:
        vars(model).update(own)
    model.do_early_stopping_ = False
    model.train_score_ = np.array([])
    model.validation_score_ = np.array([])


def _one_row(train: Rows, model: Any) -> Rows:
    """Return a row that can stand in for validation rows, whatever the loss."""
    # The Poisson loss refuses targets that are all zero.
    row = np.argmax(np.ravel(train.y)) if is_regressor(model) else 0
    return Rows(safe_indexing(train.X, [row]), safe_indexing(train.y, [row]))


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
        "max_iter": rounds(data, model.max_iter),
        **tree_size(model, data, most_boosted_leaves(data)),
        "learning_rate": learning_rate(data),
        "min_samples_leaf": leaf_rows(data, 64, low=2),
        "max_features": Real(0.2, 1.0),
        "max_bins": Integer(fewest_bins, model.max_bins, log=True),
    }
    if data.is_large and model.early_stopping == "auto":
        # It would set rows aside to choose the count, which the search does already.
        ranges["early_stopping"] = [False]
    names = "max_iter", "max_leaf_nodes", "learning_rate", "max_features"
    if data.is_large:
        ranges = with_presets(ranges, max_bins=(64, 255, 255, 255))
    return boosting_presets(ranges, data, *names, "min_samples_leaf")
