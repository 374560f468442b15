"""The built-in costs."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from asmiga_tune._evaluation.measure import FittedModel, Measure
from asmiga_tune._evaluation.size import model_size
from asmiga_tune._evaluation.timing import (
    check_timeable,
    predict_latency,
    predict_time,
    short_call_time,
)
from asmiga_tune._export.c.size import SizeMeter, check_packable
from asmiga_tune._export.onnx.export import check_exportable, export
from asmiga_tune._metrics.metric import COSTS, Metric, Unit
from asmiga_tune._models import interface

if TYPE_CHECKING:
    from asmiga_tune._export.onnx.convert import Export

MEASURES: dict[str, Measure] = {}
CostFunction = Callable[[FittedModel], float]


def cost(
    name: str, noun: str, unit: Unit | None, **more: Any
) -> Callable[[CostFunction], CostFunction]:
    """Return a decorator that makes a function a cost. `more` is for its `Measure`."""

    def register(function: CostFunction) -> CostFunction:
        COSTS[name] = Metric(name, False, log=True, unit=unit, noun=noun)
        MEASURES[name] = Measure(COSTS[name], function, "built_in", **more)
        return function

    return register


@cost("model_size", "size", "bytes")
def _model_size(fitted: FittedModel) -> float:
    return model_size(fitted.model)


@cost("model_complexity", "complexity", None, check=interface.check_complexity_readable)
def _model_complexity(fitted: FittedModel) -> float:
    return interface.complexity(fitted.model)


@cost("n_features_used", "number of features", None)
def _n_features_used(fitted: FittedModel) -> float:
    return interface.n_features_used(fitted.model)


@cost("predict_latency", "latency", "seconds", check=check_timeable)
def _predict_latency(fitted: FittedModel) -> float:
    return predict_latency(fitted.model, fitted.X)


@cost("predict_time", "prediction time", "seconds", check=check_timeable)
def _predict_time(fitted: FittedModel) -> float:
    return predict_time(fitted.model, fitted.X)


@cost("packed_size", "packed size", "bytes", check=check_packable)
def _packed_size(fitted: FittedModel) -> float:
    if SizeMeter not in fitted.shared:
        fitted.shared[SizeMeter] = SizeMeter(fitted.model, fitted.X)
    return fitted.shared[SizeMeter].size(fitted.model)


@cost("onnx_size", "ONNX size", "bytes", check=check_exportable)
def _onnx_size(fitted: FittedModel) -> float:
    return len(_export(fitted).content)


@cost("onnx_latency", "ONNX latency", "seconds", check=check_exportable)
def _onnx_latency(fitted: FittedModel) -> float:
    file = _export(fitted)
    return short_call_time(lambda: file.session.run(None, file.row))


def _export(fitted: FittedModel) -> "Export":
    """Return the model's file. It is converted once, even if that fails."""

    def attempt() -> "Export | ValueError":
        try:
            if whole := fitted.shared.get(export):
                return whole.of_submodel(fitted.model)
            file = export(fitted.model, fitted.X, is_quick=True)
        except ValueError as error:
            return error
        # A copy, which does not keep the open session in memory.
        fitted.shared[export] = replace(file)
        return file

    if isinstance(outcome := fitted.once(export, attempt), ValueError):
        raise outcome
    return outcome


@cost("fit_time", "fit time", "seconds", depends_on_fit=True)
def _fit_time(fitted: FittedModel) -> float:
    return fitted.fit_time
