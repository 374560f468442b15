"""XGBoost's estimators."""

import json
import sys
from typing import Any

import numpy as np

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
    learning_rate,
    leaves,
    most_boosted_leaves,
    rounds,
    scaled,
    with_presets,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.dimensions import Integer, Real

_CLASSES = ("xgboost.XGBClassifier", "xgboost.XGBRegressor")
# Of two names for one parameter, XGBoost reads the later in the alphabet.
_ALIASES = (
    ("learning_rate", "eta"),
    ("min_split_loss", "gamma"),
    ("reg_alpha", "alpha"),
    ("reg_lambda", "lambda"),
)
# With any of these, the first rounds of a long fit may differ from a short fit.
_IN_THE_WAY = ("callbacks", "one_drop", "rate_drop", "process_type")
_VALIDATION_ARGUMENTS = ("eval_set", "sample_weight_eval_set", "verbose")

aliases.register("xgboost.XGBModel")(lambda model: _ALIASES)


@submodel_parameters.register(*_CLASSES)
def _count_of_rounds(model: Any, arguments: Arguments) -> dict[str, SubmodelKind]:
    params = model.get_params()
    if params["booster"] not in (None, "gbtree") or any(map(params.get, _IN_THE_WAY)):
        return {}
    return (
        {"n_estimators": "count"} if has_only(arguments, *_VALIDATION_ARGUMENTS) else {}
    )


@submodel.register(*_CLASSES)
def _first_rounds(model: Any, name: str, count: int) -> Any:
    history = getattr(model, "evals_result_", {})
    if (best := model.get_booster().attr("best_iteration")) is not None:
        if not is_best_so_far(history, count, int(best) + 1):
            return None
    elif model.get_booster().num_boosted_rounds() != model.n_estimators:
        return None
    booster = model.get_booster()[:count]
    if booster.num_boosted_rounds() != count:
        return None
    if "c" in (booster.feature_types or ()) and (cats := _saved(model).get("cats")):
        # A slice lacks the training categories, by which new data is recoded.
        _set_categories(booster, cats)
    cut = changed(model, n_estimators=count, _Booster=booster)
    if history:
        cut.evals_result_ = first_rounds(history, count)
    if best is not None:
        booster.best_iteration = count - 1
        booster.best_score = _last_value(cut.evals_result_)
    return cut


def _set_categories(booster: Any, categories: Any) -> None:
    # XGBoost's JSON reader does not decode escapes, so the names go around it.
    names = booster.feature_names
    booster.feature_names = None
    saved = json.loads(booster.save_raw("json"))
    saved["learner"]["gradient_booster"]["model"]["cats"] = categories
    text = json.dumps(saved, separators=(",", ":"), ensure_ascii=False)
    booster.load_model(bytearray(text, "utf-8"))
    booster.feature_names = names


def _last_value(history: History) -> float:
    """Return the latest value of the metric by which XGBoost stops early."""
    *_, by_metric = history.values()
    *_, values = by_metric.values()
    return values[-1]


@growth.register(*_CLASSES)
def _growth(model: Any, arguments: Arguments) -> Growth | None:
    can_cut = has_only(arguments) and _count_of_rounds(model, arguments)
    if not can_cut or model.early_stopping_rounds:
        return None
    return Growth("n_estimators", name_read(model, "learning_rate"))


@fit_until.register(*_CLASSES)
def _fit_until(model: Any, train: Rows, stopper: Stopper) -> None:
    def after_iteration(booster: Any, epoch: int, history: History) -> bool:
        return stopper.should_stop(epoch + 1)

    base = sys.modules["xgboost"].callback.TrainingCallback
    methods = {"after_iteration": staticmethod(after_iteration)}
    own = model.callbacks
    model.callbacks = [type("Check", (base,), methods)()]
    try:
        model.fit(train.X, train.y, sample_weight=train.weights)
    finally:
        model.callbacks = own
    reached = model.get_booster().num_boosted_rounds()
    if reached < model.get_num_boosting_rounds():
        model.n_estimators = reached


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
    columns = []
    nodes = [0]
    for node in nodes:
        if tree["left_children"][node] != -1:
            columns.append(tree["split_indices"][node])
            nodes += [tree["left_children"][node], tree["right_children"][node]]
    return columns


@default_ranges.register("xgboost.XGBModel")
def _ranges(model: Any, data: TrainingData) -> Ranges:
    ranges: Ranges = {"n_estimators": rounds(data, model.n_estimators)}
    if model.booster == "gblinear":
        ranges |= {"reg_alpha": decades(1e-5, 1), "reg_lambda": decades(1e-5, 1)}
        return as_read(ranges, model)
    if model.tree_method == "exact":
        ranges["max_depth"] = Integer(1, 10)
    else:
        # Growing the best leaf first gives the most for a tree of a given size.
        ranges["max_leaves"] = leaves(data, most_boosted_leaves(data))
        ranges |= {"grow_policy": ["lossguide"], "max_depth": [0]}
        ranges |= bins(data, "max_bin", model.max_bin)
    if not is_a(model, "xgboost.XGBRFClassifier", "xgboost.XGBRFRegressor"):
        ranges["learning_rate"] = learning_rate(data)
    ranges |= {
        "min_child_weight": decades(0.1, 30),
        "subsample": Real(0.5, 1.0),
        "colsample_bytree": Real(0.3, 1.0),
        "reg_lambda": decades(0.01, 30),
    }
    names = "n_estimators", "max_leaves", "learning_rate", "colsample_bytree"
    ranges = with_presets(
        boosting_presets(ranges, data, *names),
        max_depth=(3, 4, 6, 8) if data.is_large else (4, 2, 6),
        min_child_weight=(5,) if data.is_large else (1,),
        subsample=(1.0,) if data.is_large else (0.8,),
    )
    unit = data.weight
    if model.objective == "count:poisson":
        # Both are in units of a row's curvature, which here is its expected count.
        unit *= min(data.target_mean or 1, 1)
    return as_read(scaled(ranges, unit, "min_child_weight", "reg_lambda"), model)
