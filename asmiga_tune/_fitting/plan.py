"""Check every argument of a search, and prepare it, before any fit."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import check_random_state, indexable

from asmiga_tune._checks import (
    check_flag,
    check_integer,
    check_option,
    is_number,
)
from asmiga_tune._core.sampling import make_rng
from asmiga_tune._evaluation.brief import Brief
from asmiga_tune._evaluation.checkpoint.key import run_key
from asmiga_tune._evaluation.checkpoint.store import check_path
from asmiga_tune._evaluation.costs import check_measurable
from asmiga_tune._evaluation.fold import Job
from asmiga_tune._evaluation.goals import Goals
from asmiga_tune._evaluation.routing import route_fit, warn_of_ignored_weights
from asmiga_tune._evaluation.workers.placement import Placement, place
from asmiga_tune._fitting.folds import check_splits, make_splits
from asmiga_tune._fitting.initial import initial_points
from asmiga_tune._fitting.refit_rule import RefitRule
from asmiga_tune._fitting.target_check import TargetCheck
from asmiga_tune._space.names import SET_PARAMS_ERRORS, check_names, configured, is_step
from asmiga_tune._space.space import Space
from asmiga_tune._strategy.sizing import sized_settings
from asmiga_tune._strategy.strategy import STRATEGIES, Recipe

_MOST_MODELS_CHECKED = 50


@dataclass(frozen=True)
class Plan:
    """A search that is ready to run."""

    brief: Brief
    recipe: Recipe
    job: Job
    placement: Placement
    refit_rule: RefitRule
    target_check: TargetCheck
    n_iter: int
    seed: int
    is_seeded: bool
    racing: bool
    time_budget: float
    verbose: int
    error_score: float
    checkpoint: tuple[Path, dict[str, str]] | None

    def goals(self, returned: Sequence[str] = ()) -> Goals:
        """Return the goals, having checked that `refit` can be applied to them."""
        goals = self.brief.goals(returned)
        self.refit_rule.check(goals, len(self.job.splits))
        return goals


def make_plan(search: Any, X: Any, y: Any, params: dict[str, Any]) -> Plan:
    """Turn a `MultiObjectiveSearchCV` and the arguments of its `fit` into a plan."""
    estimator = _checked_estimator(search.estimator)
    n_iter = check_integer("n_iter", search.n_iter, 1)
    verbose = _checked_verbose(search.verbose)
    time_budget = _checked_seconds("time_budget", search.time_budget)
    fit_timeout = _checked_seconds("fit_timeout", search.fit_timeout)
    error_score = _checked_error_score(search.error_score)
    racing = check_flag("racing", search.racing)
    with_train = check_flag("return_train_score", search.return_train_score)
    check_flag("refit_front", search.refit_front)
    path = None if search.checkpoint is None else check_path(search.checkpoint)
    brief = Brief(
        estimator,
        search.scoring,
        search.objectives,
        search.constraints,
        search.param_distributions,
    )
    refit_rule = RefitRule(search.refit)
    recipe = _make_recipe(search, estimator, brief, n_iter)

    X, y = indexable(X, y)
    brief.measures.check_signatures(has_y=y is not None)
    routed = route_fit(estimator, search.cv, brief.measures.scorers, params)
    warn_of_ignored_weights(brief.scores, params)
    cv = check_cv(search.cv, y, classifier=is_classifier(estimator))
    splits = make_splits(cv, X, y, routed.split)
    check_splits(cv, splits, cv.get_n_splits(X, y, **routed.split))
    raise_errors = search.error_score == "raise"
    job = Job(estimator, X, y, splits, routed, brief.measures, with_train, raise_errors)
    checkpoint = None
    if path is not None:
        again = make_splits(cv, X, y, routed.split)
        checkpoint = path, run_key(job, recipe.space, brief, search.scoring, cv, again)

    n_fits = n_iter * len(splits)
    plan = Plan(
        brief=brief,
        recipe=recipe,
        job=job,
        placement=place(
            search.n_jobs, search.pre_dispatch, fit_timeout, time_budget, n_fits
        ),
        refit_rule=refit_rule,
        target_check=TargetCheck(brief, job),
        n_iter=n_iter,
        seed=_draw_seed(search.random_state),
        is_seeded=search.random_state is not None,
        racing=racing,
        time_budget=time_budget,
        verbose=verbose,
        error_score=error_score,
        checkpoint=checkpoint,
    )
    if not brief.is_open:
        plan.goals()
    plan.target_check.before_fits()
    return plan


def _make_recipe(search: Any, estimator: Any, brief: Brief, n_iter: int) -> Recipe:
    space = Space(search.param_distributions)
    check_names(estimator, space)
    _check_costs(estimator, space, brief.measures.costs)
    guided = check_option("strategy", search.strategy, STRATEGIES) == "guided"
    settings, design = sized_settings(space, n_iter, search.strategy_options)
    initial = initial_points(search.initial_params, estimator, space, brief.is_allowed)
    if len(initial) > n_iter:
        raise ValueError(
            f"initial_params holds {len(initial)} candidates, more than "
            f"n_iter={n_iter}. Raise n_iter, or give fewer."
        )
    return Recipe(space, settings, design, guided, initial, brief.is_allowed)


def _checked_estimator(estimator: Any) -> Any:
    if isinstance(estimator, type) or not hasattr(estimator, "fit"):
        raise TypeError(
            "estimator must be an instance of a scikit-learn estimator, with a fit "
            f"method, got {estimator!r}."
        )
    return clone(estimator)


def _checked_verbose(verbose: Any) -> int:
    is_flag = isinstance(verbose, bool | np.bool_)
    return int(verbose) if is_flag else check_integer("verbose", verbose, 0)


def _checked_seconds(name: str, value: Any) -> float:
    if value is None:
        return math.inf
    if not (is_number(value) and value > 0):
        kind = ValueError if is_number(value) else TypeError
        raise kind(
            f"{name} must be a positive number of seconds or None, got {value!r}."
        )
    return float(value)


def _checked_error_score(error_score: Any) -> float:
    if is_number(error_score):
        return float(error_score)
    if not (isinstance(error_score, str) and error_score == "raise"):
        raise ValueError(
            f"error_score must be 'raise' or a number, got {error_score!r}."
        )
    return math.nan


def _draw_seed(random_state: Any) -> int:
    # As in scikit-learn, None means NumPy's global state, which scripts often seed.
    source = check_random_state(None) if random_state is None else random_state
    return int(make_rng(source).integers(2**63))


def _check_costs(estimator: Any, space: Space, costs: Sequence[str]) -> None:
    """Raise if a model of the space is of a kind on which a cost cannot be measured."""
    for branch in space.examples():
        steps = {
            name: values for name, values in branch.items() if any(map(is_step, values))
        }
        combinations = itertools.product(*steps.values())
        for values in itertools.islice(combinations, _MOST_MODELS_CHECKED):
            models = []
            # An invalid combination is left to fail as a candidate.
            with suppress(*SET_PARAMS_ERRORS):
                models = [configured(estimator, dict(zip(steps, values, strict=True)))]
            for cost, model in itertools.product(costs, models):
                check_measurable(cost, model)
