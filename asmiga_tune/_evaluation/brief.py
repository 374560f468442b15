"""Read `scoring`, `objectives` and `constraints` into what to measure, and why."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.metrics import check_scoring, get_scorer_names

from asmiga_tune._checks import can_call, is_number, warn
from asmiga_tune._evaluation.costs import COSTS
from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._evaluation.limits import check_limit, parse_limits
from asmiga_tune._evaluation.measures import SCORE, Measures
from asmiga_tune._evaluation.metric import Metric
from asmiga_tune._evaluation.metric_names import hint_for_name, resolve_name
from asmiga_tune._evaluation.objective import Objective
from asmiga_tune._evaluation.sklearn_private import is_metric_scorer

_DEFAULT_COST = "model_size"


class Brief:
    """The checked arguments that say what a good model is.

    A plain function as `scoring` may return a dict, whose keys only a first result
    reveals. The brief is then *open*, and its goals wait for those keys.
    """

    def __init__(
        self,
        estimator: Any,
        scoring: Any,
        objectives: Any,
        constraints: Any,
        space: Any = None,
    ) -> None:
        listed = _checked_objectives(objectives)
        self.custom = {
            item.name: item for item in listed if isinstance(item, Objective)
        }
        self._objectives = tuple(map(_name_of, listed))
        constraints = _checked_constraints(constraints)
        self.rules = [rule for rule in constraints if callable(rule)]
        self._has_warned = False
        self._estimator, self._parameters = estimator, _parameters_of(space)
        self.is_open = callable(scoring) and not is_metric_scorer(scoring)
        self._has_several = isinstance(scoring, list | tuple | set | Mapping)
        keys = list(map(str, scoring)) if self._has_several else [SCORE]
        own = [*keys, *self.custom]
        texts = [text for text in constraints if isinstance(text, str)]
        self._limits = tuple(
            limit for text in texts for limit in parse_limits(text, names=own)
        )
        # The keys that an open `scoring` returns may differ from a scorer's by case.
        if self.is_open:
            self._resolve_names([], [])
        else:
            self._resolve_names(own, [*COSTS, *get_scorer_names()])

        wants_score = not listed or (SCORE in self.named and SCORE not in self.custom)
        self.scoring: dict[str, Any] = {}
        if scoring is not None or wants_score:
            self.scoring = _scorers_of(estimator, scoring)
        self.measures = self._measures(estimator)
        # For each metric that is certain to be a scorer given by name, that name.
        self.scorer_names = {
            name: given
            for name in self.measures.scorers
            if not self.is_open and name not in self.custom
            if isinstance(given := self._as_given(name, scoring), str)
        }
        if not self.is_open:
            self.goals()

    def goals(self, returned: Sequence[str] = ()) -> Goals:
        """Return the goals. An open brief needs the names that `scoring` returned."""
        scored = tuple(returned if self.is_open else self.scoring)
        _check_no_clash(scored, self.custom)
        others = [name for name in self.measures.scorers if name not in self.scoring]
        negated = {n for n, s in self.measures.scorers.items() if _is_negated(s)}
        metrics = {n: Metric(n, True, negated=n in negated) for n in [*scored, *others]}
        for name, objective in self.custom.items():
            maximised = objective.direction == "maximize"
            metrics[name] = Metric(
                name, maximised, objective.log, negated=name in negated
            )
        for name in self.measures.costs:
            metrics.setdefault(name, COSTS[name].metric)
        self._resolve_names(list(metrics), [])
        for name, argument in self.named.items():
            if name not in metrics:
                valid = [*metrics, *COSTS, *get_scorer_names()]
                parameters = [*self._parameters, *self._estimator.get_params()]
                limit = next((x for x in self._limits if x.name == name), None)
                raise ValueError(
                    f"{name!r} in {argument} is not a key of scoring, a scikit-learn "
                    "scorer, a built-in cost or an Objective. "
                    + hint_for_name(name, valid, parameters, limit)
                )
        for limit in self._limits:
            check_limit(limit, metrics[limit.name])
        default = (*scored, _DEFAULT_COST) if len(scored) == 1 else scored
        objectives = self._objectives or tuple(dict.fromkeys(default))
        return Goals(metrics, objectives, self._limits, self._parameters)

    @property
    def required_scorers(self) -> set[str]:
        """The scorers without which no candidate can be on the front."""
        by_default = self.is_open or not self._objectives
        return {*self.named, *(self.scoring if by_default else ())} & {
            *self.measures.scorers
        }

    @property
    def scorer(self) -> Any:
        """What `scorer_` shows: a dict for several metrics, else the one or None."""
        if self.scoring:
            return self.scoring if self._has_several else self.scoring[SCORE]
        metrics = self.goals().metrics
        scorers = {
            name: scorer
            for name, scorer in self.measures.scorers.items()
            if name in self._objectives and metrics[name].greater_is_better
        }
        return scorers if len(scorers) > 1 else next(iter(scorers.values()), None)

    @property
    def scores(self) -> dict[str, Any]:
        """The scorers, without the functions of `Objective`s."""
        scorers = self.measures.scorers
        return {name: scorers[name] for name in scorers if name not in self.custom}

    @property
    def has_score(self) -> bool:
        """Whether anything is measured for which greater is better."""
        return self.is_open or self.goals().main_score(None) is not None

    def is_allowed(self, params: dict[str, Any]) -> bool:
        """Tell whether every callable constraint lets a candidate through."""
        try:
            return all(self._as_flag(rule(dict(params))) for rule in self.rules)
        except Exception as error:
            error.add_note(f"A function in constraints raised this for {params!r}.")
            raise

    def _as_flag(self, value: Any) -> bool:
        # The integers 0 and 1 are common as flags, as from `n % 2`.
        is_flag = isinstance(value, int | np.integer) and value in (0, 1)
        is_misread = is_number(value) or isinstance(value, list | tuple)
        if is_misread and not is_flag and not self._has_warned:
            self._has_warned = True
            warn(
                f"A function in constraints returned {value!r}. It must return True "
                "for the params that are allowed and False for the others: any number "
                "but 0 counts as True. For the convention g(params) <= 0, return that "
                "comparison."
            )
        return bool(value)

    def _resolve_names(self, own: list[str], built_in: list[str]) -> None:
        """Respell the names in objectives and constraints as the metrics spell them."""

        def resolved(name: str) -> str:
            if name in built_in or (name := resolve_name(name, own)) in own:
                return name
            return resolve_name(name, built_in)

        self._objectives = tuple(map(resolved, self._objectives))
        _check_distinct("objectives", list(self._objectives))
        self._limits = tuple(replace(x, name=resolved(x.name)) for x in self._limits)
        # The argument in which each metric is named, for errors to point at.
        self.named = dict.fromkeys(self._objectives, "objectives")
        for limit in self._limits:
            self.named.setdefault(limit.name, "constraints")

    def _as_given(self, name: str, scoring: Any) -> Any:
        if name in self.scoring and isinstance(scoring, Mapping):
            return scoring[name]
        return scoring if name == SCORE else name

    def _measures(self, estimator: Any) -> Measures:
        scorers, costs = dict(self.scoring), []
        for name in self.named:
            if name in self.custom:
                scorers[name] = self.custom[name].func
            elif name in COSTS and name not in scorers:
                costs.append(name)
            elif name not in scorers and name in get_scorer_names():
                scorers[name] = check_scoring(estimator, name)
        if not self._objectives and len(self.scoring) == 1:
            costs.append(_DEFAULT_COST)
        return Measures(scorers, tuple(dict.fromkeys(costs)), self.is_open)


def _parameters_of(space: Any) -> tuple[str, ...]:
    """Return the names in `param_distributions`, which is checked elsewhere."""
    branches = space if isinstance(space, list | tuple) else [space]
    names = (name for b in branches if isinstance(b, Mapping) for name in b)
    return tuple(dict.fromkeys(map(str, names)))


def _is_negated(scorer: Any) -> bool:
    return is_metric_scorer(scorer) and "greater_is_better=False" in repr(scorer)


def _scorers_of(estimator: Any, scoring: Any) -> dict[str, Any]:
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
        return {SCORE: _scorer(estimator, scoring)}
    if not scoring or not all(isinstance(name, str) for name in scoring):
        raise ValueError(
            f"scoring must name at least one metric, each by a string, got {scoring!r}."
        )
    return {name: _scorer(estimator, scorer) for name, scorer in scoring.items()}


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


def _name_of(objective: str | Objective) -> str:
    return objective if isinstance(objective, str) else objective.name


def _checked_constraints(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    if isinstance(constraints, str) or callable(constraints):
        constraints = [constraints]
    if not isinstance(constraints, list | tuple) or not all(
        isinstance(item, str) or callable(item) for item in constraints
    ):
        raise TypeError(
            "constraints must be a list of strings such as 'model_size <= 200kB' and "
            f"of functions from params to a bool, got {constraints!r}."
        )
    for rule in filter(callable, constraints):
        if not can_call(rule, {}):
            raise TypeError(
                f"{rule!r} in constraints cannot be called with a dict of params "
                "alone. To limit a measure of the fitted model, name it in scoring or "
                "as an Objective, and write a string such as 'name <= 3'."
            )
    return list(constraints)


def _check_distinct(argument: str, names: list[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{argument} names {name!r} {count} times. Keep one.")


def _check_no_clash(scored: Sequence[str], custom: Mapping[str, Objective]) -> None:
    for name in scored:
        if name in custom:
            raise ValueError(
                f"The Objective {name!r} in objectives has the name of a metric of "
                "scoring. Rename one of them."
            )
