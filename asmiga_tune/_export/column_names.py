"""Match a frame's columns with those that a model was fitted on."""

from typing import Any

from asmiga_tune._export.inputs import is_frame
from asmiga_tune._export.program import StepError, described
from asmiga_tune._models.interface import is_a, is_active
from asmiga_tune._models.table import fitted_preparers


def in_fitted_order(model: Any, X: Any) -> Any:
    """Sort a frame's columns as in the fit, since some models ignore their names."""
    order = fitted_order(model, X)
    return X if order is None else X[[X.columns[k] for k in order]]


def fitted_order(model: Any, X: Any) -> list[int] | None:
    """Return the positions of the columns in the order of the fit, if that differs."""
    # The step "prepare" finds its columns by name.
    if not is_frame(X) or fitted_preparers(model):
        return None
    fitted = _fitted_names(model)
    given = [str(name) for name in X.columns]
    if not set(fitted) <= set(given):
        # LightGBM stores a space as an underscore.
        fitted = [name.replace(" ", "_") for name in fitted]
        given = [name.replace(" ", "_") for name in given]
    position = {name: k for k, name in enumerate(fitted)}
    if all(position.get(name, k) == k for k, name in enumerate(given)):
        return None
    if len(given) == len(fitted) and set(given) != set(fitted):
        absent = next(name for name in fitted if name not in given)
        raise StepError(
            f"{described(model)} was fitted on other columns, such as {absent!r}, and "
            "in another order. Give X the columns that it was fitted on."
        )
    return sorted(range(len(given)), key=lambda k: position.get(given[k], len(fitted)))


def _fitted_names(model: Any) -> list[str]:
    for attribute in ("feature_names_in_", "feature_names_"):
        if (names := getattr(model, attribute, None)) is not None:
            return [str(name) for name in names]
    if is_a(model, "Pipeline"):
        return _fitted_names(next(step for _, step in model.steps if is_active(step)))
    return []
