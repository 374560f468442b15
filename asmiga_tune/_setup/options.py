"""The arguments of a search, checked as far as they can be without the data."""

import itertools
import math
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from asmiga_tune._checks import (
    check_extent,
    check_flag,
    check_integer,
    check_number,
    check_option,
    is_number,
)
from asmiga_tune._evaluation.metric_arguments import make_metric_spec
from asmiga_tune._evaluation.scorer import MultiScorer
from asmiga_tune._metrics.constraints import ParamConstraints
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._metrics.units import parse_duration
from asmiga_tune._models.model_list import checked_models, held, is_list, template
from asmiga_tune._models.table import suited_to_costs
from asmiga_tune._results.refit_rule import RefitRule
from asmiga_tune._samplers import SAMPLERS
from asmiga_tune._setup.baseline import check_list
from asmiga_tune._setup.confidence import searched_by_default
from asmiga_tune._space.names import check_names, step_combinations, try_configured
from asmiga_tune._space.space import Space
from asmiga_tune._storage.checkpoint import check_path

_MOST_MODELS_CHECKED = 50


@dataclass(frozen=True)
class Options:
    """The checked arguments. A count or a time that was not given is infinite.

    `estimator` is the model, or the holder of a list's models. `distributions` are the
    user's or the default ones, and `space` is theirs before the data sets its ranges.
    `spec` lacks the keys of a dict that `scoring` returns.
    """

    estimator: Any
    is_list: bool
    distributions: Any
    has_own_space: bool
    space: Space
    param_constraints: ParamConstraints
    spec: MetricSpec
    scorer: MultiScorer
    scoring: Any
    cv: Any
    strategy: str
    strategy_options: Any
    initial_params: Any
    is_seeded: bool
    n_iter: float
    n_iter_no_change: float
    tol: float
    time_budget: float
    fit_timeout: float
    racing: bool
    refit_rule: RefitRule
    refit_front: bool
    error_score: float
    raises_errors: bool
    return_train_score: bool
    verbose: int
    checkpoint: Path | None

    @property
    def is_paced(self) -> bool:
        """Whether the search sizes its fits to the clock."""
        return self.strategy == "frugal" and self.time_budget < math.inf


def check_options(search: Any) -> Options:
    """Return the arguments of a `MultiObjectiveSearchCV`, or raise if one is wrong."""
    for name, value in search.get_params(deep=False).items():
        check_extent(name, value)
    has_list = is_list(search.estimator)
    models = checked_models(search.estimator)
    estimator = template(models) if has_list else models[0]
    spec, scorer = make_metric_spec(search)
    distributions = search.param_distributions
    if has_list:
        check_list(models, distributions)
    distributions = suited_to_costs(models, distributions, scorer.costs)
    if distributions is None:
        distributions = searched_by_default(models if has_list else estimator, scorer)
    options = Options(
        estimator=estimator,
        is_list=has_list,
        distributions=distributions,
        has_own_space=search.param_distributions is not None,
        space=Space(distributions, estimator),
        param_constraints=ParamConstraints(search.constraints),
        spec=spec,
        scorer=scorer,
        scoring=search.scoring,
        cv=search.cv,
        strategy=_checked_strategy(search),
        strategy_options=search.strategy_options,
        initial_params=search.initial_params,
        is_seeded=search.random_state is not None,
        n_iter=_checked_count("n_iter", search.n_iter),
        n_iter_no_change=_checked_count("n_iter_no_change", search.n_iter_no_change),
        tol=check_number("tol", search.tol, low=0, high=1),
        time_budget=_checked_seconds("time_budget", search.time_budget),
        fit_timeout=_checked_seconds("fit_timeout", search.fit_timeout),
        racing=check_flag("racing", search.racing),
        refit_rule=RefitRule(search.refit),
        refit_front=check_flag("refit_front", search.refit_front),
        error_score=_checked_error_score(search.error_score),
        raises_errors=search.error_score == "raise",
        return_train_score=check_flag("return_train_score", search.return_train_score),
        verbose=_checked_verbose(search.verbose),
        checkpoint=None if search.checkpoint is None else check_path(search.checkpoint),
    )
    if min(options.n_iter, options.n_iter_no_change, options.time_budget) == math.inf:
        raise ValueError(
            "With n_iter=None the search would never stop. Set time_budget, such "
            "as '5min', or n_iter_no_change, such as 30."
        )
    check_names(estimator, options.space)
    _check_costs(estimator, options.space, scorer)
    return options


def _checked_strategy(search: Any) -> str:
    strategy = check_option("strategy", search.strategy, ["auto", *SAMPLERS])
    if strategy == "auto":
        return "frugal" if search.param_distributions is None else "guided"
    return strategy


def _checked_count(name: str, value: Any) -> float:
    return math.inf if value is None else check_integer(name, value, 1)


def _checked_verbose(verbose: Any) -> int:
    is_flag = isinstance(verbose, bool | np.bool_)
    return int(verbose) if is_flag else check_integer("verbose", verbose, 0)


def _checked_seconds(name: str, value: Any) -> float:
    if value is None:
        return math.inf
    seconds = value.total_seconds() if isinstance(value, timedelta) else value
    if isinstance(value, np.timedelta64):
        seconds = value / np.timedelta64(1, "s")
    if isinstance(value, str):
        seconds = parse_duration(value)
    if not (is_number(seconds) and seconds > 0):
        kind = ValueError if is_number(seconds) else TypeError
        raise kind(
            f"{name} must be a positive number of seconds, a timedelta, text such as "
            f"'90s', '10min' or '1h 30min', or None, got {value!r}."
        )
    return float(seconds)


def _checked_error_score(error_score: Any) -> float:
    if is_number(error_score):
        return float(error_score)
    if not (isinstance(error_score, str) and error_score == "raise"):
        raise ValueError(
            f"error_score must be 'raise' or a number, got {error_score!r}."
        )
    return math.nan


def _check_costs(estimator: Any, space: Space, scorer: MultiScorer) -> None:
    """Raise if a model of the space is of a kind on which a cost cannot be measured."""
    for cost, model in itertools.product(scorer.costs, models_in(estimator, space)):
        if check := scorer.measures[cost].check:
            check(cost, model)


def models_in(estimator: Any, space: Space) -> list[Any]:
    """Return the estimator with each valid combination of a space's steps."""
    models = (
        try_configured(estimator, steps)
        for branch in space.examples()
        for steps in itertools.islice(step_combinations(branch), _MOST_MODELS_CHECKED)
    )
    return [held(model) for model in models if model is not None]
