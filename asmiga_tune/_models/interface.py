"""The questions that are asked about a model, and the answers for an unknown class.

A family's file answers a question with ``@question.register("package.Class")``.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from itertools import islice
from types import MethodType
from typing import Any, Generic, Literal, TypeVar

import numpy as np
from scipy import sparse

from asmiga_tune._checks import IntArray

Function = TypeVar("Function", bound=Callable[..., Any])
Answer = TypeVar("Answer")
# Positions of columns. Raw text has no columns, so there the terms stand for them.
Columns = set[Any]
# The keyword arguments of `fit`.
Arguments = Mapping[str, Any]
SubmodelKind = Literal["count", "packed count", "threshold", "size"]
# Returns what a function gave for the same settings and the same rows, or calls it.
Memo = Callable[[Any, Callable[[], Any]], Any]

# Models whose complexity is how many numbers they keep in these attributes.
_LEARNED_ARRAYS = (
    ("coefs_", "intercepts_"),  # networks
    ("theta_", "var_"),  # Gaussian naive Bayes
    ("feature_log_prob_",),  # the other naive Bayes models
    ("means_", "covariances_"),  # mixtures
    ("means_", "rotations_", "scalings_"),  # quadratic discriminant analysis
    ("cluster_centers_",),
    ("centroids_",),
)
PREPROCESSING = (
    "sklearn.feature_extraction.",
    "sklearn.impute.",
    "sklearn.preprocessing.",
)
# Nothing in these modules has any of the attributes that `complexity` reads.
_NO_COMPLEXITY = (
    *PREPROCESSING,
    "sklearn.covariance.",
    "sklearn.gaussian_process.",
    "sklearn.isotonic",
    "sklearn.neighbors._kde",
    "sklearn.semi_supervised._label_propagation",
)
_NOTHING_TO_COUNT = (
    "it shows no tree nodes, coefficients, support vectors, neighbours or weights"
)
NO_COLUMNS = "it does not show which columns it reads"


@dataclass(frozen=True)
class ColumnName:
    """A column in `Columns`, from a step that knows its name but not its position."""

    name: str


class UnreadableModelError(TypeError):
    """A built-in cost cannot be measured on this kind of model."""

    @classmethod
    def of(cls, cost: str, model: Any, reason: str) -> "UnreadableModelError":
        """Return the error for one cost and the part of the model that prevents it."""
        return cls(
            f"{cost} cannot be measured on {type(model).__name__}: {reason}. Choose "
            "other objectives, or measure it yourself with Objective(name, func), "
            "where func(fitted_estimator, X_test, y_test) returns a number."
        )


class Question(Generic[Answer]):
    """Like `functools.singledispatch`, but by name, so that no library is imported.

    A name is "package.Class", or just "Class" for scikit-learn. It covers subclasses,
    unless the question is `exact`.
    """

    def __init__(self, default: Callable[..., Answer], exact: bool = False) -> None:
        self.default = default
        self._n_classes = 1 if exact else None
        self._answers: dict[str, Callable[..., Answer]] = {}

    def register(self, *names: str) -> Callable[[Function], Function]:
        """Return a decorator that makes a function the answer for these classes."""

        def decorate(function: Function) -> Function:
            self._answers |= dict.fromkeys(names, function)
            return function

        return decorate

    def __call__(self, model: Any, *args: Any) -> Answer:
        known = map(self._answers.get, islice(class_names(model), self._n_classes))
        return next(filter(None, known), self.default)(model, *args)


def class_names(model: Any) -> Iterable[str]:
    """Yield the names of the model's class and of its bases, nearest first."""
    for cls in type(model).__mro__:
        package = cls.__module__.partition(".")[0]
        yield cls.__name__ if package == "sklearn" else f"{package}.{cls.__name__}"


def is_a(model: Any, *names: str) -> bool:
    """Tell whether `model` is of one of these classes, named as for `Question`."""
    return any(name in names for name in class_names(model))


def is_placeholder(step: Any) -> bool:
    """Tell whether `step` is None or a word such as "passthrough" or "drop"."""
    return step is None or isinstance(step, str)


def is_active(step: Any) -> bool:
    """Tell whether a pipeline's step does something when the pipeline predicts."""
    # Samplers change the rows during the fit, and are skipped afterwards.
    return not (is_placeholder(step) or hasattr(step, "fit_resample"))


@Question
def members(model: Any) -> list[Any] | None:
    """Return the fitted models that a wrapper predicts with; None for no wrapper."""
    return [model.best_estimator_] if hasattr(model, "best_estimator_") else None


@Question
def planned_members(model: Any) -> list[Any]:
    """Return the models that an unfitted wrapper is certain to predict with."""
    return []


@Question
def column_sources(step: Any) -> Sequence[Iterable[Any]] | None:
    """List the inputs of each output; None unless a transformer keeps columns apart."""
    return None


@Question
def complexity(model: Any) -> int:
    """Count tree nodes, non-zero coefficients, support vectors, rows or weights."""
    if (parts := members(model)) is not None:
        return sum(map(complexity, parts))
    if hasattr(getattr(model, "tree_", None), "node_count"):
        return int(model.tree_.node_count)
    if hasattr(model, "n_samples_fit_"):
        return int(model.n_samples_fit_)
    if hasattr(model, "coef_"):
        return _count_nonzero(model.coef_)
    for names in _LEARNED_ARRAYS:
        if all(hasattr(model, name) for name in names):
            return sum(_count_numbers(getattr(model, name)) for name in names)
    if hasattr(model, "components_") and hasattr(model, "transform"):
        return _count_nonzero(model.components_)
    raise UnreadableModelError.of("model_complexity", model, _NOTHING_TO_COUNT)


