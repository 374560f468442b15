"""A fitted pipeline in a form that belongs to no library, and that both formats write.

Columns are numbered. The inputs come first, and each operation then adds its outputs,
so steps that only choose or join columns leave no trace. Only inputs can be text.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from asmiga_tune._checks import BoolArray, IntArray
from asmiga_tune._trees.ensemble import Ensemble, Precision
from asmiga_tune._trees.network import Network

Function = Literal["abs", "exp", "expm1", "log", "log1p", "sqrt"]
# These take whole days since 1970-01-01. Monday is 0, and months and days start at 1.
DatePart = Literal["year", "month", "day", "weekday"]
Operator = Literal[
    "add",
    "subtract",
    "multiply",
    "divide",
    "at_least",
    "at_most",
    "floor",
    "fill",  # NaN becomes the operand.
    "blank",  # The operand becomes NaN.
    "is_above",
    "is_missing",
    "box_cox",  # The operand is the power, here and in the next.
    "yeo_johnson",
    Function,
    DatePart,
]


@dataclass(frozen=True)
class Apply:
    """An operator on each of some columns, with an operand for each if it takes one.

    The result is computed in float64, and then rounded to `precision`, as are the
    inputs beforehand. NaN stays NaN, except in "fill" and in the tests, which give 0
    or 1.
    """

    inputs: IntArray
    outputs: IntArray
    operator: Operator
    operands: np.ndarray | None = None
    precision: Precision = "float64"


@dataclass(frozen=True)
class Lookup:
    """A row of `values` for each of the `categories` of one column, texts or numbers.

    `missing` and `unknown` are the rows for other values, or None where Python raises
    an error.
    """

    inputs: IntArray
    outputs: IntArray
    categories: Sequence[Any]
    values: np.ndarray
    missing: np.ndarray | None
    unknown: np.ndarray | None


@dataclass(frozen=True)
class OneHot:
    """Output k is 1 where the one input is k, and otherwise 0."""

    inputs: IntArray
    outputs: IntArray


@dataclass(frozen=True)
class Bins:
    """The number of the sorted `edges` that the one input has reached."""

    inputs: IntArray
    outputs: IntArray
    edges: np.ndarray


@dataclass(frozen=True)
class Normalize:
    """Each input divided by the norm of them all, unless that is below `least`."""

    inputs: IntArray
    outputs: IntArray
    norm: Literal["l1", "l2", "max"]
    least: float
    precision: Precision


@dataclass(frozen=True)
class Foreign:
    """A transformer or a model that has no form here. ONNX may still have one.

    `sample` has a few rows as it is given them, and `name` is its name as a step.
    `reason` says why it was not read, and the remedy. A model has no `outputs`.
    """

    inputs: IntArray
    outputs: IntArray
    estimator: Any
    name: str
    sample: Any
    reason: str


Operation = Apply | Lookup | OneHot | Bins | Normalize | Foreign


@dataclass(frozen=True)
class Model:
    """Trees or a network on some columns. `classes` is None for a regressor.

    The label is the first class with the highest probability, or score.
    """

    inputs: IntArray
    record: Ensemble | Network
    classes: np.ndarray | None


@dataclass(frozen=True)
class Thresholded:
    """A classifier whose label is the class at `positive` from a threshold upwards.

    The probability of that class is compared, or the score, which is negated for the
    first class.
    """

    predictor: "Predictor"
    classes: np.ndarray
    response: Literal["probabilities", "scores"]
    positive: int
    threshold: float


@dataclass(frozen=True)
class Calibrator:
    """Maps a classifier's response to probabilities. Of two classes, the second's.

    With L(p) = log(p kept within `clip` of 0 and 1, plus `shift`), the response "logs"
    is L(p), and "logits" is L(p) - L(1 - p). It becomes ``link(slopes * response +
    intercepts)``, or with the link "isotonic" is interpolated in `curves`, which have
    the knots and the heights for each column and are level beyond their ends.

    Of more classes, the results go to the positions `places`, the other classes get 0,
    and all are divided by their sum. If that is 0, all classes are equally likely.
    """

    predictor: "Predictor"
    response: Literal["scores", "probabilities", "logits", "logs"]
    link: Literal["logistic", "softmax", "isotonic"]
    places: IntArray
    slopes: np.ndarray | None = None
    intercepts: np.ndarray | None = None
    curves: Sequence[tuple[np.ndarray, np.ndarray]] = ()
    clip: float = 0.0
    shift: float = 0.0


@dataclass(frozen=True)
class Calibrated:
    """The mean of the probabilities of some calibrators."""

    calibrators: Sequence[Calibrator]
    classes: np.ndarray


@dataclass(frozen=True)
class Mapped:
    """A function of a regressor's values."""

    predictor: "Predictor"
    function: Function


Predictor = Model | Thresholded | Calibrated | Mapped | Foreign


@dataclass(frozen=True)
class Program:
    """The operations in their order, and what predicts from the columns.

    The inputs are the columns of X, used or not, and `is_text` has an entry for each.
    `steps` has every step that was read, for messages. `parsed` has what took long to
    read, and can serve a model that is cut from this one.
    """

    is_text: BoolArray
    operations: Sequence[Operation]
    predictor: Predictor
    steps: Sequence[Any] = ()
    parsed: Sequence[Any] = field(default=(), repr=False)
