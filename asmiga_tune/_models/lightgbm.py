"""LightGBM's estimators."""

import re
import sys
from copy import copy
from typing import Any

from asmiga_tune._models.aliases import aliases, as_read, name_read
from asmiga_tune._models.early_stopping import History, first_rounds, is_best_so_far
from asmiga_tune._models.growth import Growth, Rows, Stopper, fit_until, growth
from asmiga_tune._models.interface import (
    Arguments,
    Columns,
    SubmodelKind,
    changed,
    complexity,
    has_only,
    inputs_used,
    is_a,
    n_rows_fitted,
    nonzero_columns,
    submodel,
    submodel_parameters,
)
from asmiga_tune._models.ranges import (
    Ranges,
    bins,
    boosting_presets,
    decades,
    default_ranges,
    leaf_rows,
    learning_rate,
    leaves,
    most_boosted_leaves,
    rounds,
    scaled,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.dimensions import Real

_CLASSES = ("lightgbm.LGBMClassifier", "lightgbm.LGBMRegressor")
# LightGBM's other names for the count and for the kind of boosting, and a setting with
# which early stopping may not choose the best round.
_OVERRIDES = re.compile(
    r"num_(iteration|tree|round|boost_round)s?|nrounds|n_iter|max_iter"
    r"|boost(ing)?|early_stopping_min_delta"
)
_EARLY_STOPPING = re.compile(r"early_stopping(_rounds?)?|n_iter_no_change")
# The arguments of `fit` that have nothing to do with the count.
_PLAIN_ARGUMENTS = re.compile(
    r"sample_weight|eval_\w+|categorical_feature|feature_name|callbacks"
)
_PLAIN_CALLBACKS = (
    "lightgbm._EarlyStoppingCallback",
    "lightgbm._LogEvaluationCallback",
)


@complexity.register("lightgbm.LGBMModel")
def _n_nodes(model: Any) -> int:
    # A binary tree has its root, and two more nodes for each split.
    splits = model.booster_.feature_importance("split").sum()
    return int(model.booster_.num_trees() + 2 * splits)


@inputs_used.register("lightgbm.LGBMModel")
def _split_columns(model: Any, outputs: Columns | None) -> Columns:
    return set(nonzero_columns(model.booster_.feature_importance("split")))


@n_rows_fitted.register("lightgbm.LGBMModel")
def _rows_at_root(model: Any) -> int | None:
    first, *_ = model.booster_.dump_model(num_iteration=1)["tree_info"]
    return first["tree_structure"].get("internal_count")


@submodel_parameters.register(*_CLASSES)
def _count_of_rounds(model: Any, arguments: Arguments) -> dict[str, SubmodelKind]:
    # Dart changes earlier trees, and "rf" divides by their number.
    is_additive = model.boosting_type in ("gbdt", "gbrt", "goss")
    is_overridden = any(map(_OVERRIDES.fullmatch, model.get_params()))
    is_plain = all(map(_PLAIN_ARGUMENTS.fullmatch, arguments)) and all(
        is_a(callback, *_PLAIN_CALLBACKS) and not getattr(callback, "min_delta", 0)
        for callback in arguments.get("callbacks") or ()
    )
    can_cut = is_additive and is_plain and not is_overridden
    return {"n_estimators": "count"} if can_cut else {}


@submodel.register(*_CLASSES)
def _first_rounds(model: Any, name: str, count: int) -> Any:
    booster = model.booster_
    best = model.booster_.best_iteration
    # A round that finds no split adds no tree, so trees no longer match rounds.
    if booster.current_iteration() != (best if best > 0 else model.n_estimators):
        return None
    if best > 0 and not is_best_so_far(model.evals_result_, count, best):
        return None
    if "_handle" not in vars(booster):
        return None
    history = first_rounds(model.evals_result_, count)
    # As in unpickling. `Booster(model_str=...)` would add all default parameters.
    state = vars(booster) | {"_handle": booster.model_to_string(num_iteration=count)}
    state["params"] = booster.params | {"num_iterations": count}
    cut = object.__new__(type(booster))
    cut.__setstate__(state)
    cut.best_iteration = min(best, count)
    cut.best_score = copy(booster.best_score)
    for part, by_metric in history.items():
        cut.best_score[part] = {key: values[-1] for key, values in by_metric.items()}
    # `set_params` also writes to this dict, which must not be the full model's.
    smaller = changed(model, _Booster=cut, _other_params=dict(model._other_params))
    _record(smaller.set_params(n_estimators=count), history)
    return smaller if smaller.booster_.current_iteration() == count else None


def _record(model: Any, history: History) -> None:
    """Make a model's record of its validation rows agree with its booster's."""
    model._evals_result = history
    model._best_iteration = model.booster_.best_iteration
    model._best_score = model.booster_.best_score


@growth.register(*_CLASSES)
def _growth(model: Any, arguments: Arguments) -> Growth | None:
    stops_itself = any(map(_EARLY_STOPPING.fullmatch, model.get_params()))
    if stops_itself or not (has_only(arguments) and _count_of_rounds(model, arguments)):
        return None
    return Growth("n_estimators", "learning_rate")


@fit_until.register(*_CLASSES)
def _fit_until(model: Any, train: Rows, stopper: Stopper) -> None:
    def check(env: Any) -> None:
        if stopper.should_stop(env.iteration + 1):
            raise sys.modules["lightgbm"].callback.EarlyStopException(env.iteration, [])

    model.fit(train.X, train.y, sample_weight=train.weights, callbacks=[check])
    booster = model.booster_
    if booster.best_iteration > 0:
        model.set_params(n_estimators=booster.best_iteration)
        booster.params["num_iterations"] = booster.best_iteration
    booster.best_iteration = 0
    booster.best_score.clear()
    _record(model, {})


# LightGBM reads the main name if it is set, and else the shortest alias. Its
# estimators always set their own, but `n_estimators` gives way to any other.
_ALIASES = (
    "num_iterations n_iter nrounds max_iter num_tree num_round num_trees num_rounds "
    "num_iteration num_boost_round n_estimators",
    "boosting boost boosting_type",
    "learning_rate eta shrinkage_rate",
    "num_leaves max_leaf num_leaf max_leaves max_leaf_nodes",
    "min_data_in_leaf min_data min_samples_leaf min_child_samples min_data_per_leaf",
    "min_sum_hessian_in_leaf min_hessian min_sum_hessian min_child_weight "
    "min_sum_hessian_per_leaf",
    "min_gain_to_split min_split_gain",
    "feature_fraction sub_feature colsample_bytree",
    "feature_fraction_bynode colsample_bynode sub_feature_bynode",
    "bagging_fraction bagging sub_row subsample",
    "bagging_freq subsample_freq",
    "lambda_l1 reg_alpha l1_regularization",
    "lambda_l2 lambda reg_lambda l2_regularization",
    "max_bin max_bins",
    "bin_construct_sample_cnt subsample_for_bin",
)
_DEFAULT_CHILD_WEIGHT = 1e-3

aliases.register("lightgbm.LGBMModel")(lambda model: list(map(str.split, _ALIASES)))


@default_ranges.register("lightgbm.LGBMModel")
def _ranges(model: Any, data: TrainingData) -> Ranges:
    given = model.get_params()
    own = given.get(name_read(model, "n_estimators"))
    is_forest = given.get(name_read(model, "boosting_type")) in ("rf", "random_forest")
    ranges = {
        "n_estimators": rounds(data, own),
        "num_leaves": leaves(data, most_boosted_leaves(data)),
        **({"max_depth": [-1]} if (model.max_depth or 0) > 0 else {}),
        **({} if is_forest else {"learning_rate": learning_rate(data)}),
        "min_child_samples": leaf_rows(data, 64, low=2),
        # A forest is refused unless its trees see different rows or columns.
        "colsample_bytree": Real(0.3, 0.9 if is_forest else 1.0),
        "reg_lambda": decades(0.01, 30),
        **bins(data, "max_bin", given.get(name_read(model, "max_bin"))),
    }
    names = "n_estimators", "num_leaves", "learning_rate", "colsample_bytree"
    ranges = boosting_presets(ranges, data, *names, "min_child_samples")
    child_weight = given.get(name_read(model, "min_child_weight"))
    if data.weight < 1 and child_weight == _DEFAULT_CHILD_WEIGHT:
        ranges["min_child_weight"] = [child_weight * data.weight]
    return as_read(scaled(ranges, data.weight, "reg_lambda"), model)
