"""`estimator=[A(), B()]`: a search whose parameter "estimator" is the model itself.

The search sets its parameters on a `ModelHolder`, and fits the model inside.
"""

from typing import Any

from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping

from asmiga_tune._models.growth import Growth, growth
from asmiga_tune._models.interface import (
    Arguments,
    SubmodelKind,
    is_a,
    planned_members,
    submodel_parameters,
)
from asmiga_tune._models.ranges import Ranges, default_ranges, known_ranges, nested
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._space.equality import exact_key
from asmiga_tune._space.names import check_estimator
from asmiga_tune._space.space import MODEL

_HOLDER = "asmiga_tune.ModelHolder"


class ModelHolder(BaseEstimator):
    """Gives a model's parameters the names "estimator" and "estimator__C"."""

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def __sklearn_tags__(self) -> Tags:
        return get_tags(self.estimator)


def is_list(estimator: Any) -> bool:
    """Tell whether the search's argument `estimator` is several models."""
    return isinstance(estimator, list | tuple)


def as_list(estimator: Any) -> list[Any]:
    """Return the models that the argument `estimator` has, unchecked."""
    return list(estimator) if is_list(estimator) else [estimator]


def checked_models(estimator: Any) -> list[Any]:
    """Return clones of the distinct models of the argument `estimator`, or raise."""
    models = [check_estimator(model) for model in as_list(estimator)]
    if not models:
        raise ValueError(
            f"estimator={estimator!r} has no model. Give at least one, as in "
            "[LogisticRegression(), RandomForestClassifier()]."
        )
    tasks = {_task(model): type(model).__name__ for model in models[::-1]}
    if len(tasks) > 1:
        found = " and ".join(f"{name} is {task}" for task, name in tasks.items())
        raise ValueError(
            f"The models in estimator must do the same task, but {found}. Keep those "
            "that suit your data, or run a search for each task."
        )
    return list({exact_key(model): model for model in models}.values())


def _task(model: Any) -> str:
    if not hasattr(model, "__sklearn_tags__"):
        return "no scikit-learn estimator"
    tags = get_tags(model)
    task = f"a {tags.estimator_type}" if tags.estimator_type else "of no known type"
    return f"{task} of precomputed pairs" if tags.input_tags.pairwise else task


def template(estimator: Any) -> Any:
    """Return what a search sets its parameters on, given its argument `estimator`."""
    return ModelHolder(estimator[0]) if is_list(estimator) else estimator


def held(model: Any) -> Any:
    """Return the model inside a holder, and any other model as it is."""
    return model.estimator if isinstance(model, ModelHolder) else model


def held_name(template: Any, name: str) -> str:
    """Return what the `held` model calls a parameter of the search."""
    is_held = isinstance(template, ModelHolder)
    return name.removeprefix(f"{MODEL}__") if is_held else name


def last_step(model: Any) -> tuple[str, Any]:
    """Return the model that predicts, and the prefix of its parameters."""
    prefix = f"{MODEL}__" if isinstance(model, ModelHolder) else ""
    model = held(model)
    while is_a(model, "Pipeline"):
        name, model = model.steps[-1]
        prefix += f"{name}__"
    return prefix, model


def held_arguments(model: Any, arguments: Arguments) -> dict[str, Any]:
    """Return those of a search's arguments of `fit` that the `held` model gets.

    Weights have to reach every model of a list, so a pipeline's last step gets them.
    With metadata routing, each model gets what it requests.
    """
    if not (isinstance(model, ModelHolder) and arguments):
        return dict(arguments)
    if get_config()["enable_metadata_routing"]:
        calls = MethodMapping().add(caller="fit", callee="fit")
        router = MetadataRouter(owner=_HOLDER).add(
            model=model.estimator, method_mapping=calls
        )
        return dict(router.route_params(caller="fit", params=arguments).model.fit)
    prefix, _ = last_step(model.estimator)
    return {
        prefix + name if name == "sample_weight" else name: value
        for name, value in arguments.items()
    }


planned_members.register(_HOLDER)(lambda holder: [holder.estimator])


@default_ranges.register(_HOLDER)
def _ranges(holder: ModelHolder, data: TrainingData) -> Ranges:
    own = data.given(held_arguments(holder, data.arguments))
    return nested(MODEL, known_ranges(holder.estimator, own))


@submodel_parameters.register(_HOLDER)
def _parameters(holder: ModelHolder, arguments: Arguments) -> dict[str, SubmodelKind]:
    found = submodel_parameters(holder.estimator, held_arguments(holder, arguments))
    return nested(MODEL, found)


@growth.register(_HOLDER)
def _growth(holder: ModelHolder, arguments: Arguments) -> Growth | None:
    found = growth(holder.estimator, held_arguments(holder, arguments))
    return found and found.nested(MODEL)
