"""LightGBM's estimators."""

import re
from typing import Any

from asmiga_tune._models.interface import (
    Columns,
    SubmodelKind,
    changed,
    complexity,
    inputs_used,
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
    leaf_rows,
    leaves,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.dimensions import Real

_CLASSES = ("lightgbm.LGBMClassifier", "lightgbm.LGBMRegressor")
# LightGBM's other names for the count, for early stopping and for the kind of boosting.
_OVERRIDES = re.compile(
    r"num_(iteration|tree|round|boost_round)s?|nrounds|n_iter|max_iter"
    r"|early_stopping(_rounds?)?|n_iter_no_change|boost(ing)?"
)


@complexity.register("lightgbm.LGBMModel")
def _n_nodes(model: Any) -> int:
    # A binary tree has its root, and two more nodes for each split.
    splits = model.booster_.feature_importance("split").sum()
    return int(model.booster_.num_trees() + 2 * splits)


@inputs_used.register("lightgbm.LGBMModel")
def _split_columns(model: Any, outputs: Columns | None) -> Columns:
    return set(nonzero_columns(model.booster_.feature_importance("split")))


@submodel_parameters.register(*_CLASSES)
def _count_of_rounds(model: Any, n_rows: int) -> dict[str, SubmodelKind]:
    # Dart changes earlier trees, and "rf" divides by their number.
    is_additive = model.boosting_type in ("gbdt", "gbrt", "goss")
    is_overridden = any(map(_OVERRIDES.fullmatch, model.get_params()))
    return {"n_estimators": "count"} if is_additive and not is_overridden else {}


@submodel.register(*_CLASSES)
def _first_rounds(model: Any, name: str, count: int) -> Any:
    booster = model.booster_
    # A round that finds no split adds no tree, so trees no longer match rounds.
    if booster.current_iteration() != model.n_estimators or "_handle" not in vars(
        booster
    ):
        return None
    # As in unpickling. `Booster(model_str=...)` would add all default parameters.
    state = vars(booster) | {"_handle": booster.model_to_string(num_iteration=count)}
    state["params"] = booster.params | {"num_iterations": count}
    cut = object.__new__(type(booster))
    cut.__setstate__(state)
    # `set_params` also writes to this dict, which must not be the full model's.
    others = dict(model._other_params)
    smaller = changed(model, _Booster=cut, _other_params=others).set_params(
        n_estimators=count
    )
    return smaller if smaller.booster_.current_iteration() == count else None


# `learning_rate` and `num_leaves` are main names, which override their aliases.
_ALIASES = {
    "n_estimators": (
        *("num_iterations", "num_iteration", "n_iter", "num_tree", "num_trees"),
        *("num_round", "num_rounds", "nrounds", "num_boost_round", "max_iter"),
    ),
    "min_child_samples": (
        *("min_data_in_leaf", "min_data_per_leaf", "min_data", "min_samples_leaf"),
    ),
    "colsample_bytree": ("feature_fraction", "sub_feature"),
    "reg_lambda": ("lambda_l2", "lambda", "l2_regularization"),
}


@default_ranges.register("lightgbm.LGBMModel")
def _ranges(model: Any, data: TrainingData) -> Ranges:
    given = model.get_params()
    (own,) = map(given.get, as_spelt({"n_estimators": None}, given, _ALIASES))
    kind = given.get("boosting") or given.get("boost") or model.boosting_type
    is_forest = kind in ("rf", "random_forest")
    ranges = {
        "n_estimators": count(2, 512, own),
        "num_leaves": leaves(data, 128),
        **({"max_depth": [-1]} if (model.max_depth or 0) > 0 else {}),
        **({} if is_forest else {"learning_rate": decades(0.02, 0.5)}),
        "min_child_samples": leaf_rows(data, 64, low=2),
        # A forest is refused unless its trees see different rows or columns.
        "colsample_bytree": Real(0.3, 0.9 if is_forest else 1.0),
        "reg_lambda": decades(0.01, 30),
    }
    names = "n_estimators", "num_leaves", "learning_rate", "colsample_bytree"
    ranges = boosting_presets(ranges, *names, "min_child_samples")
    return as_spelt(ranges, given, _ALIASES)
