"""`QuantileTransformer`, whose table skl2onnx takes minutes to write."""

from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import sparse, special

from asmiga_tune._export.flow import precision_of
from asmiga_tune._export.onnx.foreign import Given, transformer_to_onnx
from asmiga_tune._export.onnx.graph import Column, Graph, columns_of
from asmiga_tune._export.onnx.interpolation import interpolated

# How near to 0 and 1 scikit-learn lets a quantile come, for a normal output.
_MARGIN = 1e-7
# A polynomial of this degree gives the normal quantiles to within 1e-11.
_DEGREE = 16


@transformer_to_onnx.register("QuantileTransformer")
def _quantiles(step: Any, given: Given, output: Any) -> list[Column]:
    graph = given.graph
    kind = precision_of(output)
    # The output jumps at a value that many rows have.
    graph.needs_float64 |= kind == "float64"
    inputs = given.matrix("float64")
    knots = step.quantiles_.astype(np.float64)
    left = interpolated(graph, inputs, knots, step.references_, "left")
    right = interpolated(graph, inputs, knots, step.references_, "right")
    values = graph.add("Mul", graph.add("Add", left, right), np.float64(0.5))

    is_normal = step.output_distribution == "normal"
    margin = _MARGIN if is_normal else 0
    is_top = graph.add("GreaterOrEqual", inputs, knots[-1] - margin)
    is_bottom = graph.add("LessOrEqual", inputs, knots[0] + margin)
    values = graph.add("Where", is_top, np.float64(1), values)
    values = graph.add("Where", is_bottom, np.float64(0), values)
    if is_normal:
        values = _normal_quantiles(graph, values)
    if sparse.issparse(output):
        # Only the stored values are transformed.
        is_zero = graph.add("Equal", inputs, np.float64(0))
        values = graph.add("Where", is_zero, inputs, values)
    return columns_of(
        graph.cast(values, kind), output.shape[1], kind, kind == "float64"
    )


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
