"""Read `scoring`, `objectives` and `constraints` into a `MetricSpec` and a scorer."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sklearn.metrics import check_scoring, get_scorer_names

from asmiga_tune._evaluation.scorer import SCORE, MultiScorer
from asmiga_tune._metrics.constraints import (
    check_constraint,
    listed_constraints,
    parse_constraints,
)
from asmiga_tune._metrics.metric import COSTS, Metric
from asmiga_tune._metrics.names import hint_for_name, resolve_name
from asmiga_tune._metrics.objective import Objective
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._models.default_space import default_space
from asmiga_tune._sklearn_private import is_metric_scorer

_DEFAULT_COST = "model_size"


def make_metric_spec(
    search: Any, returned: Sequence[str] | None = None
) -> tuple[MetricSpec, MultiScorer]:
    """Check the `scoring`, `objectives` and `constraints` of a search.

    A plain function as `scoring` may return a dict, whose keys are known only after
    a first fit. Until they are passed as `returned`, the `MetricSpec` has no metrics.
    """
    scoring, listed = search.scoring, _checked_objectives(search.objectives)
    custom = {item.name: item for item in listed if isinstance(item, Objective)}
    may_return_dict = callable(scoring) and not is_metric_scorer(scoring)
    own = [*(map(str, scoring) if is_multimetric(scoring) else [SCORE]), *custom]
    constraints = tuple(
        constraint
        for text in listed_constraints(search.constraints)
        if isinstance(text, str)
        for constraint in parse_constraints(text, names=own)
    )
    objectives = tuple(item if isinstance(item, str) else item.name for item in listed)
    spec = MetricSpec({}, objectives, constraints, _parameters_of(search))
    # The keys that `scoring` returns may differ from a scorer's name by case.
    if not may_return_dict:
        spec = _respelled(spec, own, [*COSTS, *get_scorer_names()])
    _check_distinct("objectives", list(spec.objectives))
    scorer = _make_scorer(search.estimator, scoring, spec, custom, may_return_dict)
    if may_return_dict and returned is None:
        return spec, scorer

    scored = tuple(returned or scorer.in_scoring)
    if clashes := [name for name in scored if name in custom]:
        raise ValueError(
            f"The Objective {clashes[0]!r} in objectives has the name of a metric of "
            "scoring. Rename one of them."
        )
    others = [name for name in scorer.scorers if name not in scorer.in_scoring]
    metrics = {}
    for name in [*scored, *others]:
        maximised = name not in custom or custom[name].direction == "maximize"
        log = name in custom and custom[name].log
        negated = _is_negated(scorer.scorers.get(name))
        metrics[name] = Metric(name, maximised, log, negated=negated)
    metrics |= {name: COSTS[name] for name in scorer.costs if name not in metrics}
    default = (*scored, _DEFAULT_COST) if len(scored) == 1 else scored
    objectives = spec.objectives or tuple(dict.fromkeys(default))
    spec = _respelled(replace(spec, metrics=metrics, objectives=objectives), metrics)
    _check_names(spec, search.estimator)
    return spec, scorer


def is_multimetric(scoring: Any) -> bool:
    """Tell whether `scoring` is a collection of metrics."""
    return isinstance(scoring, list | tuple | set | Mapping)


def _respelled(
    spec: MetricSpec, own: Collection[str], built_in: Collection[str] = ()
) -> MetricSpec:
    """Spell the names in objectives and constraints as the metrics spell them."""

    def resolved(name: str) -> str:
        if name in built_in or (name := resolve_name(name, own)) in own:
            return name
        return resolve_name(name, built_in)

    objectives = tuple(map(resolved, spec.objectives))
    _check_distinct("objectives", list(objectives))
    constraints = tuple(replace(c, name=resolved(c.name)) for c in spec.constraints)
    return replace(spec, objectives=objectives, constraints=constraints)


def _make_scorer(
    estimator: Any,
    scoring: Any,
    spec: MetricSpec,
    custom: Mapping[str, Objective],
    may_return_dict: bool,
) -> MultiScorer:
    wants_score = not spec.objectives or (
        SCORE in spec.required and SCORE not in custom
    )
    given = _scoring_by_name(scoring) if scoring is not None or wants_score else {}
    in_scoring, costs = tuple(given), []
    for name in spec.required:
        if name in COSTS and name not in given and name not in custom:
            costs.append(name)
        elif name in custom or name in get_scorer_names():
            given.setdefault(name, name)
    if not spec.objectives and len(in_scoring) == 1:
        costs.append(_DEFAULT_COST)
    scorers = {
        name: custom[name].func if name in custom else _scorer(estimator, value)
        for name, value in given.items()
    }
    by_name = {
        name: value
        for name, value in given.items()
        if isinstance(value, str) and name not in custom and not may_return_dict
    }
    costs = list(dict.fromkeys(costs))
    return MultiScorer(
        scorers, (*costs,), may_return_dict, in_scoring, (*custom,), by_name
    )


def _check_names(spec: MetricSpec, estimator: Any) -> None:
    for name in spec.required:
        if name not in spec.metrics:
            valid = [*spec.metrics, *COSTS, *get_scorer_names()]
            parameters = [*spec.parameters, *estimator.get_params()]
            constraint = next((c for c in spec.constraints if c.name == name), None)
            argument = "objectives" if name in spec.objectives else "constraints"
            raise ValueError(
                f"{name!r} in {argument} is not a key of scoring, a scikit-learn "
                "scorer, a built-in cost or an Objective. "
                + hint_for_name(name, valid, parameters, constraint)
            )
    for constraint in spec.constraints:
        check_constraint(constraint, spec.metrics[constraint.name])


def _parameters_of(search: Any) -> tuple[str, ...]:
    """Return the names in the space, which is checked elsewhere."""
    if (space := search.param_distributions) is None:
        with suppress(TypeError, ValueError):
            space = default_space(search.estimator)
    branches = space if isinstance(space, list | tuple) else [space]
    names = (name for b in branches if isinstance(b, Mapping) for name in b)
    return tuple(dict.fromkeys(map(str, names)))


def _is_negated(scorer: Any) -> bool:
    return is_metric_scorer(scorer) and "greater_is_better=False" in repr(scorer)


def _scoring_by_name(scoring: Any) -> dict[str, Any]:
    if isinstance(scoring, list | tuple | set):
        if not all(isinstance(name, str) for name in scoring):
            raise ValueError(
                f"scoring={scoring!r} may only list names. To use callables, give a "
                "dict from names to scorers."
            )
        _check_distinct("scoring", list(scoring))
        names = sorted(scoring) if isinstance(scoring, set) else scoring
        scoring = {name: name for name in names}
    if not isinstance(scoring, Mapping):
        return {SCORE: scoring}
    if not scoring or not all(isinstance(name, str) for name in scoring):
        raise ValueError(
            f"scoring must name at least one metric, each by a string, got {scoring!r}."
        )
    return dict(scoring)


def _scorer(estimator: Any, scoring: Any) -> Callable[..., Any]:
    if not (scoring is None or isinstance(scoring, str) or callable(scoring)):
        raise TypeError(
            "scoring must be a scorer's name, a function of (estimator, X, y), a list "
            f"of names, or a dict of names and functions, but it has {scoring!r}."
        )
    if isinstance(scoring, str) and scoring not in get_scorer_names():
        remedy = hint_for_name(scoring, get_scorer_names())
        if scoring in COSTS:
            remedy = "It is a cost: name it in objectives."
        raise ValueError(f"{scoring!r} in scoring is not a scorer's name. {remedy}")
    return check_scoring(estimator, scoring)


def _checked_objectives(objectives: Any) -> list[Any]:
    if objectives is None:
        return []
    if isinstance(objectives, str | Objective):
        return [objectives]
    if not isinstance(objectives, list | tuple) or not all(
        isinstance(item, str | Objective) for item in objectives
    ):
        raise TypeError(
            f"objectives must be a list of names and Objectives, got {objectives!r}. "
            "Wrap a function or a scorer as Objective(name, func, direction)."
        )
    if not objectives:
        raise ValueError("objectives is empty. Name at least one, or leave it as None.")
    return list(objectives)


def _check_distinct(argument: str, names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{argument} names {name!r} {count} times. Keep one.")
