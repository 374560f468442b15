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
    smaller = changed(model, n_estimators=count, _Booster=cut)
    return smaller if smaller.booster_.current_iteration() == count else None
