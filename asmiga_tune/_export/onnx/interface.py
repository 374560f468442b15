"""The two questions that write a step in ONNX, and their answers from skl2onnx."""

import copy
import importlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Literal, TypeVar

import numpy as np
import sklearn
from scipy import sparse
from sklearn import linear_model
from sklearn.base import is_classifier, is_regressor

from asmiga_tune._export.onnx.graph import (
    ML,
    OPSET,
    Column,
    Graph,
    Kind,
    NotConvertibleError,
    columns_of,
    load,
)
from asmiga_tune._export.program import StepError
from asmiga_tune._models.interface import Question, is_a

Link = Literal["identity", "exp", "logistic", "softmax", "softplus", "square", "step"]
_Parsed = TypeVar("_Parsed")
_LONGEST_REASON = 200
# skl2onnx 1.20 imports these, and scikit-learn 1.10 no longer has them.
_REMOVED = ("PassiveAggressiveClassifier", "PassiveAggressiveRegressor")


@dataclass(frozen=True)
class Table:
    """What reaches a step: columns of the graph, and a few rows as Python has them.

    `steps` gathers each step so far, to find one that differs.
    `parsed` gathers what `parse` returns. For a model that was cut from another,
    `parsed_before` yields what was gathered for that one.
    """

    graph: Graph
    columns: list[Column]
    sample: Any
    steps: list["Step"]
    parsed: list[Any]
    parsed_before: Iterator[Any]

    def parse(self, parser: Callable[[Any], _Parsed], model: Any) -> _Parsed:
        """Return a booster's trees, or those of the longer one that it was cut from."""
        self.parsed.append(next(self.parsed_before, None) or parser(model))
        return self.parsed[-1]

    def matrix(self, kind: Kind) -> str:
        """Return all the columns as one tensor."""
        return self.graph.matrix(self.columns, kind)

    def categories(self) -> dict[int, list[Any]]:
        """Return the categories of each categorical column of a frame.

        The list is empty for polars' `Categorical`, whose type does not fix them.
        """
        dtypes = self.sample.dtypes if hasattr(self.sample, "columns") else ()
        return {
            position: getattr(dtype.categories, "to_list", list)()
            for position, dtype in enumerate(dtypes)
            if hasattr(dtype, "categories")
        }


@dataclass(frozen=True)
class Step:
    """A converted step, the rows that it was given, and a transformer's output."""

    model: Any
    name: str
    given: Any
    output: Table | None = None


@dataclass(frozen=True)
class Prediction:
    """The tensors with a model's outputs. `kind` is that of their numbers.

    `values` are a regressor's. `scores` are those of `decision_function`, and like the
    values have one column where Python gives a vector. `model` is the final model.
    A `threshold` is where the label changes, in the last column of those numbers.
    """

    model: Any
    kind: Kind
    values: str | None = None
    label: str | None = None
    probabilities: str | None = None
    scores: str | None = None
    threshold: float | None = None


def transformed(step: Any, table: Table, name: str = "") -> Table:
    """Add a fitted transformer to the graph, and return its output."""
    # A step with copy=False overwrites its input.
    sample = step.transform(copy.deepcopy(table.sample))
    with _naming(step, name):
        columns = transformer_to_onnx(step, table, sample)
    output = replace(table, columns=columns, sample=sample)
    table.steps.append(Step(step, name, table.sample, output))
    return output


def predicted(model: Any, table: Table, name: str = "") -> Prediction:
    """Add a fitted classifier or regressor to the graph."""
    with _naming(model, name):
        prediction = predictor_to_onnx(model, table)
    table.steps.append(Step(model, name, table.sample))
    return prediction


def response(model: Any, table: Table, method: str) -> str:
    """Add a model, and return what one of its methods gives as a float64 matrix."""
    prediction = predicted(model, table)
    tensor = {
        "predict": prediction.values or prediction.label,
        "predict_proba": prediction.probabilities,
        "decision_function": prediction.scores,
    }[method]
    if tensor is None:
        raise NotConvertibleError(
            f"ONNX has no form for {method} of its {described(model)}. Replace that."
        )
    return table.graph.cast(table.graph.add("Flatten", tensor), np.float64)


