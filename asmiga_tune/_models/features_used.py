"""`n_features_used`: the input columns that a fitted model depends on.

The last model says which of its columns it reads, and each transformer before it
says which of its inputs went into those.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from asmiga_tune._models.column_sources import (
    nonzero_columns,
    sources_of_outputs,
)
from asmiga_tune._models.model_parts import (
    CONSTANT_MODELS,
    STACKS,
    UnreadableModelError,
    histogram_trees,
    is_a,
    is_placeholder,
    members_of,
    steps_of,
)

# Positions of columns. Raw text has no columns, so there the terms stand for them.
Columns = set[Any]

_VECTORIZERS = ("CountVectorizer", "DictVectorizer")
_HASHERS = ("FeatureHasher", "HashingVectorizer")


def n_features_used(model: Any) -> int:
    """Count the input columns that can change what a fitted model returns."""
    return len(_inputs(model, None))


def _inputs(step: Any, outputs: Columns | None) -> Columns:
    """Return the inputs behind some outputs of `step`; None means all of them."""
    if outputs is not None and not outputs:
        return set()
    if is_a(step, "FrozenEstimator"):
        return _inputs(step.estimator, outputs)
    if hasattr(step, "best_estimator_"):
        return _inputs(step.best_estimator_, outputs)
    if is_a(step, "Pipeline"):
        return _pipeline_inputs(step, outputs)
    if is_a(step, "ColumnTransformer"):
        return _column_transformer_inputs(step, outputs)
    if is_a(step, "FeatureUnion"):
        return _union_inputs(step, outputs)
    if is_a(step, *_VECTORIZERS):
        return {str(term) for term in _pick(step.get_feature_names_out(), outputs)}
    if is_a(step, *_HASHERS):
        return {str(bucket) for bucket in _pick(range(step.n_features), outputs)}
    if is_a(step, "RFE") and outputs is None:
        kept = step.get_support(indices=True)
        return set(_pick(kept, _inputs(step.estimator_, None)))
    sources = sources_of_outputs(step)
    if sources is not None:
        return set().union(*_pick(sources, outputs))
    members = members_of(step)
    return _model_inputs(step) if members is None else _ensemble_inputs(step, members)


def _pipeline_inputs(pipeline: Any, outputs: Columns | None) -> Columns:
    steps = steps_of(pipeline)
    for position, step in reversed(list(enumerate(steps))):
        # Together these two are a TfidfVectorizer, and must count as one does.
        follows_counts = position and is_a(
            steps[position - 1], *_VECTORIZERS, *_HASHERS
        )
        if follows_counts and is_a(step, "TfidfTransformer"):
            continue
        outputs = _inputs(step, outputs)
        if _are_terms(outputs):
            break
    if outputs is None:
        raise _unreadable(pipeline)
    return outputs


def _column_transformer_inputs(transformer: Any, outputs: Columns | None) -> Columns:
    used: Columns = set()
    for name, branch, selection in transformer.transformers_:
        span = transformer.output_indices_[name]
        wanted = _within(outputs, span.start, span.stop)
        if not wanted:
            continue
        columns = _positions(selection, transformer)
        # Whatever a branch does to its only column, it depends on that column.
        inner = {0} if len(columns) == 1 else _inputs(branch, wanted)
        used.update(columns if _are_terms(inner) else _pick(columns, inner))
    return used


def _union_inputs(union: Any, outputs: Columns | None) -> Columns:
    used: Columns = set()
    start = 0
    for branch in _union_branches(union):
        stop = start + _n_outputs(branch, union)
        wanted = _within(outputs, start, stop)
        used |= wanted if is_placeholder(branch) else _inputs(branch, wanted)
        start = stop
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
    if is_a(step, *_HASHERS):
        return step.n_features
    sources = sources_of_outputs(step)
    if sources is not None:
        return len(sources)
    if not hasattr(step, "get_feature_names_out"):
        raise _unreadable(step)
    return len(step.get_feature_names_out())


def _ensemble_inputs(model: Any, members: list[Any]) -> Columns:
    if is_a(model, *STACKS):
        *members, final = members
        used = set().union(*(_inputs(member, None) for member in members))
        if model.passthrough:
            # The original columns come after the members' predictions.
            stop = final.n_features_in_
            used |= _within(_inputs(final, None), stop - model.n_features_in_, stop)
        return used
    each = [_inputs(member, None) for member in members]
    for name in ("estimators_features_", "pairwise_indices_"):
        subsets = getattr(model, name, None)
        if subsets is not None:
            each = [set(_pick(*pair)) for pair in zip(subsets, each, strict=True)]
    used = set().union(*each)
    if is_a(model, "ClassifierChain", "RegressorChain"):
        # Later links also read the earlier predictions, as further columns.
        return _within(used, 0, model.n_features_in_)
    return used


def _model_inputs(model: Any) -> Columns:
    if hasattr(getattr(model, "tree_", None), "feature"):
        features = model.tree_.feature
        return set(np.unique(features[features >= 0]))
    if is_a(model, "BaseHistGradientBoosting"):
        return _histogram_boosting_inputs(model)
    if is_a(model, "LGBMModel"):
        return set(np.flatnonzero(model.booster_.feature_importance("split")))
    if is_a(model, *CONSTANT_MODELS):
        return set()
    if is_a(model, "BaseLibSVM") and model.kernel == "precomputed":
        return set(model.support_)
    if is_a(model, "BaseMultilayerPerceptron"):
        return set(nonzero_columns(model.coefs_[0].T))
    if hasattr(model, "coef_"):
        return set(nonzero_columns(model.coef_))
    width = getattr(model, "n_features_in_", None)
    if width is not None and (width == 1 or _mixes_all_columns(model)):
        return set(range(width))
    raise _unreadable(model)


def _mixes_all_columns(model: Any) -> bool:
    """Distances, kernels, densities and norms: what is left of scikit-learn."""
    if is_a(model, "FunctionTransformer"):
        return False
    return type(model).__module__.startswith("sklearn.") or is_a(
        model, "BaseLibSVM", "NeighborsBase", "_BaseNB"
    )


def _histogram_boosting_inputs(model: Any) -> Columns:
    nodes = np.concatenate(histogram_trees(model))
    used = np.unique(nodes["feature_idx"][nodes["is_leaf"] == 0])
    if model.is_categorical_ is None:
        return set(used)
    # The trees see the categorical columns moved to the front.
    return set(np.argsort(~model.is_categorical_, kind="stable")[used])


def _positions(selection: Any, transformer: Any) -> list[int]:
    """Turn any way of naming a column transformer's columns into positions."""
    names = getattr(transformer, "feature_names_in_", ())
    position = {name: index for index, name in enumerate(names)}
    if isinstance(selection, slice):
        start, stop = selection.start, selection.stop
        # Unlike a slice of positions, a slice of names includes its end.
        stop = position[stop] + 1 if isinstance(stop, str) else stop
        key: Any = slice(position.get(start, start), stop, selection.step)
    else:
        key = [position.get(column, column) for column in np.atleast_1d(selection)]
    return np.arange(transformer.n_features_in_)[key].tolist()


def _pick(items: Any, positions: Columns | None) -> Iterable[Any]:
    return items if positions is None else [items[index] for index in positions]


def _within(columns: Columns | None, start: int, stop: int) -> Columns:
    """Return the columns from `start` up to `stop`, counted from `start`."""
    if columns is None:
        return set(range(stop - start))
    return {column - start for column in columns if start <= column < stop}


def _are_terms(columns: Columns) -> bool:
    return any(isinstance(column, str) for column in columns)


def _unreadable(model: Any) -> UnreadableModelError:
    reason = "it does not show which columns it reads"
    if is_a(model, "FunctionTransformer"):
        reason += (
            " (if it treats each column on its own, say so with "
            "feature_names_out='one-to-one')"
        )
    return UnreadableModelError.of("n_features_used", model, reason)
