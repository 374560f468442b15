"""Pipelines, column transformers and feature unions.

The last model says which of its columns it reads, and each transformer before it
says which of its inputs went into those.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from asmiga_tune._models.fit_arguments import arguments_of_step
from asmiga_tune._models.growth import Growth, Rows, Stopper, fit_until, growth
from asmiga_tune._models.interface import (
    NO_COLUMNS,
    PREPROCESSING,
    Arguments,
    ColumnName,
    Columns,
    SubmodelKind,
    UnreadableModelError,
    changed,
    class_names,
    column_sources,
    complexity,
    fit_transform,
    inputs_used,
    is_a,
    is_active,
    is_placeholder,
    members,
    pick,
    planned_members,
    positions_of,
    submodel,
    submodel_parameters,
    within,
)
from asmiga_tune._models.ranges import (
    Ranges,
    default_ranges,
    known_ranges,
    nested,
    ranges_of,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._models.transformers import HASHERS, VECTORIZERS
from asmiga_tune._models.widths import takes_any_width
from asmiga_tune._sklearn_private import safe_indexing


def steps_of(pipeline: Any) -> list[Any]:
    """Return the steps of a pipeline that do something when it predicts."""
    return [step for _, step in pipeline.steps if is_active(step)]


def final_step(model: Any) -> Any:
    """Return the end of a pipeline, however nested, or any other model itself."""
    is_pipeline = is_a(model, "Pipeline") and steps_of(model)
    return final_step(steps_of(model)[-1]) if is_pipeline else model


def reusable_steps(model: Any) -> list[str]:
    """Name the steps of an unfitted pipeline that a plain `fit_transform` fits."""
    if next(iter(class_names(model))) != "Pipeline":
        return []
    # The default is None in some versions of scikit-learn, and ("X_val",) in others.
    is_default = model.transform_input == type(model)(model.steps).transform_input
    is_plain = is_default and not (model.memory or model.verbose)
    return [name for name, _ in model.steps[:-1]] if is_plain else []


def only_last_step_gets(model: Any, arguments: Iterable[str]) -> bool:
    """Tell whether steps can be reused, as no argument of `fit` reaches them."""
    if not reusable_steps(model):
        return False
    parts = (name.partition("__") for name in arguments)
    return all(
        step == model.steps[-1][0]
        and name
        and name not in (model.transform_input or ())
        for step, _, name in parts
    )


@submodel_parameters.register("Pipeline", "imblearn.Pipeline")
def _last_step_parameters(model: Any, arguments: Arguments) -> dict[str, SubmodelKind]:
    step, last = model.steps[-1]
    found = submodel_parameters(last, _last_step_arguments(model, arguments))
    return {f"{step}__{name}": kind for name, kind in found.items()}


@submodel.register("Pipeline", "imblearn.Pipeline")
def _last_step_submodel(model: Any, name: str, value: Any) -> Any:
    *first, (step, last) = model.steps
    cut = submodel(last, name.removeprefix(f"{step}__"), value)
    return None if cut is None else changed(model, steps=[*first, (step, cut)])


def _last_step_arguments(model: Any, arguments: Arguments) -> Arguments:
    """With metadata routing, a name has no step before it, and may reach any."""
    *first, last = (f"{name}__" for name, _ in model.steps)
    return {
        name.removeprefix(last): value
        for name, value in arguments.items()
        if not name.startswith(tuple(first))
    }


@growth.register("Pipeline")
def _last_step_growth(model: Any, arguments: Arguments) -> Growth | None:
    step, last = model.steps[-1]
    if len(model.steps) > 1 and not only_last_step_gets(model, arguments):
        return None
    inner = growth(last, _last_step_arguments(model, arguments))
    return inner and inner.nested(step)


@fit_until.register("Pipeline")
def _fit_last_step_until(model: Any, train: Rows, stopper: Stopper) -> None:
    for step in steps_of(model)[:-1]:
        X = fit_transform(step, train.X, train.y, lambda settings, compute: compute())
        train = train._replace(X=X)
    fit_until(model.steps[-1][1], train, stopper)


members.register("Pipeline")(lambda pipeline: steps_of(pipeline)[-1:])
planned_members.register("Pipeline")(members)


@complexity.register("ColumnTransformer", "FeatureUnion")
def _sum_of_branches(model: Any) -> int:
    """Add up the branches that end in a model. Preprocessing is not counted."""
    is_union = is_a(model, "FeatureUnion")
    named = model.transformer_list if is_union else model.transformers_
    return sum(
        complexity(last)
        for last in (final_step(branch) for _, branch, *_ in named)
        if not (is_placeholder(last) or is_a(last, "SelectorMixin"))
        and not type(last).__module__.startswith(PREPROCESSING)
    )


@inputs_used.register("Pipeline")
def _pipeline_inputs(pipeline: Any, outputs: Columns | None) -> Columns:
    steps = steps_of(pipeline)
    for position, step in reversed(list(enumerate(steps))):
        # Together these two are a TfidfVectorizer, and must count as one does.
        follows_counts = position and is_a(steps[position - 1], *VECTORIZERS, *HASHERS)
        if follows_counts and is_a(step, "TfidfTransformer"):
            continue
        outputs = inputs_used(step, outputs)
        if position and _has_names(outputs):
            outputs = positions_of(outputs, _output_names(steps[position - 1], step))
        if not outputs or _are_terms(outputs):
            break
    if outputs is None:
        raise UnreadableModelError.of("n_features_used", pipeline, NO_COLUMNS)
    return outputs


@inputs_used.register("ColumnTransformer")
def _column_transformer_inputs(transformer: Any, outputs: Columns | None) -> Columns:
    used: Columns = set()
    for name, branch, selection in transformer.transformers_:
        span = transformer.output_indices_[name]
        wanted = within(outputs, span.start, span.stop)
        if not wanted:
            continue
        columns = _positions(selection, transformer)
        # Whatever a branch does to its only column, it depends on that column.
        inner = {0} if len(columns) == 1 else inputs_used(branch, wanted)
        if _has_names(inner):
            inner = positions_of(inner, transformer.feature_names_in_[columns])
        used.update(columns if _are_terms(inner) else pick(columns, inner))
    return used


@inputs_used.register("FeatureUnion")
def _union_inputs(union: Any, outputs: Columns | None) -> Columns:
    used: Columns = set()
    start = 0
    for branch in _union_branches(union):
        stop = start + _n_outputs(branch, union)
        if wanted := within(outputs, start, stop):
            used |= wanted if is_placeholder(branch) else inputs_used(branch, wanted)
        start = stop
    if _has_names(used) and not all(isinstance(c, ColumnName) for c in used):
        branches = _union_branches(union)
        named = (
            b.feature_names_in_ for b in branches if hasattr(b, "feature_names_in_")
        )
        if (names := next(named, None)) is None:
            raise UnreadableModelError.of("n_features_used", union, NO_COLUMNS)
        return positions_of(used, names)
    return used


def _union_branches(union: Any) -> list[Any]:
    return [branch for _, branch in union.transformer_list if branch != "drop"]


def _n_outputs(step: Any, union: Any) -> int:
    """Return how many columns a branch adds to a union, which does not record it."""
    if is_placeholder(step):
        return union.n_features_in_
    if is_a(step, "Pipeline"):
        return _n_outputs(["passthrough", *steps_of(step)][-1], union)
    if is_a(step, "FeatureUnion"):
        return sum(_n_outputs(branch, step) for branch in _union_branches(step))
    if is_a(step, "ColumnTransformer"):
        return max(span.stop for span in step.output_indices_.values())
    if is_a(step, *HASHERS):
        return step.n_features
    sources = column_sources(step)
    if sources is not None:
        return len(sources)
    if not hasattr(step, "get_feature_names_out"):
        raise UnreadableModelError.of("n_features_used", step, NO_COLUMNS)
    return len(step.get_feature_names_out())


def _positions(selection: Any, transformer: Any) -> list[int]:
    """Turn any way of naming a column transformer's columns into positions."""
    names = getattr(transformer, "feature_names_in_", ())
    position = {name: index for index, name in enumerate(names)}
    if isinstance(selection, slice):
        start = selection.start
        stop = selection.stop
        # Unlike a slice of positions, a slice of names includes its end.
        stop = position[stop] + 1 if isinstance(stop, str) else stop
        key: Any = slice(position.get(start, start), stop, selection.step)
    else:
        key = [position.get(column, column) for column in np.atleast_1d(selection)]
    return np.arange(transformer.n_features_in_)[key].tolist()


