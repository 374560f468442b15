"""`initial_params`: the candidates that a search starts with.

A dict must lie in the space. A member of an earlier front is moved into a default
range, since those follow the data and this search's data may differ.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

from asmiga_tune._checks import is_number, warn
from asmiga_tune._display.text import label_of, printable
from asmiga_tune._models.default_space import Adapted
from asmiga_tune._models.model_list import ModelHolder
from asmiga_tune._models.naming import kind_name
from asmiga_tune._models.ranges import nested
from asmiga_tune._results.candidate import Candidate
from asmiga_tune._samplers.reuse import Reuse
from asmiga_tune._space.names import is_step, own_params
from asmiga_tune._space.space import MODEL, Params, Point, Space


@dataclass
class Initial:
    """The points to fit first, and by a point's identity those to cut from its fit."""

    points: list[Point]
    submodels: dict[object, list[Point]]


def initial_points(
    given: Any,
    estimator: Any,
    space: Space,
    adapted: Adapted,
    is_allowed: Callable[[Params], bool],
    reuse: Reuse | None,
    is_paced: bool,
) -> Initial:
    """Return the baselines, and the distinct, allowed points that `given` describes.

    If `is_paced`, time may run out among a front's members. They then come in an order
    of which any first few span the front.
    """
    several = isinstance(given, Iterable) and not isinstance(given, Mapping)
    items = given if several else [] if given is None else [given]
    points = {space.identity(point): point for point in space.baselines}
    members: list[Point] = []
    for item in items:
        if isinstance(item, Candidate):
            point = _member_point(
                _member_params(item, estimator, space), estimator, space, adapted
            )
        elif isinstance(item, Mapping):
            point = _point(item, estimator, space, adapted)
        else:
            raise TypeError(
                "initial_params must be a list of parameter dicts, or an earlier "
                f"pareto_front_, got {given!r}."
            )
        if point is None or space.identity(point) in points:
            continue
        if not is_allowed(params := space.params(point)):
            warn(f"A constraint rules out {params!r} of initial_params.")
            continue
        points[space.identity(point)] = point
        if isinstance(item, Candidate):
            members.append(point)
    shared = {} if reuse is None else _shared_fits(members, space, reuse)
    cuts = {cut for group in shared.values() for cut in group}
    to_fit = [point for point in points.values() if point not in cuts]
    if is_paced:
        spread = iter(_coarse_to_fine([p for p in members if p not in cuts]))
        to_fit = [next(spread) if point in members else point for point in to_fit]
    return Initial(to_fit, shared)


def _coarse_to_fine(points: list[Point]) -> list[Point]:
    """Return the middle point, then the middle of each half, and so on."""
    ordered = []
    parts = deque([points])
    while parts:
        if part := parts.popleft():
            middle = len(part) // 2
            ordered.append(part[middle])
            parts += part[:middle], part[middle + 1 :]
    return ordered


def _point(
    params: Mapping[str, Any], estimator: Any, space: Space, adapted: Adapted
) -> Point:
    try:
        return space.encode(params, _defaults(estimator, params) | adapted.added)
    except ValueError as error:
        raise ValueError(
            f"initial_params holds {dict(params)!r}, but {error}"
        ) from None


def _member_params(member: Candidate, estimator: Any, space: Space) -> Params:
    """Return a member's parameters. One of a single model is named as in a list."""
    params = member.params
    if not isinstance(estimator, ModelHolder) or MODEL in params:
        return params
    params = nested(MODEL, params)
    found = [b[MODEL][0] for b in space.examples() if b.keys() >= params.keys()]
    # A checkpoint's member has no estimator.
    if (own := getattr(member, "estimator", None)) is not None:
        found = [model for model in found if kind_name(model) == kind_name(own)] or [
            own
        ]
    if len(found) != 1 and params:
        raise ValueError(
            f"initial_params holds {member.params!r}, and it is not clear which model "
            f"of estimator has these. Give dicts with the model as {MODEL!r}."
        )
    return {MODEL: found[0], **params}


def _member_point(
    params: Params, estimator: Any, space: Space, adapted: Adapted
) -> Point | None:
    """Return the point of a front's member, or warn and return None."""
    params = {name: _choice(name, value, space) for name, value in params.items()}
    is_list = isinstance(estimator, ModelHolder)
    own = params.keys() - {MODEL} if is_list else params.keys()
    branches = space.branches_with(params)
    if is_list and not branches:
        warn(
            "A member of initial_params is skipped, since its model "
            f"{printable(label_of(params[MODEL]))} is not among those of estimator."
        )
        return None
    default = adapted.defaults[branches[0]] if len(branches) == 1 else {}
    for name in params.keys() & default.keys():
        if is_number(value := params[name]):
            params[name] = min(max(value, default[name].low), default[name].high)
    if default and own >= default.keys() - adapted.added.keys():
        # Some default ranges exist only for a large table.
        params = {n: v for n, v in params.items() if n in adapted.branches[branches[0]]}
    try:
        return _point(params, estimator, space, adapted)
    except ValueError:
        # A baseline sets no parameter, except the count at which its fit was stopped.
        if own and not (len(own) == 1 and own <= default.keys()):
            if not space.baselines:
                raise
            # Its search may have left parameters as given, outside their ranges.
            unset = {name: default[name].low for name in default.keys() - own}
            point = _point(params | unset, estimator, space, adapted)
            return reduce(space.without, unset, point)
    if not space.baselines:
        warn("The baseline in initial_params is outside the space, and skipped.")
    return None


def _choice(name: str, value: Any, space: Space) -> Any:
    """Return the object of the space that a checkpoint has kept as this text."""
    if not isinstance(value, str):
        return value
    choices = (choice for branch in space.examples() for choice in branch.get(name, ()))
    found = {id(choice): choice for choice in choices if label_of(choice) == value}
    return next(iter(found.values())) if len(found) == 1 else value


def _defaults(estimator: Any, params: Mapping[str, Any]) -> Params:
    """Return the estimator's own values. A step in `params` brings its own."""
    steps = {name: value for name, value in params.items() if is_step(value)}
    return own_params(estimator, steps) or estimator.get_params()


def _shared_fits(
    members: list[Point], space: Space, reuse: Reuse
) -> dict[object, list[Point]]:
    """Return, by the identity of a member to fit, the others that its fit gives."""
    shared: dict[object, list[Point]] = {}
    gives = {point: reuse.among(point, members) for point in members}
    taken: set[Point] = set()
    # A fit gives the smaller counts, so the largest of a group gives the most.
    for point in sorted(members, key=lambda point: -len(gives[point])):
        if point not in taken:
            cuts = [cut for cut in gives[point] if cut not in taken]
            shared[space.identity(point)] = cuts
            taken.update([point, *cuts])
    return shared
