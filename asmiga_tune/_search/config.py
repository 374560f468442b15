"""Check every argument of a search, and prepare it, before any fit."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import check_random_state, get_tags, indexable

from asmiga_tune._checks import (
    check_flag,
    check_integer,
    check_number,
    check_option,
    is_number,
    warn,
)
from asmiga_tune._core.sampling import make_rng
from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._evaluation.holdout import N_BLOCKS, Holdout
from asmiga_tune._evaluation.metric_arguments import make_metric_spec
from asmiga_tune._evaluation.routing import route_fit, warn_of_ignored_weights
from asmiga_tune._evaluation.scorer import MultiScorer
from asmiga_tune._evaluation.step_cache import StepCache
from asmiga_tune._executors.config import ExecutorConfig
from asmiga_tune._metrics.constraints import ParamConstraints
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._metrics.units import parse_duration
from asmiga_tune._models.default_space import adapt_to_data, presets
from asmiga_tune._models.fit_time import FitTime, fit_time
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._results.candidate import Candidate
from asmiga_tune._results.info import Layout, SearchInfo
from asmiga_tune._results.refit_rule import RefitRule
from asmiga_tune._samplers import SAMPLERS
from asmiga_tune._samplers.reuse import Reuse
from asmiga_tune._samplers.sampler import Sampler
from asmiga_tune._samplers.sizing import sized_settings
from asmiga_tune._search.baseline import is_baseline_allowed
from asmiga_tune._search.confidence import add_confidence, searched_by_default
from asmiga_tune._search.deadline import Deadline
from asmiga_tune._search.target_check import TargetCheck
from asmiga_tune._search.validation import (
    DataShape,
    checked_cv,
    repeatable_splits,
    would_starve,
)
from asmiga_tune._sklearn_private import may_have_callbacks
from asmiga_tune._space.names import (
    SET_PARAMS_ERRORS,
    check_estimator,
    check_names,
    configured,
    is_step,
)
from asmiga_tune._space.space import Params, Point, Space
from asmiga_tune._storage.checkpoint import check_path
from asmiga_tune._storage.key import RunKey
from asmiga_tune._storage.load import earlier_run

_MOST_MODELS_CHECKED = 50
# After this share of the budget, default ranges are sized on the first fold alone.
_SIZING_SHARE = 0.1


class SearchConfig:
    """The checked arguments of a `MultiObjectiveSearchCV` and of its `fit`."""

    def __init__(self, search: Any, X: Any, y: Any, params: dict[str, Any]) -> None:
        self.deadline = Deadline()
        self._search = search
        estimator = check_estimator(search.estimator)
        self.n_iter = _checked_count("n_iter", search.n_iter)
        self.n_iter_no_change = _checked_count(
            "n_iter_no_change", search.n_iter_no_change
        )
        self.tol = check_number("tol", search.tol, low=0, high=1)
        self.verbose = _checked_verbose(search.verbose)
        self.time_budget = _checked_seconds("time_budget", search.time_budget)
        self.deadline.budget = self.time_budget
        if min(self.n_iter, self.n_iter_no_change, self.time_budget) == math.inf:
            raise ValueError(
                "With n_iter=None the search would never stop. Set time_budget, such "
                "as '5min', or n_iter_no_change, such as 30."
            )
        fit_timeout = _checked_seconds("fit_timeout", search.fit_timeout)
        self.error_score = _checked_error_score(search.error_score)
        self.racing = check_flag("racing", search.racing)
        with_train = check_flag("return_train_score", search.return_train_score)
        check_flag("refit_front", search.refit_front)
        path = None if search.checkpoint is None else check_path(search.checkpoint)
        self._spec, scorer = make_metric_spec(search)
        self._param_constraints = ParamConstraints(search.constraints)
        self.refit_rule = RefitRule(search.refit)
        given = search.param_distributions
        self._distributions = given
        if given is None:
            self._distributions = searched_by_default(estimator, scorer)
        self.space = Space(self._distributions, estimator)
        check_names(estimator, self.space)
        _check_costs(estimator, self.space, scorer)
        self.strategy = _checked_strategy(search)

        X, y = indexable(X, y)
        scorer.check_signatures(has_y=y is not None)
        routed = route_fit(search, scorer.scorers, params)
        custom = scorer.names("objective")
        scores = {k: s for k, s in scorer.scorers.items() if k not in custom}
        warn_of_ignored_weights(scores, params)
        raise_errors = search.error_score == "raise"
        self._unsplit = FoldEvaluator(
            estimator,
            X,
            y,
            [],
            routed,
            scorer,
            with_train,
            raise_errors,
            is_resampled=self._spec.confidence is not None,
        )
        self._path = path
        self.has_own_cv = search.cv is not None
        self._cv = checked_cv(search.cv, y, estimator)
        self.shape = DataShape(X, y, is_classifier(estimator))
        self.is_pairwise = get_tags(estimator).input_tags.pairwise
        executor = partial(
            ExecutorConfig,
            search.n_jobs,
            search.pre_dispatch,
            fit_timeout,
            self.time_budget,
        )
        self._lay_out(executor(math.inf).n_workers)
        self.executor = executor(self.n_iter * (self.n_splits // self.splits_per_fit))
        self.seed = _draw_seed(search.random_state)
        # Paced fits do not repeat anyway, and workers would idle behind the final one.
        is_rushed = self.paced_reuse is not None and self.layout.is_holdout
        self.lag = None if search.random_state is None or is_rushed else self._lag()
        self.target_check = TargetCheck(self._spec, self.evaluator, search.objectives)
        if not scorer.may_return_dict:
            self.refit_rule.check(self._spec, self.n_splits)
        self.target_check.before_fits()
        add_confidence(self.info, self.evaluator, self._spec, self.refit_rule)

    def guessed_seconds(self, guess: FitTime, n_rows: float) -> float:
        """Return the guess at a typical fit on so many rows of this data."""
        return guess.seconds(n_rows, self.shape.n_columns, self.shape.n_classes)

    def _lay_out(self, n_workers: int) -> None:
        """Choose the splits and the ranges. A checkpoint's run keeps those it had."""
        choice = self._takes_holdout(n_workers), True
        self._prepare(*choice)
        if self.checkpoint is None or not (earlier := earlier_run(*self.checkpoint)):
            return
        stored, layout = earlier
        kept = layout.is_holdout and not self.has_own_cv, layout.has_wide_ranges
        is_same = kept[0] == choice[0] and kept[1] >= self.layout.has_wide_ranges
        if not is_same:
            self._prepare(*kept)
            _, key = self.checkpoint
            if key.translated(stored)["folds"] != key.parts["folds"]:
                self._prepare(*choice)

    def _takes_holdout(self, n_workers: int) -> bool:
        if self.has_own_cv or self.strategy != "frugal":
            return False
        estimator, n_rows = self._unsplit.estimator, self.shape.n_rows
        models = _models(estimator, self.space) or [estimator]
        seconds = max(self.guessed_seconds(fit_time(m), 0.8 * n_rows) for m in models)
        groups = self._unsplit.routed.split.get("groups")
        return would_starve(seconds, self.time_budget * n_workers, n_rows, groups)

    def _prepare(self, takes_holdout: bool, may_be_large: bool) -> None:
        """Set everything that depends on the splits."""
        search, base = self._search, self._unsplit
        estimator, given = base.estimator, search.param_distributions
        cv = Holdout(is_classifier(estimator)) if takes_holdout else self._cv
        splits, self.cv = repeatable_splits(cv, base.X, base.y, base.routed.split)
        is_holdout = isinstance(cv, Holdout)
        self.n_splits = len(splits)
        self.splits_per_fit = N_BLOCKS if is_holdout else 1
        keeps_models = is_holdout and self.time_budget < math.inf
        keeps_models &= bool(search.refit or search.refit_front)
        self.evaluator = replace(base, splits=splits, returns_models=keeps_models)
        folds = [train for train, _ in splits[:: self.splits_per_fit]]
        data = TrainingData.of(
            base.X, base.y, folds, may_be_large, _SIZING_SHARE * self.time_budget
        )
        self.layout = Layout(
            n_train=max(map(len, folds)),
            n_validation=sum(len(test) for _, test in splits) if is_holdout else 0,
            is_holdout=is_holdout,
            is_automatic=not self.has_own_cv,
            has_wide_ranges=data.is_large,
        )
        self._adapted = adapt_to_data(self._distributions, estimator, data)
        if self._adapted.is_default:
            self.space = Space(self._adapted.branches, estimator)
        if given is None or self.strategy == "frugal":
            self.space.presets = presets(estimator, self.space, self._adapted)
        if given is None and is_baseline_allowed(
            estimator, self.space, self.is_allowed
        ):
            self.space.add_baseline()
        baseline = 0 if self.space.baseline else None
        self.info = SearchInfo.of(estimator, self.space, self.strategy, baseline)
        self.info.layout = self.layout
        if (scoring := search.scoring) is not None:
            self.info.scoring = scoring if isinstance(scoring, str) else None
        # Set for a search that sizes its fits to the clock.
        self.paced_reuse: Reuse | None = None
        sampler = self._sampler_factory(estimator)
        self.make_sampler = (
            self._frugal(sampler) if self.strategy == "frugal" else sampler
        )
        self.checkpoint = None
        if self._path is not None:
            key = RunKey(self.evaluator, self.space, search.scoring, cv)
            self.checkpoint = self._path, key

    def is_allowed(self, params: Params) -> bool:
        """Tell whether the functions in `constraints` allow a candidate."""
        is_baseline = self.space.baseline is not None and not params
        return is_baseline or self._param_constraints(params)

    def metric_spec(self, returned: Sequence[str]) -> MetricSpec:
        """Return the metrics, given the keys of the dict that `scoring` returned."""
        if self.evaluator.scorer.may_return_dict:
            self._spec, _ = make_metric_spec(self._search, returned)
            self.refit_rule.check(self._spec, self.n_splits)
            add_confidence(self.info, self.evaluator, self._spec, self.refit_rule)
        return self._spec

    def _lag(self) -> int:
        """Return how many trials a seeded search runs ahead: `pre_dispatch` fits."""
        if self.executor.n_workers == 1:
            return 0
        n_fits = self.n_splits // self.splits_per_fit
        return math.ceil(self.executor.n_ahead / (1 if self.racing else n_fits))

    def _sampler_factory(self, estimator: Any) -> Callable[[int], Sampler]:
        """Return a function from a seed to the sampler."""
        search, space = self._search, self.space
        sampler = SAMPLERS[self.strategy]
        settings, design = sized_settings(
            space, self.n_iter, search.strategy_options, sampler.n_starting
        )
        initial = _initial_points(
            search.initial_params,
            estimator,
            space,
            self.is_allowed,
            self._adapted.added,
        )
        if len(initial) > self.n_iter:
            raise ValueError(
                f"initial_params holds {len(initial)} candidates"
                f"{' with the baseline' if space.baseline else ''}, more than "
                f"n_iter={self.n_iter}. Raise n_iter, or give fewer."
            )
        return partial(sampler, space, settings, design, initial, self.is_allowed)

    def _frugal(self, sampler: Callable[..., Sampler]) -> Callable[[int], Sampler]:
        """Let fits be reused wherever that cannot change a result."""
        evaluator, search = self.evaluator, self._search
        # A reused fit has no time of its own, and would hide its steps from callbacks.
        may_reuse = not any(
            m.depends_on_fit for m in evaluator.scorer.measures.values()
        )
        may_reuse &= not may_have_callbacks(search)
        if may_reuse:
            self.evaluator = replace(evaluator, step_cache=StepCache())
        reuse = Reuse(self.space, evaluator.estimator, evaluator.routed.fit, may_reuse)
        is_rushed = False
        if self.time_budget < math.inf:
            self.paced_reuse = reuse
            is_rushed = self.layout.is_holdout
        is_timed = search.random_state is None or self.time_budget < math.inf
        return partial(sampler, reuse=reuse, is_timed=is_timed, presets_first=is_rushed)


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