def described(step: Any, name: str = "") -> str:
    """Name a step for a message."""
    kind = type(step).__name__
    return f"the step {name!r} ({kind})" if name else kind


@Question
def transformer_to_onnx(step: Any, table: Table, output: Any) -> list[Column]:
    """Add a transformer's nodes. `output` is what it makes of the table's sample."""
    # Trees after it may split at a value that another precision rounds differently.
    kinds: list[Kind] = ["float64", "float32"]
    if kind_of(output) == "float32":
        kinds = ["float32"]
    if all(column.kind == "text" for column in table.columns):
        kinds = ["text"]
    kind, (tensor, *_) = _from_skl2onnx(step, table, kinds)
    kind = "float32" if kind == "text" else kind
    tensor = table.graph.cast(tensor, kind)
    return columns_of(tensor, output.shape[1], kind, is_computed=kind == "float64")


@Question
def predictor_to_onnx(model: Any, table: Table) -> Prediction:
    """Add the nodes of a classifier or a regressor."""
    if hasattr(model, "best_estimator_"):
        return predicted(model.best_estimator_, table)
    graph = table.graph
    # On unscaled columns, products can cancel and distances can tie in float32.
    is_delicate = is_a(model, "LinearModel", "LinearClassifierMixin", "NeighborsBase")
    kinds: list[Kind] = ["float64", "float32"] if is_delicate else ["float32"]
    if is_regressor(model):
        kind, (values, *_) = _from_skl2onnx(model, table, kinds)
        return Prediction(model, kind, values=values)
    if not is_classifier(model):
        raise NotConvertibleError(
            "it is neither a classifier nor a regressor. Export one of those."
        )
    kind, (label, numbers, *_) = _from_skl2onnx(model, table, kinds)
    if hasattr(model, "predict_proba"):
        is_linear = is_a(model, "LinearClassifierMixin")
        scores = linear_scores(model, table) if is_linear else None
        return Prediction(model, kind, None, label, numbers, scores)
    if len(model.classes_) == 2:
        numbers = graph.take(numbers, [0 if is_a(model, "BaseSVC") else -1])
    return Prediction(model, kind, label=label, scores=numbers)


def linear_scores(model: Any, table: Table) -> str:
    """Return the decision function of a linear classifier, as float64."""
    products = table.graph.add("MatMul", table.matrix("float64"), dense(model.coef_).T)
    return table.graph.add("Add", products, dense(model.intercept_))


def from_probabilities(
    model: Any, graph: Graph, tensor: str, kind: Kind, width: int | None = None
) -> Prediction:
    """Predict the most probable class.

    Of two classes, `tensor` holds the second alone, unless its `width` is 2.
    """
    if len(model.classes_) == 2 and width != 2:
        tensor = graph.join([graph.add("Sub", np.ones((), kind), tensor), tensor])
    best = graph.add("ArgMax", tensor, axis=1, keepdims=0)
    label = graph.add("Gather", as_labels(model.classes_), best)
    return Prediction(model, kind, label=label, probabilities=tensor)


def from_margins(
    model: Any,
    graph: Graph,
    margins: str,
    link: Link | None = None,
    width: int | None = None,
) -> Prediction:
    """Turn float64 sums into predictions. `width` is as for `from_probabilities`.

    Without a `link`, a classifier has that of logistic regression.
    """
    if not is_classifier(model):
        values = _linked(graph, margins, link or "identity")
        return Prediction(model, "float64", values=values)
    link = link or ("logistic" if len(model.classes_) == 2 else "softmax")
    probabilities = _linked(graph, margins, link)
    prediction = from_probabilities(model, graph, probabilities, "float64", width)
    return replace(prediction, scores=margins)


