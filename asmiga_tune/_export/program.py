"""A fitted pipeline in a form that belongs to no library, and that both formats write.

Columns are numbered. The inputs come first, and each operation then adds its outputs,
so steps that only choose or join columns leave no trace. Only inputs can be text.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from asmiga_tune._checks import BoolArray, IntArray
from asmiga_tune._trees.ensemble import Ensemble, Precision
from asmiga_tune._trees.network import Network

Function = Literal["abs", "exp", "expm1", "log", "log1p", "sqrt"]
# These take whole days since 1970-01-01. Monday is 0, and months and days start at 1.
DatePart = Literal["month", "day", "weekday"]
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
    "finite",  # What is infinite as a float32 becomes NaN.
    "is_above",
    "is_missing",
    "box_cox",  # The operand is the power, here and in the next.
    "yeo_johnson",
    Function,
    DatePart,
]


class StepError(Exception):
    """The message names a step that cannot be exported, the reason and a remedy."""

    @classmethod
    def of(cls, step: Any, name: str, reason: Any) -> "StepError":
        """Return the error for a step that cannot be converted."""
        return cls(f"{described(step, name)} cannot be converted: {reason}")


def described(step: Any, name: str = "") -> str:
    """Name a step for a message."""
    kind = type(step).__name__
    return f"the step {name!r} ({kind})" if name else kind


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
    an error. `gap` is the missing text that Python's step means, None or NaN.
    """

    inputs: IntArray
    outputs: IntArray
    categories: Sequence[Any]
    values: np.ndarray
    missing: np.ndarray | None
    unknown: np.ndarray | None
    gap: Any = np.nan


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
    `reason` says why it was not read, and the remedy. `is_unknown` tells that no reader
    knows its class. `fills` has the texts that imputers replace in an input, by its
    position, with None for a missing one. A model has no `outputs`.
    """

    inputs: IntArray
    outputs: IntArray
    estimator: Any
    name: str
    sample: Any
    reason: str
    is_unknown: bool = True
    fills: Mapping[int, Mapping[Any, Any]] = field(default_factory=dict)


Operation = Apply | Lookup | OneHot | Bins | Normalize | Foreign


@dataclass(frozen=True)
class Model:
    """Trees or a network on some columns. `classes` is None for a regressor.

    The label is the first class with the highest probability, or score, unless the
    record has a threshold. Its categories have been looked up beforehand.
    """

    inputs: IntArray
    record: Ensemble | Network
    classes: np.ndarray | None
    estimator: Any = None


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
    """The mean of the probabilities of some calibrators.

    `whole` is for a converter that cannot give the response of a foreign predictor.
    """

    calibrators: Sequence[Calibrator]
    classes: np.ndarray
    whole: Foreign | None = None


@dataclass(frozen=True)
class Mapped:
    """A function of a regressor's values."""

    predictor: "Predictor"
    function: Function


Predictor = Model | Thresholded | Calibrated | Mapped | Foreign


@dataclass(frozen=True)
class Stage:
    """A step that was read, the rows that it was given, and what a transformer made."""

    estimator: Any
    name: str
    given: Any
    outputs: IntArray | None = None
    made: Any = None


@dataclass(frozen=True)
class Program:
    """The operations in their order, and what predicts from the columns.

    The inputs are the columns of X, used or not, and `is_text` has an entry for each.
    `stages` has every step that was read, for messages. `parsed` has the records, which
    took long to read, and can serve a model that is cut from this one.
    """

    is_text: BoolArray
    operations: Sequence[Operation]
    predictor: Predictor
    stages: Sequence[Stage] = field(default=(), repr=False)
    parsed: Sequence[Any] = field(default=(), repr=False)

    @property
    def n_columns(self) -> int:
        """The number of inputs and of all outputs."""
        return len(self.is_text) + sum(len(each.outputs) for each in self.operations)

    def models(self) -> Iterator[Model | Foreign]:
        """Yield the models that the predictor is made of."""
        return models_of(self.predictor)

    def foreign(self) -> list[Foreign]:
        """Return the steps that have no form here."""
        parts = (*self.operations, *self.models())
        return [part for part in parts if isinstance(part, Foreign)]

    def require_neutral(self) -> None:
        """Raise `StepError` if a step is foreign."""
        for step in self.foreign():
            raise StepError.of(step.estimator, step.name, step.reason)


def models_of(predictor: Predictor) -> Iterator[Model | Foreign]:
    """Yield the models that a predictor is made of."""
    if isinstance(predictor, Model | Foreign):
        yield predictor
    elif isinstance(predictor, Calibrated):
        for calibrator in predictor.calibrators:
            yield from models_of(calibrator.predictor)
    else:
        yield from models_of(predictor.predictor)
