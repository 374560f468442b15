"""Read imputers, encoders and selectors."""

from typing import Any

import numpy as np
from scipy import sparse

from asmiga_tune._checks import IntArray
from asmiga_tune._export.flow import Flow, joined, precision_of, read_step
from asmiga_tune._export.inputs import dense, is_missing
from asmiga_tune._models.transformers import one_hot_widths


@read_step.register("SimpleImputer")
def _imputer(step: Any, flow: Flow, output: Any) -> IntArray:
    # A column that was empty in the fit has no value to fill in, and is dropped.
    kept = [
        k
        for k, value in enumerate(step.statistics_)
        if step.keep_empty_features or value is None or not is_missing(value)
    ]
    flagged = step.indicator_.features_ if step.add_indicator else []
    marker = step.missing_values
    if flow.is_text.any() or any(isinstance(v, str) for v in step.statistics_):
        parts = [_filled(flow.take([k]), marker, step.statistics_[k]) for k in kept]
        return joined([*parts, *(_flag(flow.take([k]), marker) for k in flagged)])
    precision = precision_of(output)
    if not is_missing(marker):
        flow = flow.apply("blank", np.array(marker, precision), precision)
    values = step.statistics_[kept].astype(precision)
    filled = flow.take(kept).apply("fill", values, precision)
    return joined([filled, flow.take(flagged).apply("is_missing")])


@read_step.register("MissingIndicator")
def _indicator(step: Any, flow: Flow, output: Any) -> IntArray:
    return joined(_flag(flow.take([k]), step.missing_values) for k in step.features_)


def _filled(column: Flow, marker: Any, value: Any) -> Flow:
    if not (column.is_text[0] or isinstance(value, str)):
        return _blanked(column, marker).apply("fill", value)
    if not is_missing(marker):
        return column.replacing(marker, value)
    return column.replacing(None, value) if _finds_gaps(column, marker) else column


def _flag(column: Flow, marker: Any) -> Flow:
    if not column.is_text[0]:
        return _blanked(column, marker).apply("is_missing")
    if not is_missing(marker):
        return column.look_up([marker], [[1]], None, [0])
    return column.look_up([], np.empty((0, 1)), [_finds_gaps(column, marker)], [0])


def _blanked(column: Flow, marker: Any) -> Flow:
    is_number = not (is_missing(marker) or isinstance(marker, str))
    return column.apply("blank", marker) if is_number else column


def _finds_gaps(column: Flow, marker: Any) -> bool:
    """An imputer of NaN overlooks None, which is what polars has."""
    return column.draft.gap is not None or not isinstance(marker, float)


@read_step.register("OneHotEncoder")
def _one_hot(step: Any, flow: Flow, output: Any) -> IntArray:
    encoded = sparse.csr_array(_encode_each_category(step))
    rare = getattr(step, "infrequent_categories_", [None] * len(step.categories_))
    parts = []
    start = 0
    for k, width in enumerate(one_hot_widths(step)):
        categories = step.categories_[k].tolist()
        own = encoded[: len(categories), start : start + width]
        start += width
        # The position of each category's 1, or -1 if it is dropped.
        hot = (own @ np.arange(1, width + 1) - 1)[:, None]
        other = None
        if step.handle_unknown != "error":
            is_rare = rare[k] is not None and step.handle_unknown != "ignore"
            other = hot[_position(categories, rare[k][0])] if is_rare else [-1]
        position = flow.take([k]).look_up(categories, hot, other, other)
        parts.append(position.one_hot(width))
    return joined(parts)


def _position(categories: list[Any], value: Any) -> int:
    return len(categories) - 1 if is_missing(value) else categories.index(value)


@read_step.register("OrdinalEncoder")
def _ordinal(step: Any, flow: Flow, output: Any) -> IntArray:
    unknown = None if step.handle_unknown == "error" else [step.unknown_value]
    return _tables(step, flow, 1, unknown)


@read_step.register("TargetEncoder")
def _target(step: Any, flow: Flow, output: Any) -> IntArray:
    means = np.ravel(step.target_mean_)
    return _tables(step, flow, len(means), means)


def _tables(step: Any, flow: Flow, width: int, unknown: Any) -> IntArray:
    """Look up `width` numbers for each column. Unknown values may be an error."""
    encoded = dense(_encode_each_category(step))
    parts = []
    for k, own in enumerate(step.categories_):
        rows = encoded[: len(own), k * width : (k + 1) * width]
        parts.append(flow.take([k]).look_up(own.tolist(), rows, unknown, unknown))
    return joined(parts)


def _encode_each_category(step: Any) -> Any:
    """Let the encoder itself transform rows in which row k has each k-th category."""
    n_rows = max(map(len, step.categories_))
    rows = np.empty((n_rows, len(step.categories_)), object)
    for k, categories in enumerate(step.categories_):
        rows[:, k] = np.resize(categories.astype(object), n_rows)
    encoded = step.transform(rows)
    return encoded if sparse.issparse(encoded) else dense(encoded)


@read_step.register("SelectorMixin")
def _selector(step: Any, flow: Flow, output: Any) -> IntArray:
    return flow.columns[step.get_support(indices=True)]
