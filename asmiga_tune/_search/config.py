"""Check every argument of a search, and prepare it, before any fit."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import check_random_state, get_tags, indexable

from asmiga_tune._budget.deadline import Deadline
from asmiga_tune._checks import (
    check_flag,
    check_integer,
    check_number,
    check_option,
    is_number,
)
from asmiga_tune._core.sampling import make_rng
from asmiga_tune._core.settings import Settings
from asmiga_tune._diagnostics.export_check import try_export
from asmiga_tune._diagnostics.pitfalls import (
    warn_of_aliases,
    warn_of_untransformed_rows,
)
from asmiga_tune._diagnostics.target_check import TargetCheck
from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._evaluation.holdout import N_BLOCKS, Holdout
from asmiga_tune._evaluation.metric_arguments import make_metric_spec
from asmiga_tune._evaluation.routing import route_fit, warn_of_ignored_weights
from asmiga_tune._evaluation.scorer import MultiScorer
from asmiga_tune._evaluation.step_cache import StepCache
from asmiga_tune._executors.config import ExecutorConfig
from asmiga_tune._listeners.user_callbacks import checked_callbacks
from asmiga_tune._metrics.constraints import ParamConstraints
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._metrics.units import parse_duration
from asmiga_tune._models.default_space import adapt_to_data, presets
from asmiga_tune._models.fit_time import FitTime, fit_time
from asmiga_tune._models.model_list import checked_models, held, is_list, template
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._results.info import Layout, SearchInfo
from asmiga_tune._results.refit_rule import RefitRule
from asmiga_tune._samplers import SAMPLERS
from asmiga_tune._samplers.frugal import FrugalSampler
from asmiga_tune._samplers.kinds import KindSampler
from asmiga_tune._samplers.reuse import Reuse
from asmiga_tune._samplers.sampler import Sampler
from asmiga_tune._samplers.sizing import sized_settings
from asmiga_tune._search.baseline import add_baselines, check_list, with_own_values
from asmiga_tune._search.confidence import add_confidence, searched_by_default
from asmiga_tune._search.initial import initial_points
from asmiga_tune._search.validation import (
    DataShape,
    checked_cv,
    needs_folds,
    repeatable_splits,
    would_starve,
)
from asmiga_tune._space.names import check_names, step_combinations, try_configured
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
        self.is_list = is_list(search.estimator)
        models = checked_models(search.estimator)
        estimator = template(models) if self.is_list else models[0]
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
        self.callbacks = checked_callbacks(search.callback)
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
            own = models if self.is_list else estimator
            self._distributions = searched_by_default(own, scorer)
        if self.is_list:
            check_list(models, given)
        self.space = Space(self._distributions, estimator)
        check_names(estimator, self.space)
        warn_of_aliases(estimator, self.space)
        _check_costs(estimator, self.space, scorer)
        self.strategy = _checked_strategy(search)

        X, y = indexable(X, y)
        scorer.check_signatures(has_y=y is not None)
        routed = route_fit(search, scorer.scorers, params)
        custom = scorer.names("objective")
        scores = {k: s for k, s in scorer.scorers.items() if k not in custom}
        warn_of_ignored_weights(scores, params)
        warn_of_untransformed_rows(_models(estimator, self.space), X, routed.fit)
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
        self.executor = executor(self.n_iter * self.fits_per_trial)
        self.seed = _draw_seed(search.random_state)
        # Paced fits do not repeat anyway, and workers would idle behind the final one.
        is_rushed = self.paced_reuse is not None and self.layout.is_holdout
        self.lag = None if search.random_state is None or is_rushed else self._lag()
        self.target_check = TargetCheck(self._spec, self.evaluator, search.objectives)
        if not scorer.may_return_dict:
            self.refit_rule.check(self._spec, self.n_splits)
        self.target_check.before_fits()
        add_confidence(self.info, self.evaluator, self._spec, self.refit_rule)
        try_export(self.evaluator, self.space, self.deadline)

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
        if needs_folds(self.shape, self._unsplit.scorer.scorers.values()):
            return False
        estimator = self._unsplit.estimator
        n_rows = self.shape.n_rows
        models = _models(estimator, self.space) or [estimator]
        seconds = max(self.guessed_seconds(fit_time(m), 0.8 * n_rows) for m in models)
        groups = self._unsplit.routed.split.get("groups")
        return would_starve(seconds, self.time_budget * n_workers, n_rows, groups)

    def _prepare(self, takes_holdout: bool, may_be_large: bool) -> None:
        """Set everything that depends on the splits."""
        search = self._search
        base = self._unsplit
        estimator = base.estimator
        given = search.param_distributions
        cv = Holdout(is_classifier(estimator)) if takes_holdout else self._cv
        splits, self.cv = repeatable_splits(cv, base.X, base.y, base.routed.split)
        is_holdout = isinstance(cv, Holdout)
        self.n_splits = len(splits)
        self.splits_per_fit = N_BLOCKS if is_holdout else 1
        self.fits_per_trial = self.n_splits // self.splits_per_fit
        keeps_models = is_holdout and self.time_budget < math.inf
        keeps_models &= bool(search.refit or search.refit_front)
        self.evaluator = replace(base, splits=splits, returns_models=keeps_models)
        folds = [train for train, _ in splits[:: self.splits_per_fit]]
        data = TrainingData.of(
            base.X, base.y, folds, may_be_large, _SIZING_SHARE * self.time_budget
        ).given(base.routed.fit)
        self.layout = Layout(
            n_train=max(map(len, folds)),
            n_validation=sum(len(test) for _, test in splits) if is_holdout else 0,
            is_holdout=is_holdout,
            is_automatic=not self.has_own_cv,
            has_wide_ranges=data.is_large,
        )
        self._adapted = adapt_to_data(self._distributions, estimator, data)
        self.has_default_ranges = self._adapted.is_default
        if self.has_default_ranges:
            self.space = Space(self._adapted.branches, estimator)
        if given is None or self.strategy == "frugal":
            self.space.presets = presets(estimator, self.space, self._adapted)
        if given is None:
            self.space.baselines.clear()
            add_baselines(estimator, self.space, self._param_constraints)
        baseline = 0 if self.space.baseline else None
        self.info = SearchInfo.of(estimator, self.space, self.strategy, baseline)
        self.info.layout = self.layout
        if (scoring := search.scoring) is not None:
            self.info.scoring = scoring if isinstance(scoring, str) else None
        self._prepare_sampler()
        self.checkpoint = None
        if self._path is not None:
            key = RunKey(self.evaluator, self.space, search.scoring, cv)
            self.checkpoint = self._path, key

    def is_allowed(self, params: Params) -> bool:
        """Tell whether the functions in `constraints` allow a candidate."""
        given = map(self.space.params, self.space.baselines if len(params) < 2 else ())
        is_baseline = any(
            own.keys() == params.keys() and all(own[k] is params[k] for k in own)
            for own in given
        )
        if self.space.baselines and not is_baseline:
            params = with_own_values(params, self._unsplit.estimator, self.space)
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
        n_fits = 1 if self.racing else self.fits_per_trial
        return math.ceil(self.executor.n_ahead / n_fits)

    def make_sampler(self, seed: int) -> Sampler | KindSampler:
        """Return the sampler of the whole space."""
        points = self.initial.points
        if not self.is_list:
            return self._sampler(self.space, points, seed)
        return KindSampler(
            self.space, self._sampler, points, self.n_iter, self._is_timed, seed
        )

    def _prepare_sampler(self) -> None:
        search = self._search
        estimator = self.evaluator.estimator
        is_frugal = self.strategy == "frugal"
        is_paced = is_frugal and self.time_budget < math.inf
        self._is_timed = is_paced or (is_frugal and search.random_state is None)
        self._reuse = self._reuse_in(self.space) if is_frugal else None
        if self._reuse and self._reuse.is_on:
            self.evaluator = replace(self.evaluator, step_cache=StepCache())
        # Set for a search that sizes its fits to the clock.
        self.paced_reuse = self._reuse if is_paced else None
        self._settings(self.space)
        self.initial = initial_points(
            search.initial_params,
            estimator,
            self.space,
            self._adapted,
            self.is_allowed,
            self._reuse,
            is_paced,
        )
        if (count := len(self.initial.points)) > self.n_iter:
            what = f"initial_params holds {count} candidates"
            if self.is_list and search.initial_params is None:
                what = f"estimator has {count} models"
            elif self.is_list:
                what = f"estimator and initial_params give {count} first candidates"
            elif self.space.baseline:
                what += " with the baseline"
            raise ValueError(
                f"{what}, more than n_iter={self.n_iter}. Raise n_iter, or give fewer."
            )

    def _settings(self, space: Space) -> tuple[Settings, str]:
        """Return the sampler's settings, or raise if `strategy_options` is wrong."""
        n_starting = SAMPLERS[self.strategy].n_starting
        options = self._search.strategy_options
        return sized_settings(space, self.n_iter, options, n_starting)

    def _sampler(self, space: Space, initial: list[Point], seed: int) -> Sampler:
        arguments = space, *self._settings(space), initial, self.is_allowed, seed
        if self._reuse is None:
            return SAMPLERS[self.strategy](*arguments)
        return FrugalSampler(
            *arguments,
            reuse=self._reuse if space is self.space else self._reuse_in(space),
            is_timed=self._is_timed,
            presets_first=self.paced_reuse is not None and self.layout.is_holdout,
        )

    def _reuse_in(self, space: Space) -> Reuse:
        """Let fits be reused, unless a metric needs each one's own time."""
        evaluator = self.evaluator
        is_on = not any(m.depends_on_fit for m in evaluator.scorer.measures.values())
        return Reuse(space, evaluator.estimator, evaluator.routed.fit, is_on)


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
    """Return the estimator with each valid combination of a space's steps."""
    models = (
        try_configured(estimator, steps)
        for branch in space.examples()
        for steps in itertools.islice(step_combinations(branch), _MOST_MODELS_CHECKED)
    )
    return [held(model) for model in models if model is not None]
