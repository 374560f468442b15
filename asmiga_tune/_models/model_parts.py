"""Find the models inside pipelines, ensembles and other wrappers."""

from typing import Any

import numpy as np

from asmiga_tune._sklearn_private import histogram_nodes

# Their fitted members are in `estimators_`, or the only one is in `estimator_`.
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
STACKS = ("StackingClassifier", "StackingRegressor")
CONSTANT_MODELS = ("DummyClassifier", "DummyRegressor", "_ConstantPredictor")


class UnreadableModelError(TypeError):
    """A built-in cost cannot be measured on this kind of model."""

    @classmethod
    def of(cls, cost: str, model: Any, reason: str) -> "UnreadableModelError":
        """Word the error for one cost and the part of the model that defeats it."""
        return cls(
            f"{cost} cannot be measured on {type(model).__name__}: {reason}. Choose "
            "other objectives, or measure it yourself with Objective(name, func), "
            "where func(fitted_estimator, X_test, y_test) returns a number."
        )


def is_a(model: Any, *class_names: str) -> bool:
    """Tell whether `model` is one of these classes of scikit-learn or LightGBM.

    Going by name spares every worker the import of all of scikit-learn, and needs
    no LightGBM.
    """
    return any(
        cls.__name__ in class_names
        and cls.__module__.startswith(("sklearn.", "lightgbm."))
        for cls in type(model).__mro__
    )


def is_placeholder(step: Any) -> bool:
    """Tell whether `step` is None or a word such as "passthrough" or "drop"."""
    return step is None or isinstance(step, str)


def steps_of(pipeline: Any) -> list[Any]:
    """Return the steps of a pipeline that do something when it predicts."""
    return [
        step
        for _, step in pipeline.steps
        # Samplers change the rows during the fit, and are skipped afterwards.
        if not is_placeholder(step) and not hasattr(step, "fit_resample")
    ]


def members_of(model: Any) -> list[Any] | None:
    """Return the fitted models that a wrapper predicts with; None for no wrapper."""
    if is_a(model, "FrozenEstimator"):
        return [model.estimator]
    if hasattr(model, "best_estimator_"):
        return [model.best_estimator_]
    if is_a(model, "BaseGradientBoosting"):
        start = [] if is_placeholder(model.init_) else [model.init_]
        return [*start, *np.ravel(model.estimators_)]
    if is_a(model, "VotingClassifier", "VotingRegressor"):
        return _voters(model)
    if is_a(model, *STACKS):
        return [*model.estimators_, model.final_estimator_]
    if is_a(model, *_ENSEMBLES):
        return list(model.estimators_)
    if is_a(model, *_WRAPPERS):
        return [model.estimator_]
    if is_a(model, "CalibratedClassifierCV"):
        return [member.estimator for member in model.calibrated_classifiers_]
    if is_a(model, "TransformedTargetRegressor"):
        return [model.regressor_]
    return None


def planned_members_of(model: Any) -> list[Any]:
    """Return the models that an unfitted wrapper is certain to predict with."""
    if is_a(model, "Pipeline"):
        return steps_of(model)[-1:]
    if is_a(model, *STACKS):
        planned = [*(member for _, member in model.estimators), model.final_estimator]
    elif is_a(model, "TransformedTargetRegressor"):
        planned = [model.regressor]
    elif is_a(model, "CalibratedClassifierCV", *_ENSEMBLES, *_WRAPPERS):
        planned = [getattr(model, "estimator", None)]
    else:
        planned = []
    return [member for member in planned if not is_placeholder(member)]


def _voters(model: Any) -> list[Any]:
    weights = [1] * len(model.estimators) if model.weights is None else model.weights
    return [
        model.named_estimators_[name]
        for (name, member), weight in zip(model.estimators, weights, strict=True)
        if weight != 0 and not is_placeholder(member)
    ]


def histogram_trees(model: Any) -> list[Any]:
    """Return the node arrays of histogram boosting, which has no public ones."""
    if (trees := histogram_nodes(model)) is None:
        reason = "this version of scikit-learn stores its trees in an unknown way"
        raise UnreadableModelError.of("A cost that reads trees", model, reason)
    return trees
