"""XGBoost's estimators."""

import json
from typing import Any

import numpy as np

from asmiga_tune._models.interface import (
    Columns,
    SubmodelKind,
    changed,
    complexity,
    inputs_used,
    is_a,
    nonzero_columns,
    submodel,
    submodel_parameters,
)
from asmiga_tune._models.ranges import (
    Ranges,
    as_spelt,
    boosting_presets,
    count,
    decades,
    default_ranges,
    leaves,
    with_presets,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.dimensions import Integer, Real

_CLASSES = ("xgboost.XGBClassifier", "xgboost.XGBRegressor")
_ALIASES = {
    "learning_rate": ("eta",),
    "reg_alpha": ("alpha",),
    "reg_lambda": ("lambda",),
}
# With any of these, the first rounds of a long fit may differ from a short fit.
_IN_THE_WAY = (
    "callbacks",
    "early_stopping_rounds",
    "one_drop",
    "rate_drop",
    "process_type",
)


@submodel_parameters.register(*_CLASSES)
def _count_of_rounds(model: Any, n_rows: int) -> dict[str, SubmodelKind]:
    params = model.get_params()
    if params["booster"] not in (None, "gbtree") or any(map(params.get, _IN_THE_WAY)):
        return {}
    return {"n_estimators": "count"}


@submodel.register(*_CLASSES)
def _first_rounds(model: Any, name: str, count: int) -> Any:
    if model.get_booster().num_boosted_rounds() != model.n_estimators:
        return None
    booster = model.get_booster()[:count]
    if booster.num_boosted_rounds() != count:
        return None
    if "c" in (booster.feature_types or ()) and (cats := _saved(model).get("cats")):
        # A slice lacks the training categories, by which new data is recoded.
        saved = json.loads(booster.save_raw("json"))
        saved["learner"]["gradient_booster"]["model"]["cats"] = cats
        booster.load_model(bytearray(json.dumps(saved, separators=(",", ":")), "ascii"))
    return changed(model, n_estimators=count, _Booster=booster)


@complexity.register("xgboost.XGBModel")
def _n_nodes_or_weights(model: Any) -> int:
    if "weights" in (saved := _saved(model)):
        return int(np.count_nonzero(_linear_weights(model, saved)))
    return sum(1 + 2 * len(_split_columns(tree)) for tree in _trees(model, saved))


@inputs_used.register("xgboost.XGBModel")
def _columns(model: Any, outputs: Columns | None) -> Columns:
    if "weights" in (saved := _saved(model)):
        return set(nonzero_columns(_linear_weights(model, saved).T))
    return set().union(*map(_split_columns, _trees(model, saved)))


def _saved(model: Any) -> dict[str, Any]:
    """Return the booster in XGBoost's JSON format. Dart wraps an ordinary one."""
    saved = json.loads(model.get_booster().save_raw("json"))
    booster = saved["learner"]["gradient_booster"]
    return booster.get("gbtree", booster)["model"]


def _linear_weights(model: Any, saved: dict[str, Any]) -> np.ndarray:
    """Return a row for each column. `coef_` scrambles them for several classes."""
    # The last row is the intercept.
    return np.reshape(saved["weights"], (model.get_booster().num_features() + 1, -1))[
        :-1
    ]


def _trees(model: Any, saved: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the trees that predict: after early stopping, up to the best round."""
    best = model.get_booster().attr("best_iteration")
    stop = None if best is None else saved["iteration_indptr"][int(best) + 1]
    return saved["trees"][:stop]


def _split_columns(tree: dict[str, Any]) -> list[int]:
    """Walk from the root, since pruned nodes stay in the arrays."""
    columns, nodes = [], [0]
    for node in nodes:
        if tree["left_children"][node] != -1:
            columns.append(tree["split_indices"][node])
            nodes += [tree["left_children"][node], tree["right_children"][node]]
    return columns


@default_ranges.register("xgboost.XGBModel")
def _ranges(model: Any, data: TrainingData) -> Ranges:
    given = model.get_params()
    ranges: Ranges = {"n_estimators": count(2, 512, model.n_estimators)}
    if model.booster == "gblinear":
        ranges |= {"reg_alpha": decades(1e-5, 1), "reg_lambda": decades(1e-5, 1)}
        return as_spelt(ranges, given, _ALIASES)
    if model.tree_method == "exact":
        ranges["max_depth"] = Integer(1, 10)
    else:
        # Growing the best leaf first gives the most for a tree of a given size.
        ranges["max_leaves"] = leaves(data, 128)
        ranges |= {"grow_policy": ["lossguide"], "max_depth": [0]}
    if not is_a(model, "xgboost.XGBRFClassifier", "xgboost.XGBRFRegressor"):
        ranges["learning_rate"] = decades(0.02, 0.5)
    ranges |= {
        "min_child_weight": decades(0.1, 30),
        "subsample": Real(0.5, 1.0),
        "colsample_bytree": Real(0.3, 1.0),
        "reg_lambda": decades(0.01, 30),
    }
    names = "n_estimators", "max_leaves", "learning_rate", "colsample_bytree"
    ranges = with_presets(
        boosting_presets(ranges, *names),
        max_depth=(4, 2, 6),
        min_child_weight=(1,),
        subsample=(0.8,),
    )
    return as_spelt(ranges, given, _ALIASES)
