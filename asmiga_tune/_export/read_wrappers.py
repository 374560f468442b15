"""Read pipelines, column transformers, thresholds, calibration and other wrappers."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from asmiga_tune._checks import IntArray
from asmiga_tune._export.flow import (
    Flow,
    joined,
    precision_of,
    predicted,
    read_predictor,
    read_step,
    sklearn_is_at_least,
    transformed,
)
from asmiga_tune._export.inputs import as_labels, is_frame
from asmiga_tune._export.program import (
    Calibrated,
    Calibrator,
    Mapped,
    Model,
    Predictor,
    Thresholded,
)
from asmiga_tune._export.read_scalers import function_name
from asmiga_tune._models.interface import is_a, is_active, is_placeholder
from asmiga_tune._sklearn_private import safe_indexing, tuned_positive_label
from asmiga_tune._trees.ensemble import Ensemble
from asmiga_tune._trees.read import NotConvertibleError, UnknownStepError
from asmiga_tune._trees.read_sklearn import with_both_classes

# From this version on, calibration takes probabilities before scores, as logits.
_READS_LOGITS = sklearn_is_at_least(1, 10)
# Until then, a temperature adds this to probabilities before it takes their logarithm.
_SHIFT = 1e-12


@read_predictor.register("Pipeline")
def _pipeline(model: Any, flow: Flow) -> Predictor:
    *first, (name, last) = _named_steps(model)
    return predicted(last, _through(first, flow), name)


@read_step.register("Pipeline")
def _pipeline_of_transformers(model: Any, flow: Flow, output: Any) -> IntArray:
    return _through(_named_steps(model), flow).columns


def _named_steps(pipeline: Any) -> list[tuple[str, Any]]:
    return [(name, step) for name, step in pipeline.steps if is_active(step)]


def _through(steps: Iterable[tuple[str, Any]], flow: Flow) -> Flow:
    for name, step in steps:
        flow = transformed(step, flow, name)
    return flow


@read_step.register("ColumnTransformer")
def _column_transformer(model: Any, flow: Flow, output: Any) -> IntArray:
    return joined(
        _branch(model, name, step, _selected(flow, selection))
        for name, step, selection in model.transformers_
        if model.output_indices_[name].start < model.output_indices_[name].stop
    )


@read_step.register("FeatureUnion")
def _union(model: Any, flow: Flow, output: Any) -> IntArray:
    branches = [(name, step) for name, step in model.transformer_list if step != "drop"]
    return joined(_branch(model, *branch, flow) for branch in branches)


def _branch(model: Any, name: str, step: Any, flow: Flow) -> Flow:
    if not is_placeholder(step):
        flow = transformed(step, flow, name)
    if (weight := (model.transformer_weights or {}).get(name)) is None:
        return flow
    return flow.apply("multiply", np.array(weight, precision_of(flow.sample)))


def _selected(flow: Flow, selection: Any) -> Flow:
    sample = safe_indexing(flow.sample, selection, axis=1)
    if is_frame(flow.sample):
        names = sample.columns if is_frame(sample) else [sample.name]
        position = {name: k for k, name in enumerate(flow.sample.columns)}
        positions: Any = [position[name] for name in names]
    else:
        positions = np.arange(len(flow.columns))[selection]
    return replace(flow.take(positions), sample=sample)


@read_predictor.register("FrozenEstimator")
def _frozen(model: Any, flow: Flow) -> Predictor:
    return predicted(model.estimator, flow)


@read_step.register("FrozenEstimator")
def _frozen_transformer(step: Any, flow: Flow, output: Any) -> IntArray:
    return transformed(step.estimator, flow).columns


@read_predictor.register("TransformedTargetRegressor")
def _transformed_target(model: Any, flow: Flow) -> Predictor:
    if model.transformer is not None:
        raise NotConvertibleError(
            "a file cannot invert its transformer. Give func and inverse_func."
        )
    if model.inverse_func is None:
        return predicted(model.regressor_, flow)
    function = function_name(model.inverse_func)
    return Mapped(predicted(model.regressor_, flow), function)


@read_predictor.register("FixedThresholdClassifier")
def _fixed_threshold(model: Any, flow: Flow) -> Predictor:
    return _with_threshold(model, flow, model.threshold, model.pos_label)


@read_predictor.register("TunedThresholdClassifierCV")
def _tuned_threshold(model: Any, flow: Flow) -> Predictor:
    label = tuned_positive_label(model)
    return _with_threshold(model, flow, model.best_threshold_, label)


def _with_threshold(model: Any, flow: Flow, threshold: Any, label: Any) -> Predictor:
    estimator = getattr(model, "estimator_", model.estimator)
    inner = predicted(estimator, flow)
    classes = as_labels(estimator.classes_)
    positive = 1 if label is None else classes.tolist().index(label)
    if model.response_method == "decision_function" or not hasattr(
        estimator, "predict_proba"
    ):
        threshold = 0.0 if threshold == "auto" else float(threshold)
        return Thresholded(inner, classes, "scores", positive, threshold)
    if (
        positive == 0
        and isinstance(inner, Model)
        and isinstance(inner.record, Ensemble)
        and is_a(inner.estimator, "BaseDecisionTree", "ForestClassifier")
    ):
        inner = replace(inner, record=with_both_classes(inner.estimator, inner.record))
    threshold = 0.5 if threshold == "auto" else float(threshold)
    return Thresholded(inner, classes, "probabilities", positive, threshold)


@read_predictor.register("CalibratedClassifierCV")
def _calibrated(model: Any, flow: Flow) -> Predictor:
    calibrators = [_calibrator(each, flow) for each in model.calibrated_classifiers_]
    whole = flow.foreign(model, "", 0, UnknownStepError())
    return Calibrated(calibrators, as_labels(model.classes_), whole)


def _calibrator(member: Any, flow: Flow) -> Calibrator:
    estimator = member.estimator
    is_binary = len(member.classes) == 2
    # A fold may lack a class.
    places = np.searchsorted(member.classes, estimator.classes_)
    read = Calibrator(predicted(estimator, flow), "scores", "logistic", places)
    if hasattr(estimator, "predict_proba") and (
        _READS_LOGITS or not hasattr(estimator, "decision_function")
    ):
        read = replace(read, response="probabilities")
    if member.method == "isotonic":
        curves = [(c.X_thresholds_, c.y_thresholds_) for c in member.calibrators]
        return replace(read, link="isotonic", curves=curves)
    is_temperature = member.method == "temperature"
    if read.response == "probabilities" and (_READS_LOGITS or is_temperature):
        is_joint = is_temperature and not is_binary
        read = replace(read, response="logs" if is_joint else "logits")
        if _READS_LOGITS:
            dtype = estimator.predict_proba(flow.sample).dtype
            read = replace(read, clip=float(np.finfo(dtype).eps))
        else:
            read = replace(read, shift=_SHIFT)
    if not is_temperature:
        a, b = np.array([(each.a_, each.b_) for each in member.calibrators], float).T
        return replace(read, slopes=-a, intercepts=-b)
    slope = float(member.calibrators[0].beta_)
    if is_binary:
        # A softmax of two scores, -s and s, is the logistic function of 2 s.
        slope *= 2 if read.response == "scores" else 1
        return replace(read, slopes=np.array([slope]), intercepts=np.zeros(1))
    slopes = np.full(len(places), slope)
    return replace(read, link="softmax", slopes=slopes, intercepts=0 * slopes)
