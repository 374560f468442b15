"""scikit-learn's decision trees, and the default ranges of its ensembles of trees."""

import math
import warnings
from copy import deepcopy
from typing import Any

from joblib import effective_n_jobs
from sklearn.base import is_classifier
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from asmiga_tune._models.growth import Growth, Rows, Stopper, fit_until, growth
from asmiga_tune._models.interface import (
    Arguments,
    is_a,
    submodel_parameters,
)
from asmiga_tune._models.ranges import (
    NOMINAL_ROWS,
    Ranges,
    boosting_presets,
    count,
    decades,
    default_estimator,
    default_ranges,
    known_ranges,
    leaf_rows,
    learning_rate,
    leaves,
    most_boosted_leaves,
    nested,
    rounds,
    with_presets,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._models.widths import takes_any_width
from asmiga_tune._space.dimensions import Real

# With fewer members, some rows are in every bootstrap sample and have no OOB score.
_FEWEST_FOR_OOB = 30
_FORESTS = (
    *("ExtraTreesClassifier", "ExtraTreesRegressor"),
    *("RandomForestClassifier", "RandomForestRegressor"),
)
_BOOSTERS = ("GradientBoostingClassifier", "GradientBoostingRegressor")


def tree_size(model: Any, data: TrainingData, most: int | None = None) -> Ranges:
    """Limit a tree by its leaves, which sets its size more finely than its depth."""
    no_depth = {} if model.max_depth is None else {"max_depth": [None]}
    return {"max_leaf_nodes": leaves(data, most), **no_depth}


@default_ranges.register("BaseDecisionTree")
def _tree_ranges(model: Any, data: TrainingData) -> Ranges:
    return tree_size(model, data) | {"min_samples_leaf": leaf_rows(data, 64)}


@default_ranges.register("ForestClassifier", "ForestRegressor")
def _forest_ranges(model: Any, data: TrainingData) -> Ranges:
    ranges = {
        "n_estimators": count(_fewest(model), 256, model.n_estimators),
        **tree_size(model, data),
        "max_features": Real(0.1, 1.0),
        "min_samples_leaf": leaf_rows(data, 16),
    }
    if data.is_large:
        # Trees that draw fewer rows are quicker, and differ more from each other.
        if model.bootstrap and model.max_samples is None:
            ranges["max_samples"] = Real(0.05, 1.0, log=True)
        return with_presets(
            ranges,
            n_estimators=(3, 6, 12, 24, 20),
            max_leaf_nodes=(40, 110, 280, math.inf, math.inf),
            max_features=(0.8, 0.7, 0.6, 0.5, 0.65),
            min_samples_leaf=(8, 8, 5, 5, 3),
            max_samples=(1.0, 1.0, 0.7, 0.4, 0.75),
        )
    return with_presets(
        ranges,
        n_estimators=(128, 128, 128),
        max_leaf_nodes=(math.inf, math.inf, math.inf),
        max_features=(0.33, 0.6, 0.5),
        min_samples_leaf=(4, 1, 12),
    )


@default_ranges.register("BaseGradientBoosting")
def _boosting_ranges(model: Any, data: TrainingData) -> Ranges:
    ranges = {
        "n_estimators": rounds(data, model.n_estimators),
        "max_leaf_nodes": leaves(data, most_boosted_leaves(data, 64)),
        "max_depth": [None],
        "learning_rate": learning_rate(data),
        "min_samples_leaf": leaf_rows(data, 64),
        "max_features": Real(0.2, 1.0),
    }
    names = "n_estimators", "max_leaf_nodes", "learning_rate", "max_features"
    return boosting_presets(ranges, data, *names, "min_samples_leaf")


@default_ranges.register("AdaBoostClassifier", "AdaBoostRegressor")
def _adaboost_ranges(model: Any, data: TrainingData) -> Ranges:
    base, ranges = _base(model)
    # A weaker base of any other kind may be no better than chance, which is an error.
    if is_a(base, "BaseDecisionTree"):
        ranges |= nested("estimator", tree_size(base, data, 128))
    return {
        "n_estimators": count(2, 256, model.n_estimators),
        **ranges,
        "learning_rate": decades(0.05, 1),
    }


@default_ranges.register("BaggingClassifier", "BaggingRegressor")
def _bagging_ranges(model: Any, data: TrainingData) -> Ranges:
    return bagging_ranges(model, data.share(drawn_share(model, data)))


def drawn_share(model: Any, data: TrainingData) -> float:
    """Return the share of the rows that each member of a bagging ensemble draws."""
    share = 1.0 if model.max_samples is None else model.max_samples
    if not isinstance(share, float):
        share /= data.n_rows or NOMINAL_ROWS
    return min(share, 1)


def bagging_ranges(model: Any, drawn: TrainingData) -> Ranges:
    """Return the ranges of a bagging ensemble, given the rows of one member."""
    base, ranges = _base(model)
    if takes_any_width(base, drawn):
        ranges["max_features"] = Real(0.3, 1.0)
    # A base that is an ensemble or a pipeline is left as it is: sizes would multiply.
    if not is_a(base, "BaseEnsemble", "Pipeline"):
        # The sample weights decide which rows are drawn, and do not reach a member.
        ranges |= nested("estimator", known_ranges(base, drawn.given({})))
    return {"n_estimators": count(_fewest(model), 128, model.n_estimators), **ranges}


def _fewest(model: Any) -> int:
    return _FEWEST_FOR_OOB if model.oob_score else 2


def _base(model: Any) -> tuple[Any, Ranges]:
    """Return an ensemble's base, and what puts it there if it is left unset."""
    if model.estimator is not None:
        return model.estimator, {}
    base = default_estimator(model)
    return base, {} if base is None else {"estimator": [base]}


@default_estimator.register("AdaBoostClassifier", "AdaBoostRegressor")
@default_estimator.register("BaggingClassifier", "BaggingRegressor")
def new_tree(model: Any) -> Any:
    """Return a decision tree for the same task as `model`."""
    return DecisionTreeClassifier() if is_classifier(model) else DecisionTreeRegressor()


@growth.register(*_FORESTS, *_BOOSTERS)
def _growth(model: Any, arguments: Arguments) -> Growth | None:
    rate = "learning_rate" if is_a(model, *_BOOSTERS) else None
    return (
        Growth("n_estimators", rate) if submodel_parameters(model, arguments) else None
    )


@fit_until.register(*_FORESTS)
def _grow_forest(model: Any, train: Rows, stopper: Stopper) -> None:
    planned = model.n_estimators
    count = 0
    model.warm_start = True
    seed = deepcopy(model.random_state)
    with warnings.catch_warnings():
        # That warning is for a warm start on other rows.
        warnings.filterwarnings("ignore", "class_weight presets")
        while count < planned and not (count and stopper.should_stop(count)):
            # A smaller batch would leave some of the forest's threads idle.
            fewest = count + effective_n_jobs(model.n_jobs)
            count = model.n_estimators = min(stopper.next_check(fewest - 1), planned)
            # A warm start skips the earlier trees' seeds, from a generator's start.
            model.random_state = deepcopy(seed)
            model.fit(train.X, train.y, sample_weight=train.weights)
    model.warm_start = False


@fit_until.register(*_BOOSTERS)
def _boost_until(model: Any, train: Rows, stopper: Stopper) -> None:
    def monitor(stage: int, *_: Any) -> bool:
        if stop := stopper.should_stop(stage + 1):
            model.n_estimators = stage + 1
        return stop

    model.fit(train.X, train.y, sample_weight=train.weights, monitor=monitor)