def _has_names(columns: Columns) -> bool:
    return any(isinstance(column, ColumnName) for column in columns)


def _output_names(step: Any, reader: Any) -> Any:
    if not hasattr(step, "get_feature_names_out"):
        raise UnreadableModelError.of("n_features_used", reader, NO_COLUMNS)
    return step.get_feature_names_out()


def _are_terms(columns: Columns) -> bool:
    return any(isinstance(column, str) for column in columns)


@default_ranges.register("Pipeline")
def _pipeline_ranges(pipeline: Any, data: TrainingData) -> Ranges:
    """Search the last step, and each earlier one whose width no later one relies on."""
    steps = []
    for name, step in pipeline.steps:
        if not is_placeholder(step):
            arguments = arguments_of_step(pipeline, name, data.arguments)
            steps.append((name, step, data.given(arguments)))
            data = data.after(step)
    ranges: Ranges = {}
    for position, (name, step, own) in enumerate(steps):
        later = steps[position + 1 :]
        ask = ranges_of if not later and hasattr(step, "predict") else known_ranges
        # Without data this is quick, and it may spare fitting the earlier steps.
        if not ask(step, TrainingData()):
            continue
        if all(takes_any_width(other, its) for _, other, its in later):
            ranges |= nested(name, ask(step, own))
    return ranges


@default_ranges.register("FeatureUnion")
def _union_ranges(union: Any, data: TrainingData) -> Ranges:
    ranges: Ranges = {}
    for name, branch in union.transformer_list:
        ranges |= nested(name, known_ranges(branch, data))
    return ranges


@default_ranges.register("ColumnTransformer")
def _column_transformer_ranges(transformer: Any, data: TrainingData) -> Ranges:
    ranges: Ranges = {}
    for name, branch, selection in transformer.transformers:
        selected = data.changed(partial(_selected, selection))
        ranges |= nested(name, known_ranges(branch, selected))
    return ranges


def _selected(selection: Any, X: Any, y: Any) -> tuple[Any, Any]:
    columns = selection(X) if callable(selection) else selection
    return safe_indexing(X, columns, axis=1), y
