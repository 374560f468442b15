"""Read the steps that compute with numbers: scalers, functions and bins."""

import copy
from typing import Any

import numpy as np
from scipy import sparse

from asmiga_tune._checks import IntArray
from asmiga_tune._export.flow import Flow, joined, precision_of, read_step
from asmiga_tune._export.inputs import dense
from asmiga_tune._export.program import Bins, Function, Normalize, Operator
from asmiga_tune._trees.ensemble import rounded_down
from asmiga_tune._trees.read import NotConvertibleError, float32_columns

_FUNCTIONS: dict[Any, Function] = {
    np.abs: "abs",
    np.exp: "exp",
    np.expm1: "expm1",
    np.log: "log",
    np.log1p: "log1p",
    np.sqrt: "sqrt",
}
# So many rows show in which precision a scaler takes its operands.
_N_TRIAL_ROWS = 32


@read_step.register("StandardScaler")
def _standard(step: Any, flow: Flow, output: Any) -> IntArray:
    mean = step.mean_ if step.with_mean else None
    scale = step.scale_
    is_float32 = precision_of(output) == "float32" and not sparse.issparse(output)
    if is_float32 and _rounds_its_operands(step):
        mean, scale = (x if x is None else np.float32(x) for x in (mean, scale))
    return _scaled(flow, output, subtract=mean, divide=scale)


def _rounds_its_operands(scaler: Any) -> bool:
    """Try it, since that changed between versions of scikit-learn."""
    rows = np.arange(_N_TRIAL_ROWS, dtype=np.float32)[:, None]
    trial = type(scaler)().fit(rows.astype(float) / 7)
    rounded = (rows - np.float32(trial.mean_)) / np.float32(trial.scale_)
    return np.array_equal(trial.transform(rows), rounded)


@read_step.register("RobustScaler")
def _robust(step: Any, flow: Flow, output: Any) -> IntArray:
    return _scaled(flow, output, subtract=step.center_, divide=step.scale_)


@read_step.register("MinMaxScaler")
def _min_max(step: Any, flow: Flow, output: Any) -> IntArray:
    low, high = step.feature_range if step.clip else (None, None)
    return _scaled(
        flow, output, multiply=step.scale_, add=step.min_, at_least=low, at_most=high
    )


@read_step.register("MaxAbsScaler")
def _max_abs(step: Any, flow: Flow, output: Any) -> IntArray:
    # scikit-learn 1.7 has no `clip` here.
    low, high = (-1, 1) if getattr(step, "clip", False) else (None, None)
    return _scaled(flow, output, divide=step.scale_, at_least=low, at_most=high)


@read_step.register("Binarizer")
def _binarizer(step: Any, flow: Flow, output: Any) -> IntArray:
    threshold = np.array(step.threshold, precision_of(output))
    return _scaled(flow, output, is_above=threshold)


@read_step.register("PowerTransformer")
def _power(step: Any, flow: Flow, output: Any) -> IntArray:
    operator: Operator = "box_cox" if step.method == "box-cox" else "yeo_johnson"
    mean, scale = _standardization(step) if step.standardize else (None, None)
    flow = flow.apply(operator, step.lambdas_, precision_of(output))
    return _scaled(flow, output, subtract=mean, divide=scale)


def _standardization(step: Any) -> tuple[np.ndarray, np.ndarray]:
    """Read the private mean and scale from a copy whose power changes nothing."""
    plain = copy.copy(step)
    plain.method = "yeo-johnson"
    plain.lambdas_ = np.ones(len(step.lambdas_))
    mean = dense(plain.inverse_transform(np.zeros((1, len(step.lambdas_)))))
    distance = abs(mean) + 1
    return mean, distance / dense(plain.transform(mean + distance))


def _scaled(flow: Flow, output: Any, **operands: Any) -> IntArray:
    """Apply each operator that has an operand, in the precision that Python uses."""
    operator: Any
    for operator, operand in operands.items():
        if operand is None:
            continue
        if operator == "divide" and sparse.issparse(output):
            flow = flow.apply("multiply", 1 / operand, precision_of(output))
        else:
            flow = flow.apply(operator, operand, precision_of(output))
    return flow.numbers()


@read_step.register("Normalizer")
def _normalizer(step: Any, flow: Flow, output: Any) -> IntArray:
    precision = precision_of(output)
    limits = np.finfo(precision)
    least = float(limits.tiny if sparse.issparse(output) else 10 * limits.eps)
    return flow.add(Normalize, len(flow.columns), step.norm, least, precision).columns


@read_step.register("KBinsDiscretizer")
def _bins(step: Any, flow: Flow, output: Any) -> IntArray:
    is_float32 = float32_columns(flow.sample, len(flow.columns))
    if step.dtype == np.float32:
        is_float32[:] = True
        flow = flow.apply("add", 0, "float32")
    parts = []
    for k, edges in enumerate(step.bin_edges_):
        inner = np.asarray(edges[1:-1], float)
        if is_float32[k]:
            inner = -rounded_down(-inner).astype(float)
        part = flow.take([k]).add(Bins, 1, inner)
        parts.append(part if step.encode == "ordinal" else part.one_hot(len(edges) - 1))
    return joined(parts)


@read_step.register("FunctionTransformer")
def _function(step: Any, flow: Flow, output: Any) -> IntArray:
    if step.func is None:
        return flow.columns
    return flow.apply(function_name(step.func), None, precision_of(output)).columns


def function_name(function: Any) -> Function:
    """Name one of the functions of NumPy that a file can run, or raise."""
    if isinstance(function, np.ufunc) and function in _FUNCTIONS:
        return _FUNCTIONS[function]
    raise NotConvertibleError(
        "a file cannot run a Python function. Use NumPy's log, log1p, exp, expm1, sqrt "
        "or abs, or apply the function to the data beforehand."
    )
