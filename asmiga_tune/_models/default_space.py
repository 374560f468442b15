"""The public `default_space`, and its adaptation to the data of a search."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, overload

import numpy as np

from asmiga_tune._checks import is_number, suggest
from asmiga_tune._models.model_list import checked_models, is_list, template
from asmiga_tune._models.ranges import Ranges, Unknown, WithPresets, ranges_of
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._sklearn_private import accepts_parameter
from asmiga_tune._space.dimensions import Categorical, Integer, Real
from asmiga_tune._space.names import (
    SET_PARAMS_ERRORS,
    check_estimator,
    configured,
    try_configured,
)
from asmiga_tune._space.space import MODEL, Params, Point, Space, as_branches

_LARGE = 0.7
# Usual names of the settings that define the task or only affect how a fit is run.
_NOT_SUGGESTED = re.compile(
    r"random_state|seed|n_jobs|thread|verbos|silent|loss|objective|class_weight|priors"
    r"|copy|warm_start|cache|memory|device|^tol$|^cv$|scoring"
)


@overload
def default_space(estimator: Any, choices: None = None) -> dict[str, Any]: ...


@overload
def default_space(
    estimator: Any, choices: Mapping[str, Sequence[Any]]
) -> list[dict[str, Any]]: ...


def default_space(
    estimator: Any, choices: Mapping[str, Sequence[Any]] | None = None
) -> dict[str, Any] | list[dict[str, Any]]:
    """Return a search space for a model, running from tiny models to large ones.

    It is what a search uses when it is given no space. The ends that depend on the
    data, such as the most neighbours, are set by the search from its training folds.
    A range that you replace is searched exactly as you write it.

    Parameters
    ----------
    estimator : estimator
        A model, or a pipeline or wrapper with models and steps inside it.
    choices : dict of lists, optional
        Values to choose among, such as ``{"clf": [SVC(), Ridge()]}`` for a step.

    Returns
    -------
    dict or list of dicts
        A value for `param_distributions`. With `choices`, there is a dict for each
        combination, with the ranges that suit it.

    Raises
    ------
    ValueError
        If the model is not known. The message has a space to start from.

    Examples
    --------
    >>> from sklearn.svm import SVC
    >>> from asmiga_tune import default_space
    >>> default_space(SVC(kernel="linear"))
    {'C': Real(low=0.001, high=10.0, log=True)}
    >>> [list(space) for space in default_space(SVC(), {"kernel": ["linear", "rbf"]})]
    [['kernel', 'C'], ['kernel', 'C', 'gamma']]
    """
    estimator = check_estimator(estimator)
    if choices is not None:
        return [_branch(estimator, chosen) for chosen in _combinations(choices)]
    if not (space := _branch(estimator, {})):
        raise ValueError(
            f"{estimator!r} has nothing to tune as it is set, so it has no default "
            "space. Use a model with a penalty, put a step such as SelectKBest before "
            "it in a Pipeline, or pass param_distributions."
        )
    return space


def own_space(estimator: Any) -> dict[str, Any] | list[dict[str, Any]]:
    """Return what is searched when no space is given, also for a list of models."""
    if not is_list(estimator):
        return default_space(estimator)
    holder = template(estimator)
    return [_branch(holder, {MODEL: model}) for model in checked_models(estimator)]


class Adapted(NamedTuple):
    """A space whose default ranges suit the data, as its branches.

    `presets` has, for each branch, the values of each preset by parameter. `added`
    has, for each parameter that only this data calls for, the value that leaves a
    model as it is. `defaults` has each branch's default ranges. Unless `is_default`,
    the space has none.
    """

    branches: list[Ranges]
    presets: list[list[Params]]
    added: Params
    is_default: bool
    defaults: list[Ranges]


def adapt_to_data(
    param_distributions: Any, estimator: Any, data: TrainingData
) -> Adapted:
    """Set the ends of the ranges that `default_space` made, and find their presets."""
    branches = [dict(branch) for branch in as_branches(param_distributions)]
    is_default = any(_follows_data(v) for branch in branches for v in branch.values())
    adapted = Adapted(branches, [], {}, is_default, [])
    for branch in branches:
        names = [name for name, values in branch.items() if _follows_data(values)]
        fixed = {n: v[0] for n, v in branch.items() if type(v) is list and len(v) == 1}
        # A wrong name gets its own error later.
        model = try_configured(estimator, fixed) if names else None
        nominal = _plain(ranges_of(model, TrainingData()))
        exact = ranges_of(model, data)
        # A range that was made for an estimator with other settings is the user's.
        names = [name for name in names if nominal.get(name) == branch[name]]
        owners = {name.rpartition("__")[0] for name in names}
        for name, values in _plain(exact).items():
            is_new = name not in nominal and name not in branch
            if is_new and name.rpartition("__")[0] in owners:
                names.append(name)
                adapted.added[name] = getattr(values, "high", None)
        # The data or the arguments of `fit` may fix all of a step's settings.
        for name in nominal.keys() - exact.keys():
            if name.rpartition("__")[0] in owners and branch.get(name) == nominal[name]:
                del branch[name]
        own = {name: exact[name] for name in names if name in exact}
        branch |= _plain(own)
        adapted.defaults.append(
            {n: v for n, v in _plain(own).items() if isinstance(v, Real | Integer)}
        )
        choices = {
            name: values
            for name, values in exact.items()
            if isinstance(values, WithPresets) and type(values.values) is list
        }
        adapted.presets.append(_preset_values(own | choices) if own else [])
    return adapted


def presets(estimator: Any, space: Space, adapted: Adapted) -> list[Point]:
    """Return the presets as points of the space: each branch's first, and so on."""
    points = []
    for branch, values in enumerate(adapted.presets):
        vector = space.moved_to(branch, np.full((1, space.n_genes), _LARGE))
        point = space.decode(vector[0])
        axes = space.axes(branch)
        fixed = {n: v for n, v in space.params(point).items() if n not in axes}
        # Any other parameter keeps the user's value if it can, or gets a large one.
        own = configured(estimator, fixed).get_params() if values else {}
        for place, preset in enumerate(values):
            for name, (_, gene) in axes.items():
                given = preset if name in preset else own
                if name in given and (code := gene.code_of(given[name])) is not None:
                    point = space.with_code(point, name, code)
            points.append((place, space.point(branch, point.codes)))
    return [point for _, point in sorted(points, key=lambda pair: pair[0])]


