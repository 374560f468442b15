"""Steps that map each number on its own.

skl2onnx ignores `clip`, loses NaN, and takes minutes to write a table of quantiles.
"""

import copy
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import sparse, special

from asmiga_tune._export.onnx.graph import Column, Graph, Kind, columns_of
from asmiga_tune._export.onnx.interface import (
    Table,
    dense,
    kind_of,
    transformer_to_onnx,
)
from asmiga_tune._export.onnx.interpolation import interpolated

# How near to 0 and 1 scikit-learn lets a quantile come, for a normal output.
_MARGIN = 1e-7
# A polynomial of this degree gives the normal quantiles to within 1e-11.
_DEGREE = 16
# Below this power, a logarithm is nearer to the truth than the formula.
_LEAST_POWER = 1e-9


@transformer_to_onnx.register("StandardScaler")
def _standard(step: Any, table: Table, output: Any) -> list[Column]:
    mean = step.mean_ if step.with_mean else None
    return _scaled(table, output, {"Sub": mean, "Div": step.scale_})


@transformer_to_onnx.register("RobustScaler")
def _robust(step: Any, table: Table, output: Any) -> list[Column]:
    return _scaled(table, output, {"Sub": step.center_, "Div": step.scale_})


@transformer_to_onnx.register("MinMaxScaler")
def _min_max(step: Any, table: Table, output: Any) -> list[Column]:
    bounds = step.feature_range if step.clip else None
    return _scaled(table, output, {"Mul": step.scale_, "Add": step.min_}, bounds)


@transformer_to_onnx.register("MaxAbsScaler")
def _max_abs(step: Any, table: Table, output: Any) -> list[Column]:
    # scikit-learn 1.7 has no `clip` here.
    bounds = (-1, 1) if getattr(step, "clip", False) else None
    return _scaled(table, output, {"Div": step.scale_}, bounds)


def _scaled(
    table: Table, output: Any, operands: dict[str, Any], bounds: Any = None
) -> list[Column]:
    """Apply each operator that has an operand, in the precision that Python uses."""
    kind = kind_of(output)
    values = table.matrix(kind)
    for operator, operand in operands.items():
        if operand is not None:
            values = table.graph.add(operator, values, operand.astype(kind))
    if bounds is not None:
        values = table.graph.clip(values, *np.array(bounds, kind))
    return _columns(values, table, kind)


@transformer_to_onnx.register("Binarizer")
def _binarizer(step: Any, table: Table, output: Any) -> list[Column]:
    kind = kind_of(output)
    threshold = table.graph.exact(np.array(step.threshold, kind)).astype(kind)
    is_above = table.graph.add("Greater", table.matrix(kind), threshold)
    return _columns(table.graph.cast(is_above, np.float32), table, "float32")


@transformer_to_onnx.register("PowerTransformer")
def _power(step: Any, table: Table, output: Any) -> list[Column]:
    graph = table.graph
    given = table.matrix("float64")
    lambdas = step.lambdas_.astype(np.float64)
    if step.method == "box-cox":
        values = _box_cox(graph, given, lambdas)
    else:
        sizes = graph.add("Add", graph.add("Abs", given), np.float64(1))
        above = _box_cox(graph, sizes, lambdas)
        below = graph.add("Neg", _box_cox(graph, sizes, 2 - lambdas))
        is_negative = graph.add("Less", given, np.float64(0))
        values = graph.add("Where", is_negative, below, above)
    if step.standardize:
        mean, scale = _standardization(step)
        values = graph.add("Div", graph.add("Sub", values, mean), scale)
    return _columns(graph.cast(values, kind_of(output)), table, kind_of(output))


def _box_cox(graph: Graph, values: str, lambdas: np.ndarray) -> str:
    is_log = abs(lambdas) < _LEAST_POWER
    powers = graph.add("Sub", graph.add("Pow", values, lambdas), np.float64(1))
    powers = graph.add("Div", powers, np.where(is_log, 1, lambdas))
    return graph.add("Where", is_log, graph.add("Log", values), powers)


def _standardization(step: Any) -> tuple[np.ndarray, np.ndarray]:
    """Read the private mean and scale from a copy whose power changes nothing."""
    plain = copy.copy(step)
    plain.method = "yeo-johnson"
    plain.lambdas_ = np.ones(len(step.lambdas_))
    mean = dense(plain.inverse_transform(np.zeros((1, len(step.lambdas_)))))
    distance = abs(mean) + 1
    return mean, distance / dense(plain.transform(mean + distance))


@transformer_to_onnx.register("QuantileTransformer")
def _quantiles(step: Any, table: Table, output: Any) -> list[Column]:
    graph = table.graph
    kind = kind_of(output)
    # The output jumps at a value that many rows have.
    graph.needs_float64 |= kind == "float64"
    given = table.matrix("float64")
    knots = step.quantiles_.astype(np.float64)
    left = interpolated(graph, given, knots, step.references_, "left")
    right = interpolated(graph, given, knots, step.references_, "right")
    values = graph.add("Mul", graph.add("Add", left, right), np.float64(0.5))

    is_normal = step.output_distribution == "normal"
    margin = _MARGIN if is_normal else 0
    is_top = graph.add("GreaterOrEqual", given, knots[-1] - margin)
    is_bottom = graph.add("LessOrEqual", given, knots[0] + margin)
    values = graph.add("Where", is_top, np.float64(1), values)
    values = graph.add("Where", is_bottom, np.float64(0), values)
    if is_normal:
        values = _normal_quantiles(graph, values)
    if sparse.issparse(output):
        # Only the stored values are transformed.
        is_zero = graph.add("Equal", given, np.float64(0))
        values = graph.add("Where", is_zero, given, values)
    return _columns(graph.cast(values, kind), table, kind)


def _normal_quantiles(graph: Graph, shares: str) -> str:
    """Invert the normal distribution, by a polynomial in log(-log(tail))."""
    least = _MARGIN - np.spacing(1)
    domain = np.log(-np.log([0.5, least]))
    curve = Chebyshev.interpolate(
        lambda t: -special.ndtri(np.exp(-np.exp(t))), _DEGREE, domain
    )
    *lower, highest = curve.convert(domain, Polynomial).coef
    offset, scale = curve.mapparms()

    half = np.float64(0.5)
    centred = graph.add("Sub", shares, half)
    tail = graph.clip(graph.add("Sub", half, graph.add("Abs", centred)), least, half)
    t = graph.add("Log", graph.add("Neg", graph.add("Log", tail)))
    t = graph.add("Add", graph.add("Mul", t, scale), offset)
    total: Any = highest
    for coefficient in reversed(lower):
        total = graph.add("Add", graph.add("Mul", t, total), coefficient)
    return graph.add("Mul", graph.add("Sign", centred), total)


def _columns(tensor: str, table: Table, kind: Kind) -> list[Column]:
    return columns_of(tensor, len(table.columns), kind, is_computed=kind == "float64")
