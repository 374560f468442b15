"""`CompactClassifier` and `CompactRegressor`."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sklearn.frozen import FrozenEstimator

from asmiga_tune._checks import is_number
from asmiga_tune._metrics.units import QUANTITY, parse_quantity
from asmiga_tune._models.growth import Growth, Rows, Stopper, fit_until, growth
from asmiga_tune._models.interface import (
    Arguments,
    Columns,
    SubmodelKind,
    complexity,
    inputs_used,
    is_a,
    members,
    n_rows_fitted,
    nonzero_columns,
    planned_members,
    submodel,
    submodel_parameters,
)
from asmiga_tune._models.losses import hidden_widths, loss_of, refusal
from asmiga_tune._models.ranges import (
    Ranges,
    WithPresets,
    decades,
    default_ranges,
    known_ranges,
    nested,
    up_to,
    with_presets,
)
from asmiga_tune._models.time_guess import TimeGuess, time_guess
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.cloning import clone
from asmiga_tune._space.dimensions import Integer, Real

_BASE = "asmiga_tune.BaseCompact"
_CLASSES = ("asmiga_tune.CompactClassifier", "asmiga_tune.CompactRegressor")
_FEWEST_BYTES, _MOST_BYTES = 100, 10_000_000
# Compacting, with a path of sizes, takes about this many times as long as the growth.
_AFTER_GROWTH = 2.0


def unfrozen(estimator: Any) -> Any:
    """Return the model inside a `FrozenEstimator`, or any other as it is."""
    while isinstance(estimator, FrozenEstimator):
        estimator = estimator.estimator
    return estimator


def size_in_bytes(max_size: Any) -> int | None:
    """Return `max_size` as whole bytes."""
    if max_size is None:
        return None
    problem = (
        "max_size must be None, a number of bytes or text such as '8kB', got "
        f"{max_size!r}."
    )
    size = max_size
    if isinstance(max_size, str):
        try:
            match = QUANTITY.fullmatch(max_size.strip())
            size, unit = parse_quantity(*match.groups()) if match else (math.nan, None)
        except ValueError:
            raise ValueError(problem) from None
        if unit == "seconds" or max_size.strip().endswith("%"):
            raise ValueError(problem)
    elif not is_number(max_size):
        raise TypeError(problem)
    if not 0 <= size < math.inf:
        raise ValueError(problem)
    return int(size)


def frozen_on(model: Any, n_rows: int) -> list[str]:
    """Name the frozen models in a model's compact parts that had this many rows."""
    parts = (model, *model.get_params().values())
    wrapped = (part.estimator for part in parts if is_a(part, _BASE))
    frozen = (unfrozen(each) for each in wrapped if isinstance(each, FrozenEstimator))
    names = []
    for each in frozen:
        # A model that is not fitted gets its error from the first fit.
        with suppress(AttributeError):
            names += [type(each).__name__] * (n_rows_fitted(each) == n_rows)
    return names


def compact_bytes(model: Any) -> int:
    """Return the packed size of the compact models inside a fitted model."""
    if is_a(model, _BASE):
        return model.packed_size_
    return sum(map(compact_bytes, members(model) or ()))


planned_members.register(_BASE)(lambda model: [unfrozen(model.estimator)])


@time_guess.register(_BASE)
def _seconds(model: Any) -> TimeGuess:
    guess = time_guess(unfrozen(model.estimator))
    return guess._replace(factor=_AFTER_GROWTH * guess.factor)


@complexity.register(_BASE)
def _n_nodes_or_weights(model: Any) -> int:
    record = model.record_
    if hasattr(record, "trees"):
        return sum(len(tree.left) for tree in record.trees)
    return sum(int((weights != 0).sum()) for weights in record.weights)


@inputs_used.register(_BASE)
def _columns(model: Any, outputs: Columns | None) -> Columns:
    record = model.record_
    if hasattr(record, "trees"):
        return set().union(*(tree.feature[tree.left >= 0] for tree in record.trees))
    return set(nonzero_columns(record.weights[0].T))


@submodel_parameters.register(*_CLASSES)
def _size_and_rounds(model: Any, arguments: Arguments) -> dict[str, SubmodelKind]:
    # Pruning cannot undo the rounds that a booster has made after its peak.
    if (inner := growth(model.estimator, arguments)) is None or inner.rate is None:
        return {"max_size": "size"}
    return {"max_size": "size", f"estimator__{inner.count}": "packed count"}


@submodel.register(*_CLASSES)
def _smaller(model: Any, name: str, value: int) -> Any:
    if name != "max_size":
        return model._with_rounds(name.removeprefix("estimator__"), value)
    # A size that the model keeps already would only repeat its row.
    return model._with_max_size(value) if value < model.packed_size_ else None


@growth.register(*_CLASSES)
def _growth(model: Any, arguments: Arguments) -> Growth | None:
    inner = growth(model.estimator, arguments)
    return inner and replace(inner.nested("estimator"), after=_AFTER_GROWTH)


@fit_until.register(*_CLASSES)
def _fit_until(model: Any, train: Rows, stopper: Stopper) -> None:
    def fit_inner(inner: Any, X: Any, y: Any, sample_weight: Any = None) -> None:
        fit_until(inner, Rows(X, y, sample_weight), stopper)
        model.estimator = clone(inner)

    weights = {} if train.weights is None else {"sample_weight": train.weights}
    model._fit(train.X, train.y, weights, fit_inner)


@default_ranges.register(_BASE)
def _ranges(model: Any, data: TrainingData) -> Ranges:
    inner = unfrozen(model.estimator)
    if (reason := refusal(inner, data.arguments)) is not None:
        raise ValueError(f"{type(inner).__name__} cannot be compacted: {reason}")
    most = size_in_bytes(model.max_size) or _MOST_BYTES
    ranges: Ranges = {"max_size": up_to(most, min(_FEWEST_BYTES, most // 2))}
    # The size alone sets the bits of a network's weights.
    if hidden_widths(inner) is None:
        ranges["bits"] = Integer(4, 8)
        loss = loss_of(inner, data.arguments)
        if model.method != "cut" and loss.obstacle is None:
            if model.method == "auto":
                ranges["method"] = _methods(loss.can_regrow)
            ranges["penalty"] = decades(10, 1000)
            ranges["distillation"] = Real(0.4, 1.0)
    ranges = with_presets(
        ranges,
        max_size=(most,),
        bits=(8,),
        penalty=(100.0,),
        # The more noise a booster's preset fits, the less a refit should add.
        distillation=(0.7, 0.8, 0.85, 0.8, 0.9),
    )
    return ranges | nested("estimator", known_ranges(model.estimator, data.compacted()))


def _methods(can_regrow: bool) -> WithPresets:
    if not can_regrow:
        return WithPresets(["cut", "prune"], ("prune",))
    # Regrowing is slow and pays at small sizes, so only the first presets do it.
    presets = ("regrow", "regrow", "prune", "prune", "prune")
    return WithPresets(["cut", "prune", "regrow"], presets)
