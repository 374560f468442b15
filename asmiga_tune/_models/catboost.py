"""CatBoost's estimators."""

import json
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from asmiga_tune._models.aliases import aliases, as_read, name_read
from asmiga_tune._models.growth import Growth, Rows, Stopper, fit_until, growth
from asmiga_tune._models.interface import (
    Arguments,
    Columns,
    SubmodelKind,
    UnreadableModelError,
    complexity,
    has_only,
    inputs_used,
    submodel,
    submodel_parameters,
)
from asmiga_tune._models.ranges import (
    Ranges,
    bins,
    count,
    decades,
    default_ranges,
    learning_rate,
    leaves,
    with_presets,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.dimensions import Integer

# CatBoost refuses two names for one parameter, so their order does not matter.
_ALIASES = (
    ("iterations", "n_estimators", "num_boost_round", "num_trees"),
    ("depth", "max_depth"),
    ("max_leaves", "num_leaves"),
    ("learning_rate", "eta"),
    ("l2_leaf_reg", "reg_lambda"),
    ("border_count", "max_bin"),
)
_CLASSES = ("catboost.CatBoostClassifier", "catboost.CatBoostRegressor")
# With any of these, the first rounds of a long fit may differ from a short fit.
_IN_THE_WAY = (
    *("early_stopping_rounds", "od_type", "od_wait", "od_pval", "use_best_model"),
    *("eval_fraction", "langevin", "model_shrink_rate", "posterior_sampling"),
    *("monotone_constraints", "text_features", "embedding_features"),
)
# Below this count, CatBoost lowers these settings to 1 unless they are given.
_SHORT_FIT = 200
_SET_BY_COUNT = ("leaf_estimation_iterations", "max_ctr_complexity")

aliases.register("catboost.CatBoost")(lambda model: _ALIASES)


@submodel_parameters.register(*_CLASSES)
def _count_of_rounds(model: Any, arguments: Arguments) -> dict[str, SubmodelKind]:
    # CatBoost cannot drop the last trees unless they are symmetric.
    is_symmetric = model.get_params().get("grow_policy") in (None, "SymmetricTree")
    can_cut = is_symmetric and _has_plain_rounds(model, arguments)
    return {name_read(model, "iterations"): "count"} if can_cut else {}


def _has_plain_rounds(model: Any, arguments: Arguments) -> bool:
    """Tell whether the first rounds of a long fit are those of a short one."""
    given = model.get_params()
    return (
        # The default learning rate depends on the count.
        name_read(model, "learning_rate") in given
        and not any(map(given.get, _IN_THE_WAY))
        and has_only(arguments, "cat_features", "verbose", "silent")
    )


@submodel.register(*_CLASSES)
def _first_rounds(model: Any, name: str, count: int) -> Any:
    if model.tree_count_ < count or not _has_same_defaults(model, count):
        return None
    cut = model.copy()
    cut.shrink(count)
    _record_as_plain_fit(cut, name)
    return cut


def _record_as_plain_fit(model: Any, name: str) -> None:
    """Make what a model records of its fit agree with the trees that it has."""
    metadata = model.get_metadata()
    count = model.tree_count_
    params = json.loads(metadata["params"])
    params["boosting_options"]["iterations"] = count
    metadata["params"] = json.dumps(params, separators=(",", ":"))
    training = json.loads(metadata["training"])
    history = training["metrics"]["learn_metrics_history"][:count]
    training["metrics"] |= {
        "learn_best_error": history[-1] if history else {},
        "learn_metrics_history": history,
        "test_best_error": [],
        "test_metrics_history": [],
    }
    training["metrics"].pop("best_iteration", None)
    metadata["training"] = json.dumps(training, separators=(",", ":"))
    # As in unpickling, since `set_params` refuses a fitted model.
    state = model.__getstate__() | {name: count}
    had_importances = "_prediction_values_change" in state
    for stale in ("_test_evals", "_prediction_values_change"):
        state.pop(stale, None)
    vars(model).clear()
    model.__init__()
    model.__setstate__(state)
    if had_importances:
        model.get_feature_importance(type="PredictionValuesChange")


def _has_same_defaults(model: Any, count: int) -> bool:
    """Tell whether a fit of `count` rounds would use this fitted model's settings."""
    given = model.get_params()
    used = model.get_all_params()
    matter = _SET_BY_COUNT[: 2 if model.get_cat_feature_indices() else 1]
    return (
        count >= _SHORT_FIT
        or used["iterations"] < _SHORT_FIT
        or all(name in given or used.get(name) == 1 for name in matter)
    )


@growth.register(*_CLASSES)
def _growth(model: Any, arguments: Arguments) -> Growth | None:
    given = model.get_params()
    is_fixed = all(name in given for name in _SET_BY_COUNT)
    if not (is_fixed and has_only(arguments) and _has_plain_rounds(model, arguments)):
        return None
    return Growth(name_read(model, "iterations"), name_read(model, "learning_rate"))


@fit_until.register(*_CLASSES)
def _fit_until(model: Any, train: Rows, stopper: Stopper) -> None:
    check = SimpleNamespace(
        after_iteration=lambda info: not stopper.should_stop(info.iteration)
    )
    model.fit(train.X, train.y, sample_weight=train.weights, callbacks=[check])
    _record_as_plain_fit(model, name_read(model, "iterations"))


@complexity.register("catboost.CatBoost")
def _n_nodes(model: Any) -> int:
    """Count a symmetric tree as the full binary tree that it stands for."""
    return sum(2 * int(n_leaves) - 1 for n_leaves in model.get_tree_leaf_counts())


@inputs_used.register("catboost.CatBoost")
def _split_columns(model: Any, outputs: Columns | None) -> Columns:
    if model.get_text_feature_indices() or model.get_embedding_feature_indices():
        reason = "CatBoost does not export a model with text or embedding features"
        raise UnreadableModelError.of("n_features_used", model, reason)
    if not model.get_cat_feature_indices():
        # A fitted model keeps only the borders that its trees split on.
        return {column for column, borders in model.get_borders().items() if borders}
    features = saved_model(model)["features_info"]
    numbers = features.get("float_features", [])
    categories = features.get("categorical_features", [])
    used = [f for f in numbers + categories if f.get("borders") or f.get("values")]
    # A counter is a statistic of a combination of categories and of split numbers.
    for counter in features.get("ctrs", []):
        for element in counter["elements"]:
            if "cat_feature_index" in element:
                used.append(categories[element["cat_feature_index"]])
            else:
                used.append(numbers[element["float_feature_index"]])
    return {feature["flat_feature_index"] for feature in used}


_STAND_IN = 2.0**127


def saved_model(model: Any) -> dict[str, Any]:
    """Return a fitted model in CatBoost's JSON format."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model")
        borders = [each for own in model.get_borders().values() for each in own]
        if n_infinite := int(np.isinf(borders).sum()):
            # CatBoost cannot write them as JSON, so a copy gets finite stand-ins.
            model.save_model(str(path))
            content = bytearray(path.read_bytes())
            floats = np.frombuffer(content, "<f4", len(content) // 4)
            if (is_infinite := np.isinf(floats)).sum() == n_infinite:
                floats[is_infinite] = np.copysign(_STAND_IN, floats[is_infinite])
                model = type(model)().load_model(blob=bytes(content))
        model.save_model(str(path), format="json")
        restored = _with_infinities if n_infinite else float
        return json.loads(path.read_bytes(), parse_float=restored)


def _with_infinities(text: str) -> float:
    number = float(text)
    return number * np.inf if abs(number) == _STAND_IN else number


@default_ranges.register("catboost.CatBoost")
def _ranges(model: Any, data: TrainingData) -> Ranges:
    given = model.get_params()
    own = given.get(name_read(model, "iterations"))
    most_leaves = min(2 ** (given.get(name_read(model, "depth")) or 6), 64)
    is_leafwise = given.get("grow_policy") == "Lossguide"
    ranges = {
        "iterations": count(4, 4096 if data.is_large else 1000, own),
        **(
            {"max_leaves": leaves(data, most_leaves)}
            if is_leafwise
            else {"depth": Integer(1, 10 if data.is_large else 8)}
        ),
        "learning_rate": learning_rate(data),
        "l2_leaf_reg": decades(0.3, 30),
        **bins(data, "border_count", given.get(name_read(model, "border_count"))),
    }
    if data.is_large:
        # Fixed, they no longer depend on the count, so a fit can be cut and stopped.
        ranges |= {name: [given.get(name, 1)] for name in _SET_BY_COUNT}
        ranges = with_presets(
            ranges,
            iterations=(60, 150, 420, 100),
            depth=(3, 5, 6, 8),
            max_leaves=(8, 24, 48, 64),
            learning_rate=(0.9, 0.7, 0.4, 0.3),
            l2_leaf_reg=(3,),
        )
    ranges = with_presets(
        ranges,
        iterations=(300, 200, 600),
        depth=(4, 6, 5),
        max_leaves=(10, 30, 20),
        learning_rate=(0.04, 0.03, 0.06),
        l2_leaf_reg=(3,),
    )
    return as_read(ranges, model)