@Question
def inputs_used(model: Any, outputs: Columns | None) -> Columns:
    """Return the input columns behind some outputs of a step; None means all."""
    if hasattr(model, "best_estimator_"):
        return inputs_used(model.best_estimator_, outputs)
    if (sources := column_sources(model)) is not None:
        return set().union(*pick(sources, outputs))
    if (parts := members(model)) is not None:
        return set().union(*(inputs_used(part, None) for part in parts))
    if hasattr(getattr(model, "tree_", None), "feature"):
        return set(np.unique(model.tree_.feature[model.tree_.feature >= 0]))
    if hasattr(model, "coef_"):
        return set(nonzero_columns(model.coef_))
    # What is left of scikit-learn mixes all columns, in distances, kernels or norms.
    mixes = type(model).__module__.startswith("sklearn.")
    mixes |= is_a(model, "BaseLibSVM", "NeighborsBase", "_BaseNB")
    width = getattr(model, "n_features_in_", None)
    if width is not None and (width == 1 or mixes):
        return set(range(width))
    raise UnreadableModelError.of("n_features_used", model, NO_COLUMNS)


@Question
def n_rows_fitted(model: Any) -> int | None:
    """Return how many rows a fitted model seems to have had, if it shows that."""
    if hasattr(getattr(model, "tree_", None), "weighted_n_node_samples"):
        # A bootstrap sample is given to a tree as weights.
        return round(model.tree_.weighted_n_node_samples[0])
    trees = np.ravel(getattr(model, "estimators_", ()))
    return n_rows_fitted(trees[0]) if len(trees) else None


# A subclass may fit or predict in another way, so these four cover no subclass.
@partial(Question, exact=True)
def submodel_parameters(model: Any, arguments: Arguments) -> dict[str, SubmodelKind]:
    """Name the parameters whose other values need no new fit of an unfitted model.

    A "count" of members and a "size" in packed bytes can only be lowered, and a
    "threshold" can take any value. A "packed count" is a count whose members are
    packed anew. `DERIVATIONS` says what follows from each kind.
    `arguments` are those of `fit`, of which some may depend on the count.
    """
    return {}


@partial(Question, exact=True)
def submodel(model: Any, name: str, value: Any) -> Any:
    """Return what a fit with another value would have given, or None if unsure.

    `name` is one of `submodel_parameters`. The fitted `model` is left unchanged.
    """
    return None


@partial(Question, exact=True)
def fit_transform(step: Any, X: Any, y: Any, memo: Memo) -> Any:
    """Fit a step and return its output. `memo` can keep work that candidates share."""
    if hasattr(step, "fit_transform"):
        return step.fit_transform(X, y)
    return step.fit(X, y).transform(X)


@partial(Question, exact=True)
def transform(step: Any, X: Any, memo: Memo) -> Any:
    """Return a fitted step's output, with a `memo` as for `fit_transform`."""
    return step.transform(X)


def has_only(arguments: Arguments, *names: str) -> bool:
    """Tell whether `fit` gets nothing but sample weights and these arguments."""
    return arguments.keys() <= {"sample_weight", *names}


def changed(model: Any, **attributes: Any) -> Any:
    """Return a shallow copy of a model with some attributes replaced."""
    other = copy(model)
    for name, value in vars(model).items():
        held = getattr(value, "__dict__", {})
        # A method or a scorer that was stored on the model still holds the original.
        if isinstance(value, MethodType) and value.__self__ is model:
            vars(other)[name] = MethodType(value.__func__, other)
        elif back := [key for key, each in held.items() if each is model]:
            vars(other)[name] = copy(value)
            vars(vars(other)[name]).update(dict.fromkeys(back, other))
    vars(other).update(attributes)
    return other


def n_features_used(model: Any) -> int:
    """Count the input columns that can change what a fitted model returns."""
    return len(inputs_used(model, None))


def check_complexity_readable(cost: str, model: Any) -> None:
    """Raise if it is already certain that `model`, once fitted, cannot be read."""
    if type(model).__module__.startswith(_NO_COMPLEXITY):
        raise UnreadableModelError.of(cost, model, _NOTHING_TO_COUNT)
    for member in planned_members(model):
        check_complexity_readable(cost, member)


def nonzero_columns(weights: Any) -> IntArray:
    """Return the columns of a vector or a matrix that hold anything but zero."""
    if sparse.issparse(weights):
        rows = weights.tocsr()
        return np.unique(rows.indices[rows.data != 0])
    return np.flatnonzero(np.atleast_2d(weights).any(axis=0))


def pick(items: Any, positions: Columns | None) -> Iterable[Any]:
    """Return the items at some positions; None means all."""
    return items if positions is None else [items[index] for index in positions]


def positions_of(columns: Columns, names: Iterable[Any]) -> Columns:
    """Replace each `ColumnName` by its position among `names`."""
    position = {ColumnName(str(name)): index for index, name in enumerate(names)}
    return {position[c] if isinstance(c, ColumnName) else c for c in columns}


def within(columns: Columns | None, start: int, stop: int) -> Columns:
    """Return the columns from `start` up to `stop`, counted from `start`."""
    if columns is None:
        return set(range(stop - start))
    return {column - start for column in columns if start <= column < stop}


def _count_nonzero(array: Any) -> int:
    return int(np.count_nonzero(array.data if sparse.issparse(array) else array))


def _count_numbers(arrays: Any) -> int:
    return sum(map(np.size, arrays)) if isinstance(arrays, list) else np.size(arrays)