def _preset_values(ranges: Ranges) -> list[Params]:
    given = {n: each for n, each in ranges.items() if isinstance(each, WithPresets)}
    return [
        {name: each.preset(place) for name, each in given.items()}
        for place in range(max((len(e.presets) for e in given.values()), default=0))
    ]


def _plain(ranges: Ranges) -> Ranges:
    return {
        name: values.values if isinstance(values, WithPresets) else values
        for name, values in ranges.items()
    }


def _follows_data(values: Any) -> bool:
    return isinstance(values, Real | Integer) and values._follows_data


def _combinations(choices: Any) -> list[dict[str, Any]]:
    is_valid = isinstance(choices, Mapping) and all(
        isinstance(values, list | tuple) and values for values in choices.values()
    )
    if not is_valid:
        raise TypeError(
            "choices must be a dict from names to lists that are not empty, such as "
            f"{{'clf': [SVC(), LogisticRegression()]}}, got {choices!r}."
        )
    return [
        dict(zip(choices, values, strict=True))
        for values in itertools.product(*choices.values())
    ]


def _branch(estimator: Any, chosen: dict[str, Any]) -> Ranges:
    try:
        model = configured(estimator, chosen)
    except SET_PARAMS_ERRORS as error:
        valid = estimator.get_params()
        hints = [suggest(name, valid) for name in chosen if name not in valid]
        raise ValueError(
            f"choices cannot set {chosen!r} on {type(estimator).__name__}. "
            f"{hints[0] if hints else error}"
        ) from error
    space: Ranges = {name: [value] for name, value in chosen.items()}
    for name, values in _plain(ranges_of(model, TrainingData())).items():
        space.setdefault(name, _marked(values))
    if any(isinstance(values, Unknown) for values in space.values()):
        raise ValueError(_unknown_message(space))
    return space


def _marked(values: Any) -> Any:
    if isinstance(values, Real | Integer):
        values = replace(values)
        object.__setattr__(values, "_follows_data", True)
    return values


def _unknown_message(space: Ranges) -> str:
    unknown: list[str] = []
    start: Ranges = {}
    for name, values in space.items():
        if isinstance(values, Unknown):
            unknown.append(type(values.model).__name__)
            start |= {name + n: v for n, v in _guessed_ranges(values.model).items()}
        else:
            start[name] = values
    lines = "".join(f"    {name!r}: {values!r},\n" for name, values in start.items())
    kinds = [k for k in (Categorical, Integer, Real) if k in map(type, start.values())]
    names = ", ".join(kind.__name__ for kind in kinds)
    return (
        f"There is no default space for {' or '.join(unknown)}. Pass your own as "
        "param_distributions. Here is one to start from, with ranges around the "
        "model's own values; check them against its documentation.\n\n"
        + (f"from asmiga_tune import {names}\n\n" if kinds else "")
        + f"param_distributions = {{\n{lines}}}"
    )


def _guessed_ranges(model: Any) -> Ranges:
    params = model.get_params(deep=False) if hasattr(model, "get_params") else {}
    return {
        name: _around(model, name, value)
        for name, value in params.items()
        if isinstance(value, str | int | float | None)
        and not _NOT_SUGGESTED.search(name)
    }


def _around(model: Any, name: str, value: Any) -> Any:
    if isinstance(value, bool):
        return [False, True]
    if not (is_number(value) and 0 < value < float("inf")):
        return [value]
    if isinstance(value, int):
        kind = Integer
        ends = (max(value // 4, 1), value * 4)
    else:
        kind, ends = Real, (float(f"{value / 10:.3g}"), float(f"{value * 10:.3g}"))  # type: ignore[assignment]
    low, high = (
        value if accepts_parameter(model, name, e) is False else e for e in ends
    )
    return kind(low, high, log=True)