def _linked(graph: Graph, margins: str, link: Link) -> str:
    if link == "identity":
        return margins
    if link == "square":
        return graph.add("Mul", margins, graph.add("Abs", margins))
    if link == "step":
        return graph.cast(graph.add("Greater", margins, np.float64(0)), np.float64)
    if link == "softplus":
        powers = graph.add("Exp", margins)
        return graph.add("Log", graph.add("Add", powers, np.float64(1)))
    operators = {"exp": "Exp", "logistic": "Sigmoid", "softmax": "Softmax"}
    return graph.add(operators[link], margins)


def kind_of(output: Any) -> Kind:
    """Return the precision in which a transformer computed its output."""
    array = output if sparse.issparse(output) else np.asarray(output)
    return "float32" if array.dtype == np.float32 else "float64"


def sklearn_is_at_least(*version: int) -> bool:
    """Compare the installed scikit-learn with a major and a minor version."""
    return tuple(map(int, re.findall(r"\d+", sklearn.__version__)[:2])) >= version


def as_labels(labels: Any) -> np.ndarray:
    """Return labels in the type that the file has: bool, int64, float64 or text."""
    labels = np.array(np.asarray(labels).tolist())
    return labels.astype(object) if labels.dtype.kind == "U" else labels


def dense(data: Any) -> np.ndarray:
    """Return a transformer's output as an array of floats."""
    return np.asarray(data.toarray() if sparse.issparse(data) else data, dtype=float)


def first_line(error: Exception) -> str:
    """Shorten another library's error, which may print a whole graph."""
    return str(error).strip().partition("\n")[0][:_LONGEST_REASON].rstrip(".")


@contextmanager
def _naming(step: Any, name: str) -> Iterator[None]:
    try:
        yield
    except NotConvertibleError as error:
        message = f"{described(step, name)} cannot be converted: {error}"
        raise StepError(message) from error.__cause__


@cache
def _import_skl2onnx() -> None:
    """Import it, lending scikit-learn the removed classes that it still asks for."""
    lent = [name for name in _REMOVED if not hasattr(linear_model, name)]
    vars(linear_model).update({name: type(name, (), {}) for name in lent})
    try:
        importlib.import_module("skl2onnx")
    except ImportError as error:
        raise NotConvertibleError(
            f"skl2onnx cannot be imported beside scikit-learn {sklearn.__version__} "
            f"({first_line(error)}). Upgrade skl2onnx, or use an older scikit-learn."
        ) from error
    finally:
        for name in lent:
            delattr(linear_model, name)


def _from_skl2onnx(
    step: Any, table: Table, kinds: list[Kind]
) -> tuple[Kind, list[str]]:
    """Convert one step, for the first kind of input that ONNX Runtime can run."""
    # Importing it takes a second, and trees do without it.
    _import_skl2onnx()
    from skl2onnx import to_onnx
    from skl2onnx.common.exceptions import MissingConverter, MissingShapeCalculator

    def convert(kind: Kind) -> tuple[Kind, list[str]]:
        example = np.zeros((1, len(table.columns)), str if kind == "text" else kind)
        opsets = {"": OPSET, ML: 3}
        model = to_onnx(step, example, target_opset=opsets)
        load(model.SerializeToString())
        outputs = [output.name for output in model.graph.output]
        # The probabilities as a tensor, before ZipMap makes a list of dicts of them.
        for node in model.graph.node:
            if node.op_type == "ZipMap":
                model.graph.output[outputs.index(node.output[0])].name = node.input[0]
        return kind, table.graph.insert(model, table.matrix(kind))

    for kind in kinds[:-1]:
        with suppress(Exception):
            return convert(kind)
    remedy = "Replace it, or apply it to the data beforehand."
    if not hasattr(step, "transform"):
        remedy = "Choose another model, or other settings."
    try:
        return convert(kinds[-1])
    except NotConvertibleError:
        raise
    except (MissingConverter, MissingShapeCalculator):
        raise NotConvertibleError(
            f"there is no converter for it, or for a part of it. {remedy} A converter "
            "of your own can be added with skl2onnx.update_registered_converter."
        ) from None
    except Exception as error:
        reason = f"skl2onnx fails with: {first_line(error)}. {remedy}"
        raise NotConvertibleError(reason) from error
