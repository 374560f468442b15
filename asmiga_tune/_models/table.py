"""`table_pipeline`: the preparation that suits a model, and what a search can trade."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from sklearn import get_config
from sklearn.utils import get_tags

from asmiga_tune._models.interface import (
    Memo,
    column_sources,
    fit_transform,
    is_a,
    is_active,
    members,
    transform,
)
from asmiga_tune._models.ranges import (
    NOMINAL_ROWS,
    Ranges,
    default_ranges,
    up_to,
    with_presets,
)
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.space import as_branches

PREPARER = "asmiga_tune.TablePreparer"
# They take gaps, though not all their versions have the tag.
_BOOSTERS = ("lightgbm.LGBMModel", "xgboost.XGBModel", "catboost.CatBoost")
_TREES = (
    "BaseDecisionTree",
    "BaseForest",
    "BaseGradientBoosting",
    "BaseHistGradientBoosting",
    "BaseWeightBoosting",
    "BaseBagging",
    *_BOOSTERS,
)
_EXPORT_COSTS = frozenset({"onnx_size", "onnx_latency", "packed_size"})
_MOST_CODES = 16384
_MOST_ONE_HOT = 256
_MOST_WORDS = 1024
# The most numbers that the categories or the words of a frame may turn into.
_MOST_CELLS = 30_000_000


def preparation_for(model: Any) -> dict[str, Any]:
    """Return the settings of the step that prepares a table for a model."""
    if _is_of_trees(model):
        return {"scale": not _takes_gaps(model)}
    return {"encoding": "one_hot", "max_categories": 32, "scale": True}


def _parts(model: Any) -> list[Any]:
    """Return the steps of a pipeline, or the models that a wrapper was given."""
    if is_a(model, "Pipeline"):
        return [step for _, step in model.steps]
    inner = [getattr(model, name, None) for name in ("estimator", "regressor")]
    inner += [pair[1] for pair in getattr(model, "estimators", ())]
    return [each for each in inner if hasattr(each, "fit")]


def _is_of_trees(model: Any) -> bool:
    if parts := _parts(model):
        return all(map(_is_of_trees, parts[-1:] if is_a(model, "Pipeline") else parts))
    return is_a(model, *_TREES) and getattr(model, "booster", None) != "gblinear"


def _takes_gaps(model: Any) -> bool:
    # AdaBoost and samplers refuse gaps, whatever they are given to work with.
    if is_a(model, "BaseWeightBoosting") or hasattr(model, "fit_resample"):
        return False
    if parts := _parts(model):
        return all(_takes_gaps(part) for part in parts if hasattr(part, "fit"))
    has_tag = (
        hasattr(model, "__sklearn_tags__") and get_tags(model).input_tags.allow_nan
    )
    return is_a(model, *_BOOSTERS) or has_tag


def preparers_in(model: Any) -> list[Any]:
    """Return the steps "prepare" that will get the rows given to an unfitted model."""
    return _first_preparers(model, _parts)


def fitted_preparers(model: Any) -> list[Any]:
    """Return the steps "prepare" that get the rows given to a fitted model."""
    return _first_preparers(model, members)


def _first_preparers(model: Any, inner: Callable[[Any], Any]) -> list[Any]:
    if is_a(model, PREPARER):
        return [model]
    is_pipeline = is_a(model, "Pipeline")
    parts = [*filter(is_active, _parts(model))][:1] if is_pipeline else inner(model)
    return [step for part in parts or () for step in _first_preparers(part, inner)]


def rules_out_free_text(costs: Iterable[str]) -> bool:
    """Tell whether a cost is that of an exported file, which cannot split text."""
    return not _EXPORT_COSTS.isdisjoint(costs)


def suited_to_costs(models: Sequence[Any], space: Any, costs: Iterable[str]) -> Any:
    """If the costs rule out free text, set a search's clones and space to keep none."""
    if not rules_out_free_text(costs):
        return space
    steps = [step for model in models for step in preparers_in(model)]
    for step in steps:
        # A fitted step is inside a FrozenEstimator, and is the user's own object.
        if not hasattr(step, "encodings_"):
            step.max_words = 0
    if not steps or space is None:
        return space
    names = [
        f"{name}__max_words"
        for name, value in models[0].get_params().items()
        if is_a(value, PREPARER)
    ]
    fixed = {name: [0] for name in names}
    branches = [{**branch, **fixed} for branch in as_branches(space)]
    return branches[0] if isinstance(space, Mapping) else branches


@column_sources.register(PREPARER)
def _sources(step: Any) -> list[list[int]]:
    return [[k] for k, each in enumerate(step.encodings_) for _ in each.features]


@fit_transform.register(PREPARER)
def _fit_on_shared_reading(step: Any, X: Any, y: Any, memo: Memo) -> Any:
    if _returns_frames(step):
        return step.fit_transform(X, y)
    return step._fit_transform(X, y, memo, _said_before)


@transform.register(PREPARER)
def _transform_shared_reading(step: Any, X: Any, memo: Memo) -> Any:
    if _returns_frames(step):
        return step.transform(X)
    return step._transform(X, memo, _said_before)


def _said_before(message: str) -> None:
    """A search tells its doubts about the columns once, before the fits."""


def _returns_frames(step: Any) -> bool:
    is_set = any(name.endswith("output_config") for name in vars(step))
    return is_set or get_config()["transform_output"] != "default"


@default_ranges.register(PREPARER)
def _ranges(step: Any, data: TrainingData) -> Ranges:
    """Search only what changes something on this frame."""
    found = data._first(lambda X, y: step._read(X, False, _said_before))
    levels = [_MOST_CODES]
    n_texts = 1
    if found is not None:
        levels = [len(v.labels) for reading, v in found if reading.kind == "category"]
        n_texts = sum(reading.is_unread_text for reading, _ in found)
    width = _MOST_CELLS // (data.n_rows or NOMINAL_ROWS)
    ranges: Ranges = {}
    if levels:
        # A large table is read from a sample, which lacks its rare categories.
        most = min(max(levels) * (4 if data.is_large else 1), _MOST_CODES)
        encodings = ["target", "frequency"]
        if step.encoding == "one_hot":
            most = min(most, _MOST_ONE_HOT, max(width // len(levels), 8))
            encodings = ["one_hot", "target"]
        ranges = {"max_categories": up_to(most, low=2), "encoding": encodings}
    if not step.max_words:
        # So that each row's parameters say it.
        ranges["max_words"] = [0]
    elif n_texts:
        ranges["max_words"] = up_to(min(_MOST_WORDS, max(width // n_texts, 16)), low=4)
    return with_presets(
        ranges, max_categories=(255, 64, 4096, 4096), max_words=(128, 32, 256, 256)
    )
