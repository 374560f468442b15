"""Read `scoring`, `objectives` and `constraints` into a `MetricSpec` and a scorer."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sklearn import get_config
from sklearn.base import is_classifier, is_regressor
from sklearn.metrics import check_scoring, get_scorer, get_scorer_names
from sklearn.utils.metadata_routing import get_routing_for_object

from asmiga_tune._checks import is_number
from asmiga_tune._evaluation.costs import MEASURES
from asmiga_tune._evaluation.measure import Measure
from asmiga_tune._evaluation.scorer import SCORE, MultiScorer
from asmiga_tune._metrics.constraints import (
    check_constraint,
    listed_constraints,
    parse_constraints,
)
from asmiga_tune._metrics.metric import COSTS, Metric
from asmiga_tune._metrics.names import hint_for_name, resolve_name
from asmiga_tune._metrics.objective import Objective, described_by
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._models.default_space import own_space
from asmiga_tune._models.model_list import held, is_list, template
from asmiga_tune._sklearn_private import is_metric_scorer

_DEFAULT_COST = "model_size"


def make_metric_spec(
    search: Any, returned: Sequence[str] | None = None
) -> tuple[MetricSpec, MultiScorer]:
    """Check the `scoring`, `objectives` and `constraints` of a search.

    A plain function as `scoring` may return a dict, whose keys are known only after
    a first fit. Until they are passed as `returned`, the `MetricSpec` has no metrics.
    """
    scoring = search.scoring
    listed = _checked_objectives(search.objectives)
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
    confidence = _checked_confidence(search.confidence)
    spec = MetricSpec({}, objectives, constraints, _parameters_of(search), confidence)
    # The keys that `scoring` returns may differ from a scorer's name by case.
    if not may_return_dict:
        spec = _respelled(spec, own, [*COSTS, *get_scorer_names()])
    _check_distinct("objectives", list(spec.objectives))
    estimator = held(template(search.estimator))
    common = _common_score(estimator) if is_list(search.estimator) else None
    scorer = _make_scorer(estimator, scoring, common, spec, custom, may_return_dict)
    if may_return_dict and returned is None:
        return spec, scorer

    scored = tuple(returned or scorer.names("scoring"))
    if clashes := [name for name in scored if name in custom]:
        raise ValueError(
            f"The Objective {clashes[0]!r} in objectives has the name of a metric of "
            "scoring. Rename one of them."
        )
    metrics = {key: Metric(key, True) for key in returned or ()}
    for name, measure in scorer.measures.items():
        # What `scoring` returned replaces its own entry, and hides a cost.
        if measure.source == "built_in":
            metrics.setdefault(name, measure.metric)
        elif not (returned and measure.source == "scoring"):
            metrics[name] = measure.metric
    default = (*scored, _DEFAULT_COST) if len(scored) == 1 else scored
    objectives = spec.objectives or tuple(dict.fromkeys(default))
    spec = _respelled(replace(spec, metrics=metrics, objectives=objectives), metrics)
    _check_names(spec, estimator)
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


def _common_score(first: Any) -> Any:
    """Return the default scorer of a list, whose models' own scores may differ."""
    if not (is_classifier(first) or is_regressor(first)):
        return None
    scorer = get_scorer("accuracy" if is_classifier(first) else "r2")
    if get_config()["enable_metadata_routing"]:
        is_weighted = get_routing_for_object(first).consumes("score", ["sample_weight"])
        scorer.set_score_request(sample_weight=bool(is_weighted))
    return scorer


def _make_scorer(
    estimator: Any,
    scoring: Any,
    default: Any,
    spec: MetricSpec,
    custom: Mapping[str, Objective],
    may_return_dict: bool,
) -> MultiScorer:
    wants_score = not spec.objectives or (
        SCORE in spec.required and SCORE not in custom
    )
    given = _scoring_by_name(scoring) if scoring is not None or wants_score else {}
    measures = {}
    for name, value in given.items():
        scorer = _scorer(estimator, default if value is None else value)
        scorer_name = value if isinstance(value, str) else None
        measures[name] = Measure(_metric(name, scorer), scorer, "scoring", scorer_name)
    for name in spec.required:
        if name in custom:
            measures.setdefault(name, _own_measure(custom[name]))
        elif name not in given and name in get_scorer_names():
            scorer = _scorer(estimator, name)
            # Stored checkpoints define it by its function when `scoring` is one.
            text = None if may_return_dict else name
            measures[name] = Measure(_metric(name, scorer), scorer, "scorer_name", text)
    wanted = [*spec.required]
    if not spec.objectives and len(given) == 1:
        wanted.append(_DEFAULT_COST)
    for name in wanted:
        if name in MEASURES:
            measures.setdefault(name, MEASURES[name])
    return MultiScorer(measures, may_return_dict)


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
            space = own_space(search.estimator)
    branches = space if isinstance(space, list | tuple) else [space]
    names = (name for b in branches if isinstance(b, Mapping) for name in b)
    return tuple(dict.fromkeys(map(str, names)))


def _metric(name: str, scorer: Any) -> Metric:
    negated = is_metric_scorer(scorer) and "greater_is_better=False" in repr(scorer)
    return Metric(name, True, negated=negated)


def _own_measure(objective: Objective) -> Measure:
    metric = described_by(objective, _metric(objective.name, objective.func))
    return Measure(metric, objective.func, "objective")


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


def _checked_confidence(confidence: Any) -> float | None:
    if confidence is None:
        return None
    if not (is_number(confidence) and 0.5 < confidence < 1):
        kind = ValueError if is_number(confidence) else TypeError
        raise kind(
            "confidence must be a number above 0.5 and below 1, such as 0.9 for nine "
            f"times in ten, or None, got {confidence!r}."
        )
    return float(confidence)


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
