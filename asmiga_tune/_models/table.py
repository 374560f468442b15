"""`table_pipeline`: the preparation that suits a model, and what a search can trade."""

from typing import Any

from sklearn import get_config
from sklearn.utils import get_tags

from asmiga_tune._models.interface import (
    Memo,
    column_sources,
    fit_transform,
    is_a,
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

PREPARER = "asmiga_tune.TablePreparer"
_TREES = (
    "BaseDecisionTree",
    "BaseForest",
    "BaseGradientBoosting",
    "BaseHistGradientBoosting",
    "BaseWeightBoosting",
    "BaseBagging",
    "lightgbm.LGBMModel",
    "xgboost.XGBModel",
    "catboost.CatBoost",
)
# Their tags do not tell that they take gaps.
_TAKE_GAPS = ("lightgbm.LGBMModel", "xgboost.XGBModel", "catboost.CatBoost")
_MOST_CODES, _MOST_ONE_HOT, _MOST_WORDS = 16384, 256, 1024
# The most numbers that the categories or the words of a frame may turn into.
_MOST_CELLS = 30_000_000


def preparation_for(model: Any) -> dict[str, Any]:
    """Return the settings of the step that prepares a table for a model."""
    learners = _learners(model)
    if not all(map(_is_of_trees, learners)):
        return {"encoding": "one_hot", "max_categories": 32, "scale": True}
    takes_gaps = all(
        is_a(each, *_TAKE_GAPS) or get_tags(each).input_tags.allow_nan
        for each in learners
    )
    return {"scale": not (takes_gaps and not is_a(model, "BaseWeightBoosting"))}


def _learners(model: Any) -> list[Any]:
    """Return the models inside any wrappers, or the model itself."""
    if is_a(model, "Pipeline"):
        return _learners(model.steps[-1][1])
    return [each for part in _inner(model) for each in _learners(part)] or [model]


def _inner(model: Any) -> list[Any]:
    """Return the models that a wrapper was given."""
    inner = [getattr(model, name, None) for name in ("estimator", "regressor")]
    inner += [pair[1] for pair in getattr(model, "estimators", ())]
    return [each for each in inner if hasattr(each, "fit")]


def _is_of_trees(model: Any) -> bool:
    return is_a(model, *_TREES) and getattr(model, "booster", None) != "gblinear"


@column_sources.register(PREPARER)
def _sources(step: Any) -> list[list[int]]:
    return [[k] for k, each in enumerate(step.encodings_) for _ in each.features]


@fit_transform.register(PREPARER)
def _fit_on_shared_reading(step: Any, X: Any, y: Any, memo: Memo) -> Any:
    if _returns_frames(step):
        return step.fit_transform(X, y)
    return step.fit_transform_with(X, y, memo)


@transform.register(PREPARER)
def _transform_shared_reading(step: Any, X: Any, memo: Memo) -> Any:
    return step.transform(X) if _returns_frames(step) else step.transform_with(X, memo)


def _returns_frames(step: Any) -> bool:
    is_set = any(name.endswith("output_config") for name in vars(step))
    return is_set or get_config()["transform_output"] != "default"


@default_ranges.register(PREPARER)
def _ranges(step: Any, data: TrainingData) -> Ranges:
    """Search only what changes something on this frame."""
    found = data._first(lambda X, y: step.read(X))
    levels = [_MOST_CODES]
    n_texts = 1
    if found is not None:
        levels = [len(v.labels) for reading, v in found if reading.kind == "category"]
        n_texts = sum(reading.kind == "text" for reading, _ in found)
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


def preparers_in(model: Any) -> list[Any]:
    """Return the steps "prepare" in a model, through pipelines and wrappers."""
    if is_a(model, PREPARER):
        return [model]
    parts = (
        [step for _, step in model.steps] if is_a(model, "Pipeline") else _inner(model)
    )
    return [step for part in parts for step in preparers_in(part)]
