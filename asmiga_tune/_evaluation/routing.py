"""Decide, once, which metadata goes to fit, split, scorers and hooks."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from sklearn import get_config
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
    process_routing,
)

from asmiga_tune._checks import warn
from asmiga_tune._evaluation.holdout import Holdout
from asmiga_tune._metrics.gap import SENSITIVE, GroupGap, without_groups
from asmiga_tune._models.fairness import takes_sensitive_features
from asmiga_tune._models.model_list import as_list, is_list
from asmiga_tune._sklearn_private import (
    accepts_sample_weight,
    add_callbacks,
    callbacks_request_metadata,
    weights_for_hooks,
)

Metadata = dict[str, Any]

_OWNER = "MultiObjectiveSearchCV"


@dataclass(frozen=True)
class Routed:
    """The keyword arguments of `fit`, as plain dicts by destination.

    Each gap gets its groups as numbers, and `group_labels` has what they stand for.
    """

    fit: Metadata
    split: Metadata
    score: dict[str, Metadata]
    hooks: dict[str, Metadata] = field(default_factory=dict)
    group_labels: dict[str, list[Any]] = field(default_factory=dict)


def make_router(
    estimator: Any, cv: Any, scorers: Mapping[str, Any], own_score: bool = False
) -> MetadataRouter:
    """Return a search's router, with one child per scorer.

    `own_score` says that the search's `score` is that of its estimator.
    """
    router = MetadataRouter(owner=_OWNER)
    calls = _calls(fit="fit", score="score") if own_score else _calls(fit="fit")
    router.add(method_mapping=calls, **_models(estimator))
    router.add(
        splitter=Holdout() if cv is None or isinstance(cv, str) else cv,
        method_mapping=_calls(fit="split"),
    )
    children = {_child(name): scorer for name, scorer in scorers.items()}
    return router.add(method_mapping=_calls(fit="score", score="score"), **children)


def route_fit(
    search: Any, scorers: Mapping[str, Any], params: Metadata, X: Any
) -> Routed:
    """Route the keyword arguments of the search's `fit`."""
    routed = _route_fit(search, scorers, params)
    labels = add_groups(routed.score, scorers, params, X)
    return replace(routed, group_labels=labels)


def _route_fit(search: Any, scorers: Mapping[str, Any], params: Metadata) -> Routed:
    if not get_config()["enable_metadata_routing"]:
        fit = dict(params)
        models = as_list(search.estimator)
        if SENSITIVE in fit and not any(map(takes_sensitive_features, models)):
            if _asks_for_groups(scorers):
                del fit[SENSITIVE]
            elif any(isinstance(each, GroupGap) for each in scorers.values()):
                raise ValueError(
                    f"fit got {SENSITIVE}, but each group_gap takes its groups from a "
                    f"column of X. Leave out its by, or {SENSITIVE}."
                )
        split = {"groups": fit.pop("groups", None)}
        weights = fit.get("sample_weight")
        hooks = weights_for_hooks(search, weights)
        return Routed(fit, split, _weights_for(scorers, weights), hooks)
    if not params:
        return Routed({}, {}, _weights_for(scorers, None))
    router = make_router(search.estimator, search.cv, scorers)
    add_callbacks(router, search)
    routed = process_routing(router, "fit", **params)
    fit = dict(routed.get("estimator", {}).get("fit", {}))
    if is_list(search.estimator):
        # Each model takes its own share of these when it is fitted.
        for model in search.estimator:
            wanted = get_routing_for_object(model).consumes("fit", params)
            fit |= {name: params[name] for name in params if name in wanted}
    score = {name: dict(routed[_child(name)]["score"]) for name in scorers}
    if callbacks_request_metadata():
        hooks = {k: dict(given) for k, given in routed.get("callback", {}).items()}
    else:
        hooks = weights_for_hooks(search, fit.get("sample_weight"))
    return Routed(fit, dict(routed["splitter"]["split"]), score, hooks)


def route_refit(search: Any, scorers: Mapping[str, Any], params: Metadata) -> Metadata:
    """Return the estimator's share of the arguments, for a fit that is not scored."""
    if get_config()["enable_metadata_routing"]:
        scorers = {
            name: scorer
            for name, scorer in scorers.items()
            if get_routing_for_object(scorer).consumes("score", params)
        }
    return _route_fit(search, scorers, params).fit


def route_score(scorers: Mapping[str, Any], params: Metadata) -> dict[str, Metadata]:
    """Route the keyword arguments of `score` or `score_front`, by scorer."""
    if params and get_config()["enable_metadata_routing"]:
        routed = process_routing(make_router(None, None, scorers), "score", **params)
        return {name: dict(routed[_child(name)]["score"]) for name in scorers}
    known = {"sample_weight", *([SENSITIVE] if _asks_for_groups(scorers) else [])}
    if extra := params.keys() - known:
        raise ValueError(
            f"Passing {sorted(extra)} to a scorer is only supported if "
            "enable_metadata_routing=True, which you can set with sklearn.set_config."
        )
    return _weights_for(scorers, params.get("sample_weight"))


def add_groups(
    routed: dict[str, Metadata], scorers: Mapping[str, Any], params: Metadata, X: Any
) -> dict[str, list[Any]]:
    """Give each gap the number of each row's group, and return the groups' labels."""
    labels = {}
    for name, scorer in scorers.items():
        if isinstance(scorer, GroupGap):
            codes, labels[name] = scorer.groups(X, params.get(SENSITIVE))
            routed[name][SENSITIVE] = codes
    return labels


def _asks_for_groups(scorers: Mapping[str, Any]) -> bool:
    return any(isinstance(each, GroupGap) and not each.by for each in scorers.values())


def warn_of_ignored_weights(scorers: Mapping[str, Any], params: Metadata) -> None:
    """Warn of each scorer that cannot take the weights that were given."""
    if params.get("sample_weight") is None or get_config()["enable_metadata_routing"]:
        return
    for name, scorer in scorers.items():
        if not accepts_sample_weight(without_groups(scorer)):
            warn(
                f"The scoring {name}={scorer} does not support sample_weight, so its "
                "values are unweighted. Give it a sample_weight argument."
            )


def _weights_for(scorers: Mapping[str, Any], weights: Any) -> dict[str, Metadata]:
    return {
        name: {"sample_weight": weights}
        if weights is not None and accepts_sample_weight(without_groups(scorer))
        else {}
        for name, scorer in scorers.items()
    }


def _models(estimator: Any) -> dict[str, Any]:
    if is_list(estimator):
        return {f"estimator {k}": model for k, model in enumerate(estimator)}
    return {"estimator": estimator}


def _child(name: str) -> str:
    return f"scorer {name}"


def _calls(**callees: str) -> MethodMapping:
    mapping = MethodMapping()
    for caller, callee in callees.items():
        mapping.add(caller=caller, callee=callee)
    return mapping