def _draw_seed(random_state: Any) -> int:
    # As in scikit-learn, None means NumPy's global state, which scripts often seed.
    source = check_random_state(None) if random_state is None else random_state
    return int(make_rng(source).integers(2**63))


def _check_costs(estimator: Any, space: Space, scorer: MultiScorer) -> None:
    """Raise if a model of the space is of a kind on which a cost cannot be measured."""
    for cost, model in itertools.product(scorer.costs, _models(estimator, space)):
        if check := scorer.measures[cost].check:
            check(cost, model)


def _models(estimator: Any, space: Space) -> list[Any]:
    """Return the estimator with each combination of the steps that a space lists."""
    models = []
    for branch in space.examples():
        steps = {
            name: values for name, values in branch.items() if any(map(is_step, values))
        }
        combinations = itertools.product(*steps.values())
        for values in itertools.islice(combinations, _MOST_MODELS_CHECKED):
            # An invalid combination is left to fail as a candidate.
            with suppress(*SET_PARAMS_ERRORS):
                chosen = dict(zip(steps, values, strict=True))
                models.append(configured(estimator, chosen))
    return models


def _initial_points(
    given: Any,
    estimator: Any,
    space: Space,
    is_allowed: Callable[[Params], bool],
    added: Params,
) -> list[Point]:
    """Return the distinct, allowed points of the space that `given` describes."""
    first = [] if space.baseline is None else [space.baseline]
    if given is None:
        return first
    several = isinstance(given, Iterable) and not isinstance(given, Mapping)
    points = {space.identity(point): point for point in first}
    for item in given if several else [given]:
        params = item.params if isinstance(item, Candidate) else item
        if not isinstance(params, Mapping):
            raise TypeError(
                "initial_params must be a list of parameter dicts, or an earlier "
                f"pareto_front_, got {given!r}."
            )
        try:
            point = space.encode(params, _defaults(estimator, params) | added)
        except ValueError as error:
            if isinstance(item, Candidate) and not params:
                warn(
                    "The baseline in initial_params is outside the space, and skipped."
                )
                continue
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
