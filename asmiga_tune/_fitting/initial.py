"""The `initial_params` argument: the candidates to evaluate first."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

from asmiga_tune._checks import warn
from asmiga_tune._results.candidate import Candidate
from asmiga_tune._space.names import SET_PARAMS_ERRORS, configured, is_step
from asmiga_tune._space.space import Params, Point, Space


def initial_points(
    given: Any, estimator: Any, space: Space, is_allowed: Callable[[Params], bool]
) -> list[Point]:
    """Return the distinct, allowed points of the space that `given` describes."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, Mapping)
    points: dict[object, Point] = {}
    for item in given if several else [given]:
        params = item.params if isinstance(item, Candidate) else item
        if not isinstance(params, Mapping):
            raise TypeError(
                "initial_params must be a list of parameter dicts, or an earlier "
                f"pareto_front_, got {given!r}."
            )
        try:
            point = space.encode(params, _defaults(estimator, params))
        except ValueError as error:
            raise ValueError(
                f"initial_params holds {dict(params)!r}, but {error}"
            ) from None
        if is_allowed(space.params(point)):
            points.setdefault(space.identity(point), point)
        else:
            warn(f"A constraint rules out {dict(params)!r} of initial_params.")
    return list(points.values())


def _defaults(estimator: Any, params: Mapping[str, Any]) -> Params:
    """Return the estimator's own values. A step in `params` brings its own."""
    steps = {name: value for name, value in params.items() if is_step(value)}
    with suppress(*SET_PARAMS_ERRORS):
        estimator = configured(estimator, steps)
    return estimator.get_params()
