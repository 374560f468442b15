"""scikit-learn's ensembles, and its wrappers around one model."""

from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.svm import LinearSVC

from asmiga_tune._models.growth import Growth, Rows, Stopper, fit_until, growth
from asmiga_tune._models.interface import (
    Arguments,
    Columns,
    SubmodelKind,
    changed,
    has_only,
    inputs_used,
    is_a,
    is_placeholder,
    members,
    pick,
    planned_members,
    submodel,
    submodel_parameters,
    within,
)
from asmiga_tune._models.ranges import (
    Ranges,
    default_estimator,
    default_ranges,
    nested,
    nothing,
    ranges_of,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.cloning import clone

_ENSEMBLES = (
    "BaseEnsemble",
    "ClassifierChain",
    "MultiOutputClassifier",
    "MultiOutputRegressor",
    "OneVsOneClassifier",
    "OneVsRestClassifier",
    "OutputCodeClassifier",
    "RegressorChain",
)
_WRAPPERS = (
    "FixedThresholdClassifier",
    "RANSACRegressor",
    "RFE",
    "SelfTrainingClassifier",
    "TunedThresholdClassifierCV",
)
_STACKS = ("StackingClassifier", "StackingRegressor")
_COUNTED = tuple(
    f"{family}{task}"
    for family in (
        "AdaBoost",
        "Bagging",
        "ExtraTrees",
        "GradientBoosting",
        "RandomForest",
    )
    for task in ("Classifier", "Regressor")
)
# The attributes of those ensembles that have an entry for each member.
_PER_MEMBER = (
    "estimators_",
    "estimators_features_",
    "estimator_errors_",
    "estimator_weights_",
    "oob_improvement_",
    "oob_scores_",
    "train_score_",
    "_seeds",
)

members.register(*_ENSEMBLES)(lambda model: list(model.estimators_))
members.register(*_WRAPPERS)(lambda model: [model.estimator_])
members.register(*_STACKS)(lambda model: [*model.estimators_, model.final_estimator_])
members.register("FrozenEstimator")(lambda model: [model.estimator])
members.register("TransformedTargetRegressor")(lambda model: [model.regressor_])
members.register("DummyClassifier", "DummyRegressor", "_ConstantPredictor")(
    lambda _: []
)


@members.register("BaseGradientBoosting")
def _boosted_trees(model: Any) -> list[Any]:
    start = [] if is_placeholder(model.init_) else [model.init_]
    return [*start, *np.ravel(model.estimators_)]


@members.register("CalibratedClassifierCV")
def _calibrated(model: Any) -> list[Any]:
    return [member.estimator for member in model.calibrated_classifiers_]


@members.register("VotingClassifier", "VotingRegressor")
def _voters(model: Any) -> list[Any]:
    weights = [1] * len(model.estimators) if model.weights is None else model.weights
    return [
        model.named_estimators_[name]
        for (name, member), weight in zip(model.estimators, weights, strict=True)
        if weight != 0 and not is_placeholder(member)
    ]


@planned_members.register(*_ENSEMBLES, *_WRAPPERS, *_STACKS, "CalibratedClassifierCV")
@planned_members.register("TransformedTargetRegressor")
def _planned(model: Any) -> list[Any]:
    planned = [getattr(model, name, None) for name in ("estimator", "regressor")]
    if is_a(model, *_STACKS):
        planned = [*(member for _, member in model.estimators), model.final_estimator]
    return [member for member in planned if not is_placeholder(member)]


@inputs_used.register("FrozenEstimator")
def _frozen_inputs(model: Any, outputs: Columns | None) -> Columns:
    return inputs_used(model.estimator, outputs)


@inputs_used.register("RFE")
def _elimination_inputs(model: Any, outputs: Columns | None) -> Columns:
    if outputs is None:
        outputs = inputs_used(model.estimator_, None)
    return set(pick(model.get_support(indices=True), outputs))


@inputs_used.register(*_STACKS)
def _stack_inputs(model: Any, outputs: Columns | None) -> Columns:
    used = set().union(*(inputs_used(member, None) for member in model.estimators_))
    if model.passthrough:
        # The original columns come after the members' predictions.
        final = model.final_estimator_
        width = model.n_features_in_
        stop = final.n_features_in_
        used |= within(inputs_used(final, None), stop - width, stop)
    return used


@inputs_used.register(*_ENSEMBLES)
def _ensemble_inputs(model: Any, outputs: Columns | None) -> Columns:
    each = [inputs_used(member, None) for member in members(model) or ()]
    for name in ("estimators_features_", "pairwise_indices_"):
        if (subsets := getattr(model, name, None)) is not None:
            each = [set(pick(*pair)) for pair in zip(subsets, each, strict=True)]
    used = set().union(*each)
    if is_a(model, "ClassifierChain", "RegressorChain"):
        # Later links also read the earlier predictions, as further columns.
        return within(used, 0, model.n_features_in_)
    return used


@submodel_parameters.register(*_COUNTED)
def _count_of_members(model: Any, arguments: Arguments) -> dict[str, SubmodelKind]:
    if any(getattr(model, name, None) for name in ("warm_start", "oob_score")):
        return {}
    return {"n_estimators": "count"} if has_only(arguments) else {}


@submodel.register(*_COUNTED)
def _first_members(model: Any, name: str, count: int) -> Any:
    # Boosting may stop early: AdaBoost does at a perfect or a useless member.
    if len(model.estimators_) < count:
        return None
    cut = {key: vars(model)[key][:count] for key in _PER_MEMBER if key in vars(model)}
    if is_a(model, "BaseGradientBoosting"):
        cut["n_estimators_"] = count
        if "oob_scores_" in cut:
            cut["oob_score_"] = cut["oob_scores_"][-1]
    return changed(model, n_estimators=count, **cut)


@submodel_parameters.register("FixedThresholdClassifier", "TransformedTargetRegressor")
def _wrapped_parameters(model: Any, arguments: Arguments) -> dict[str, SubmodelKind]:
    inner = "regressor" if hasattr(model, "regressor") else "estimator"
    found = submodel_parameters(getattr(model, inner), arguments)
    nested = {f"{inner}__{name}": kind for name, kind in found.items()}
    return nested | ({"threshold": "threshold"} if inner == "estimator" else {})


@submodel.register("FixedThresholdClassifier", "TransformedTargetRegressor")
def _wrapped_submodel(model: Any, name: str, value: Any) -> Any:
    if name == "threshold":
        return changed(model, threshold=value)
    inner, _, rest = name.partition("__")
    if (fitted := submodel(getattr(model, f"{inner}_"), rest, value)) is None:
        return None
    unfitted = clone(getattr(model, inner)).set_params(**{rest: value})
    return changed(model, **{inner: unfitted, f"{inner}_": fitted})


@growth.register("FixedThresholdClassifier")
def _thresholded_growth(model: Any, arguments: Arguments) -> Growth | None:
    inner = growth(model.estimator, arguments)
    return inner and inner.nested("estimator")


@fit_until.register("FixedThresholdClassifier")
def _fit_thresholded(model: Any, train: Rows, stopper: Stopper) -> None:
    fitted = clone(model.estimator)
    fit_until(fitted, train, stopper)
    # The wrapper's own fit checks the target and copies attributes from the model.
    model.set_params(estimator=FrozenEstimator(fitted)).fit(train.X, train.y)
    model.estimator = clone(fitted)
    model.estimator_ = fitted


default_ranges.register("FrozenEstimator", "RFECV")(nothing)
default_estimator.register("CalibratedClassifierCV")(
    lambda model: LinearSVC(random_state=0)
)


@default_ranges.register(
    "CalibratedClassifierCV",
    "ClassifierChain",
    "MultiOutputClassifier",
    "MultiOutputRegressor",
    "OneVsRestClassifier",
    "OutputCodeClassifier",
    "RegressorChain",
    "TunedThresholdClassifierCV",
)
def _wrapper_ranges(model: Any, data: TrainingData) -> Ranges:
    if hasattr(model, "cv"):
        data = _inner_folds(model.cv, data)
    if model.estimator is None and (base := default_estimator(model)) is not None:
        return {"estimator": [base], **nested("estimator", ranges_of(base, data))}
    return nested("estimator", ranges_of(model.estimator, data))


@default_ranges.register("OneVsOneClassifier")
def _pairwise_ranges(model: Any, data: TrainingData) -> Ranges:
    def two_rarest_classes(y: Any) -> np.ndarray:
        _, labels, counts = np.unique(y, return_inverse=True, return_counts=True)
        return np.flatnonzero(np.isin(labels, counts.argsort()[:2]))

    pair = data.subset(two_rarest_classes)
    return nested("estimator", ranges_of(model.estimator, pair))


@default_ranges.register("SelfTrainingClassifier")
def _self_training_ranges(model: Any, data: TrainingData) -> Ranges:
    labelled = data.subset(lambda y: np.flatnonzero(np.asarray(y) != -1))
    return nested("estimator", ranges_of(model.estimator, labelled))


@default_ranges.register("TransformedTargetRegressor")
def _transformed_target_ranges(model: Any, data: TrainingData) -> Ranges:
    def transformed(X: Any, y: Any) -> tuple[Any, Any]:
        y = np.reshape(np.asarray(y), (len(y), -1))
        if model.transformer is not None:
            y = clone(model.transformer).fit_transform(y)
        return X, np.squeeze(y if model.func is None else model.func(y))

    return nested("regressor", ranges_of(model.regressor, data.changed(transformed)))


@default_ranges.register("VotingClassifier", "VotingRegressor", *_STACKS)
def _members_ranges(model: Any, data: TrainingData) -> Ranges:
    if is_a(model, *_STACKS):
        if isinstance(model.cv, str):  # "prefit": the members are never fitted.
            return {}
        data = _inner_folds(model.cv, data)
    ranges: Ranges = {}
    for name, member in model.estimators:
        ranges |= nested(name, ranges_of(member, data))
    return ranges


def _inner_folds(cv: Any, data: TrainingData) -> TrainingData:
    """Return no more rows than a wrapper's own cross-validation usually trains on."""
    if isinstance(cv, float):
        return data.share(min(1 - cv, 0.5))
    is_k_fold = cv is None or isinstance(cv, int) or "KFold" in type(cv).__name__
    return data.share(0.5 if is_k_fold else 0.1)
