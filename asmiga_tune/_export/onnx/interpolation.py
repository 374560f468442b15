"""Piecewise linear functions, for which ONNX has no operator."""

from typing import Literal

import numpy as np

from asmiga_tune._export.onnx.graph import Graph


def interpolated(
    graph: Graph,
    values: str,
    knots: np.ndarray,
    heights: np.ndarray,
    side: Literal["left", "right"] = "right",
) -> str:
    """Apply `np.interp` to each float64 column, with that column of `knots`.

    All columns share the `heights`. Of equal knots, the one on `side` counts.
    """
    n_knots, n_columns = knots.shape
    flat = knots.T.astype(np.float64).ravel()
    heights = heights.astype(np.float64)
    starts = np.arange(n_columns, dtype=np.int64) * n_knots
    values = graph.clip(values, knots[0].astype(float), knots[-1].astype(float))

    # A binary search for the knot at which each value's segment starts.
    is_past = "GreaterOrEqual" if side == "right" else "Greater"
    low = graph.add("Expand", starts, graph.add("Shape", values))
    n_segments = n_knots - 1
    while n_segments > 1:
        middle = graph.add("Add", low, np.int64(n_segments // 2))
        moves = graph.add(is_past, values, graph.add("Gather", flat, middle))
        low = graph.add("Where", moves, middle, low)
        n_segments -= n_segments // 2
    ends = [low, graph.add("Add", low, np.int64(n_segments))]

    x0, x1 = (graph.add("Gather", flat, end) for end in ends)
    y0, y1 = (graph.add("Gather", heights, graph.add("Sub", k, starts)) for k in ends)
    width = graph.add("Sub", x1, x0)
    width = graph.add("Where", graph.add("Equal", x0, x1), np.float64(1), width)
    slope = graph.add("Div", graph.add("Sub", y1, y0), width)
    return graph.add("Add", graph.add("Mul", slope, graph.add("Sub", values, x0)), y0)
