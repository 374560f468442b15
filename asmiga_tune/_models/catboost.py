"""CatBoost's estimators."""

import json
import tempfile
from pathlib import Path
from typing import Any

from asmiga_tune._models.interface import (
    Columns,
    UnreadableModelError,
    complexity,
    inputs_used,
)
from asmiga_tune._models.ranges import (
    Ranges,
    as_spelt,
    count,
    decades,
    default_ranges,
    leaves,
    with_presets,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.dimensions import Integer

_ALIASES = {
    "iterations": ("n_estimators", "num_boost_round", "num_trees"),
    "depth": ("max_depth",),
    "max_leaves": ("num_leaves",),
    "learning_rate": ("eta",),
    "l2_leaf_reg": ("reg_lambda",),
}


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
    features = _exported(model)["features_info"]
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


def _exported(model: Any) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.json")
        model.save_model(str(path), format="json")
        return json.loads(path.read_bytes())


@default_ranges.register("catboost.CatBoost")
def _ranges(model: Any, data: TrainingData) -> Ranges:
    given = model.get_params()
    (own,) = map(given.get, as_spelt({"iterations": None}, given, _ALIASES))
    is_leafwise = given.get("grow_policy") == "Lossguide"
    ranges = {
        "iterations": count(4, 1000, own),
        **(
            {"max_leaves": leaves(data, 64)}
            if is_leafwise
            else {"depth": Integer(1, 8)}
        ),
        "learning_rate": decades(0.02, 0.5),
        "l2_leaf_reg": decades(0.3, 30),
    }
    ranges = with_presets(
        ranges,
        iterations=(300, 200, 600),
        depth=(4, 6, 5),
        max_leaves=(10, 30, 20),
        learning_rate=(0.04, 0.03, 0.06),
        l2_leaf_reg=(3,),
    )
    return as_spelt(ranges, given, _ALIASES)
