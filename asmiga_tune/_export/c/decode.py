"""Predict from a header's packed bytes, in NumPy and in the header's own precision."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from asmiga_tune._export.c.decision import decision_of
from asmiga_tune._export.c.layout import Layout
from asmiga_tune._export.c.parts import Part, n_outputs
from asmiga_tune._export.c.slots import Copy, Instruction
from asmiga_tune._export.program import (
    Apply,
    Bins,
    Calibrated,
    Calibrator,
    Lookup,
    Mapped,
    Model,
    Normalize,
    Thresholded,
)
from asmiga_tune._trees.ensemble import Ensemble, Tree
from asmiga_tune._trees.pack import unpack
from asmiga_tune._trees.pack_conditions import stored_categories
from asmiga_tune._trees.pack_network import unpack_network
from asmiga_tune._trees.predict import linked


def _date_part(days: np.ndarray, unit: str, within: str) -> np.ndarray:
    is_date = abs(days) < 1e8
    dates = np.floor(np.where(is_date, days, 0)).astype(np.int64).view("M8[D]")
    dates = dates.astype(f"M8[{unit}]")
    start = dates.astype(f"M8[{within}]")
    return np.where(is_date, (dates - start).astype(np.int64) + 1, np.nan)


def _yeo_johnson(x: np.ndarray, power: np.ndarray) -> np.ndarray:
    return np.where(
        x >= 0, special.boxcox1p(x, power), -special.boxcox1p(-x, 2 - power)
    )


_OPERATORS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("add", "subtract", "multiply", "divide")},
    **{name: getattr(np, name) for name in ("abs", "exp", "expm1", "log", "log1p")},
    "sqrt": np.sqrt,
    "floor": np.floor,
    "at_least": np.maximum,
    "at_most": np.minimum,
    "fill": lambda x, filler: np.where(np.isnan(x), filler, x),
    "blank": lambda x, blank: np.where(x == blank, np.nan, x),
    "finite": lambda x: np.where(abs(x) > np.finfo(np.float32).max, np.nan, x),
    "is_above": np.greater,
    "is_missing": np.isnan,
    "box_cox": special.boxcox,
    "yeo_johnson": _yeo_johnson,
    "month": lambda days: _date_part(days, "M", "Y"),
    "day": lambda days: _date_part(days, "D", "M"),
    "weekday": lambda days: (np.floor(days) + 3) % 7,
    "identity": lambda x: x,
    "relu": lambda x: np.maximum(x, 0),
    "tanh": np.tanh,
    "logistic": special.expit,
}


class Decoder:
    """Runs a layout. Arrays of numbers have a row for each column or output."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.dtype = np.dtype(layout.types.inputs)
        self.records = {
            k: unpack(packed) if "n_trees" in packed.codes else unpack_network(packed)
            for k, packed in layout.models.items()
        }

    def __call__(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return what `predict` writes and `classify` returns, for each row."""
        with np.errstate(all="ignore"):
            slots, is_refused = self.prepared(inputs)
            margins = {k: self._margins(k, slots) for k in self.records}
            outputs = self._outputs(self.layout.parts[-1], margins).astype(np.float32)
            labels = self._labels(margins)
        return np.where(is_refused, np.nan, outputs).T, np.where(is_refused, -1, labels)

    def _table(self, name: str) -> np.ndarray:
        return self.layout.tables[name].astype(self.dtype)

    def prepared(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the slots, and the rows for which an encoder has no value."""
        inputs = np.ascontiguousarray(rows.T)
        layout = self.layout
        is_refused = np.zeros(inputs.shape[1], bool)
        if not layout.n_slots:
            return inputs, is_refused
        slots = np.zeros((layout.n_slots, inputs.shape[1]), self.dtype)
        for k, step in enumerate(layout.steps):
            source = inputs if isinstance(step, Copy) and step.reads_inputs else slots
            x = source[layout.tables[f"step{k}_inputs"]]
            if isinstance(step, Lookup):
                result = self._looked_up(f"step{k}", step, x[0], is_refused)
            else:
                result = self._result(f"step{k}", step, x)
            slots[layout.tables[layout.outputs_of(f"step{k}")]] = result
        return slots, is_refused

    def _result(self, key: str, step: Instruction, x: np.ndarray) -> np.ndarray:
        if isinstance(step, Copy):
            return x
        if isinstance(step, Bins):
            return np.searchsorted(self._table(f"{key}_edges"), x, "right")
        if not isinstance(step, Apply | Normalize):
            return x == np.arange(len(step.outputs))[:, None]
        x = x.astype(step.precision).astype(self.dtype)
        if isinstance(step, Normalize):
            norms = np.linalg.norm(x, {"l1": 1, "l2": 2, "max": np.inf}[step.norm], 0)
            is_left = (norms < step.least) | (norms == 0)
            return (x / np.where(is_left, 1, norms)).astype(step.precision)
        operands = [] if step.operands is None else [self._table(f"{key}_operands")]
        result = _OPERATORS[step.operator](x, *(each[:, None] for each in operands))
        return result.astype(step.precision)

    def _looked_up(
        self, key: str, step: Lookup, x: np.ndarray, is_refused: np.ndarray
    ) -> np.ndarray:
        """Return the values of each row, and mark those for which Python raises."""
        width = len(step.outputs)
        positions = _positions(self._table(f"{key}_categories"), x)
        table = np.append(self._table(f"{key}_values"), np.full(width, np.nan))
        found = table.reshape(-1, width)[positions]
        others = {"missing": np.isnan(x), "unknown": (positions < 0) & ~np.isnan(x)}
        for name, rows in others.items():
            if f"{key}_{name}" in self.layout.tables.codes:
                found[rows] = self._table(f"{key}_{name}")
            elif getattr(step, name) is None:
                is_refused |= rows
        return found.T

    def _margins(self, number: int, slots: np.ndarray) -> np.ndarray:
        record = self.records[number]
        model: Any = self.layout.parts[number]
        x = slots[model.inputs]
        if not isinstance(record, Ensemble):
            for k, layer in enumerate(record.layers):
                x = _OPERATORS[record.activation](x) if k else x
                weights = layer.scaled_weights().astype(self.dtype)
                x = weights.T @ x + layer.biases.astype(self.dtype)[:, None]
            return x
        for feature, known in stored_categories(self.layout.models[number]).items():
            positions = _positions(known.astype(self.dtype), x[feature])
            x[feature] = np.where(positions < 0, np.nan, positions)
        x = x.astype(record.precision).astype(self.dtype)
        for blank, features in record.missing.items():
            x[features] = _OPERATORS["blank"](x[features], self.dtype.type(blank))
        sums = np.zeros((len(record.base), x.shape[1]), self.dtype)
        for tree in record.trees:
            values = tree.values[_leaves(tree, x)].reshape(x.shape[1], -1).T
            sums[tree.target : tree.target + len(values)] += values
        return record.base.astype(self.dtype)[:, None] + record.scale * sums

    def _outputs(self, part: Part, margins: dict[int, np.ndarray]) -> np.ndarray:
        if isinstance(part, Calibrated):
            count = n_outputs(part)
            each = [self._calibrated(c, count, margins) for c in part.calibrators]
            return np.mean(each, axis=0)
        if isinstance(part, Mapped):
            return _OPERATORS[part.function](self._outputs(part.predictor, margins))
        if not isinstance(part, Model):
            return self._outputs(part.predictor, margins)  # type: ignore[union-attr]
        if part.record.link == "scores":
            scores = self._scores(part, margins)
            return np.vstack([-scores, scores])[-n_outputs(part) :]
        values = linked(margins[self.layout.number(part)], part.record.link)
        return np.vstack([1 - values, values])[-n_outputs(part) :]

    def _scores(self, part: Any, margins: dict[int, np.ndarray]) -> np.ndarray:
        if isinstance(part, Thresholded):
            return self._scores(part.predictor, margins)
        return part.record.score_scale * margins[self.layout.number(part)]

    def _calibrated(
        self, part: Calibrator, count: int, margins: dict[int, np.ndarray]
    ) -> np.ndarray:
        key = f"part{self.layout.number(part)}"
        places = self.layout.tables[f"{key}_places"]
        respond = self._scores if part.response == "scores" else self._outputs
        x = respond(part.predictor, margins)[-len(places) :]
        if part.response in ("logits", "logs"):
            logs = np.log(np.clip([x, 1 - x], part.clip, 1 - part.clip) + part.shift)
            x = logs[0] - logs[1] if part.response == "logits" else logs[0]
        if part.link == "isotonic":
            ends = self.layout.tables[f"{key}_starts"][1:-1]
            knots = np.split(self._table(f"{key}_knots"), ends)
            heights = np.split(self._table(f"{key}_heights"), ends)
            x = np.array([*map(np.interp, x, knots, heights)], self.dtype)
        else:
            slopes = self._table(f"{key}_slopes")[:, None]
            x = linked(
                slopes * x + self._table(f"{key}_intercepts")[:, None], part.link
            )
        if count == 2 and len(x) == 1:
            return np.vstack([1 - x, x])
        shares = np.zeros((count, x.shape[1]), self.dtype)
        shares[places] = x / x.sum(axis=0)
        shares[:, x.sum(axis=0) == 0] = 1 / count
        return shares

    def _labels(self, margins: dict[int, np.ndarray]) -> np.ndarray:
        if getattr(self.layout.parts[-1], "classes", None) is None:
            return np.zeros(1, int)
        part, response, bound = decision_of(self.layout)
        if response == "margins":
            x = margins[self.layout.number(part)]
        else:
            x = self._outputs(part, margins)
        labels = x.argmax(axis=0) if bound is None else x[-1] > self.dtype.type(bound)
        return np.where(np.isnan(x[-1]), -1, labels)


def _positions(categories: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return where each number is first listed, or -1. NaN can be listed too."""
    distinct, first = np.unique(categories, return_index=True)
    places = np.searchsorted(distinct, x)
    found = np.append(distinct, np.inf)[places]
    is_found = (found == x) | (np.isnan(found) & np.isnan(x))
    return np.where(is_found, np.append(first, -1)[places], -1)


def _leaves(tree: Tree, x: np.ndarray) -> np.ndarray:
    """Return the leaf that each column of x reaches."""
    reached = np.zeros(x.shape[1], np.intp)
    rows = np.arange(x.shape[1])
    while len(rows := rows[tree.left[reached[rows]] >= 0]):
        nodes = reached[rows]
        values = x[tree.feature[nodes], rows]
        goes_left = values <= tree.threshold[nodes]
        for node in tree.members.keys() & np.unique(nodes) if tree.members else ():
            is_here = nodes == node
            goes_left[is_here] = np.isin(np.trunc(values[is_here]), tree.members[node])
        goes_left = np.where(np.isnan(values), tree.missing_goes_left[nodes], goes_left)
        reached[rows] = np.where(goes_left, tree.left[nodes], tree.right[nodes])
    return reached
