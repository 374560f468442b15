"""What to call a model and its default score, for a reader who has seen no code."""

from collections.abc import Iterable
from typing import Any

from sklearn.base import is_classifier, is_regressor

from asmiga_tune._models.interface import (
    class_names,
    is_a,
    is_placeholder,
    planned_members,
)
from asmiga_tune._models.pipelines import final_step

_COMPACT = "asmiga_tune.BaseCompact"
# By the class that defines `score`.
_SCORES = {
    "ClassifierMixin": "accuracy",
    "KNeighborsClassifier": "accuracy",
    "catboost.CatBoostClassifier": "accuracy",
    "RegressorMixin": "R²",
    "catboost.CatBoostRegressor": "R²",
}


def model_name(model: Any, searched: Iterable[str]) -> str:
    """Name a model by its class, and a pipeline by its last step."""
    last = _fixed_last_step(model, searched)
    name = kind_name(last) if is_a(last, _COMPACT) else None
    name = name or type(last).__name__
    return name if last is model else f"{name} pipeline"


def kind_name(value: Any) -> str | None:
    """Name the class that predicts in a model or a list of steps; else return None."""
    if isinstance(value, list) and value and isinstance(value[-1], tuple):
        value = value[-1][-1] if value[-1] else None
    last = final_step(value)
    # A wrapper may hide `predict` until it has its inner model, but its class has it.
    if not hasattr(type(last), "predict"):
        return None
    inner = [] if is_a(last, "BaseEnsemble") else planned_members(last)
    if len(inner) == 1 and (name := kind_name(inner[0])):
        is_compact = is_a(last, _COMPACT)
        return f"Compact {name}" if is_compact else f"{name} in {type(last).__name__}"
    return type(last).__name__


def score_name(model: Any, searched: Iterable[str]) -> str | None:
    """Name what the model's `score` method measures, or return None if not known."""
    if _score_owner(model) in ("Pipeline", "imblearn.Pipeline"):
        model = _fixed_last_step(model, searched)
    return _SCORES.get(_score_owner(model))


def task_score(model: Any) -> str | None:
    """Name the usual score of a model's task, by which a list of models is compared."""
    return "accuracy" if is_classifier(model) else "R²" if is_regressor(model) else None


def _fixed_last_step(model: Any, searched: Iterable[str]) -> Any:
    """Return a pipeline's last step, or `model` if the search may replace that step."""
    if not is_a(model, "Pipeline") or is_placeholder(model.steps[-1][1]):
        return model
    params = model.get_params()
    last = final_step(model)
    is_replaced = any(
        name.rpartition("__")[2] == "steps" or final_step(params.get(name)) is last
        for name in searched
    )
    return model if is_replaced else last


def _score_owner(model: Any) -> str:
    classes = zip(type(model).__mro__, class_names(model), strict=True)
    return next((name for cls, name in classes if "score" in vars(cls)), "")
