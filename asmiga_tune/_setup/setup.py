"""Make the records of a search, and choose where its fits run."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from sklearn.utils import check_random_state

from asmiga_tune._core.sampling import make_rng
from asmiga_tune._evaluation.metric_arguments import make_metric_spec
from asmiga_tune._evaluation.scorer import SCORE
from asmiga_tune._evaluation.step_cache import StepCache
from asmiga_tune._executors.config import ExecutorConfig
from asmiga_tune._metrics.spec import MetricSpec
from asmiga_tune._results.info import SearchInfo
from asmiga_tune._results.trial import Trial
from asmiga_tune._setup.candidates import Candidates, make_candidates
from asmiga_tune._setup.confidence import add_confidence
from asmiga_tune._setup.data import Data, choose_splits, read_data, split_data
from asmiga_tune._setup.options import Options, check_options
from asmiga_tune._setup.validation import earlier_splitters
from asmiga_tune._storage.key import RunKey
from asmiga_tune._storage.load import earlier_runs
from asmiga_tune._storage.provenance import provenance


@dataclass(frozen=True)
class Setup:
    """All the records of one call of `fit`.

    `lag` is how many trials a seeded search runs ahead of the results that it uses, and
    None where a proposal uses all that are in. `key` identifies a checkpoint's run.
    `metric_spec` returns the metrics, given the keys that `scoring` returned.
    """

    options: Options
    data: Data
    candidates: Candidates
    info: SearchInfo
    executor: ExecutorConfig
    seed: int
    lag: int | None
    key: RunKey | None
    metric_spec: Callable[[Sequence[str]], MetricSpec]


def set_up(search: Any, X: Any, y: Any, params: dict[str, Any]) -> Setup:
    """Check the arguments of a search and of its `fit`, and prepare it. Fit nothing."""
    options = check_options(search)
    times = options.fit_timeout, options.time_budget
    executor_for = partial(ExecutorConfig, search.n_jobs, search.pre_dispatch, *times)
    data = read_data(search, options, X, y, params)
    n_workers = executor_for(math.inf).n_workers
    data = choose_splits(data, options, n_workers)
    key = None
    may_be_large = True
    if options.checkpoint is not None:
        key = RunKey(data.evaluator, options.space, options.scoring, data.splitter)
        data, key, may_be_large = _as_in_checkpoint(data, options, key)
    candidates = make_candidates(options, data, may_be_large)
    if candidates.reuse and candidates.reuse.is_on:
        data = replace(data, evaluator=replace(data.evaluator, step_cache=StepCache()))
    info = _describe(options, data, candidates)
    given = data.evaluator.X, data.evaluator.y, search.random_state
    info.provenance = provenance(info, *given, params)
    n_fits = options.n_iter * data.fits_per_trial
    executor = executor_for(n_fits)

    def checked(spec: MetricSpec) -> MetricSpec:
        options.refit_rule.check(spec, data.n_splits)
        add_confidence(info, data.evaluator, spec, options.refit_rule)
        return spec

    def metric_spec(returned: Sequence[str]) -> MetricSpec:
        if options.scorer.may_return_dict:
            return checked(make_metric_spec(search, returned)[0])
        return options.spec

    if options.scorer.may_return_dict:
        add_confidence(info, data.evaluator, options.spec, options.refit_rule)
    else:
        checked(options.spec)
    return Setup(
        options,
        data,
        candidates,
        info,
        executor,
        _draw_seed(search.random_state),
        _lag(options, data, executor),
        key and key.laid_out(data.evaluator, candidates.space, data.splitter),
        metric_spec,
    )


def known_spec(setup: Setup, trials: Sequence[Trial]) -> MetricSpec | None:
    """Return the metrics, or None while the keys that `scoring` returns are unknown."""
    if not setup.data.evaluator.scorer.may_return_dict:
        return setup.metric_spec([])
    for fit in (fit for trial in trials for fit in trial.fits):
        if not (fit.error or SCORE in fit.test.errors):
            return setup.metric_spec(fit.test.keys)
    return None


def _as_in_checkpoint(
    data: Data, options: Options, key: RunKey
) -> tuple[Data, RunKey, bool]:
    """Return the splits and key of an earlier run, and whether it had wide ranges."""
    assert options.checkpoint is not None
    for stored, layout in earlier_runs(options.checkpoint, key):
        for cv in earlier_splitters(options.cv, layout.is_holdout):
            if cv is options.cv and cv is not None:
                # A generator of folds cannot be read twice.
                same = replace(data.layout, score_format=layout.score_format)
                kept = replace(data, evaluator=replace(data.evaluator, layout=same))
                own = key
            else:
                # Plain folds warn that they ignore groups. `warn_of_splits` says more.
                with warnings.catch_warnings(action="ignore"):
                    kept = split_data(data, options, cv, layout.score_format)
                    own = key.laid_out(kept.evaluator, options.space, kept.splitter)
            if own.translated(stored)["folds"] == own.parts["folds"]:
                return kept, own, layout.has_wide_ranges
    return data, key, True


def _describe(options: Options, data: Data, candidates: Candidates) -> SearchInfo:
    space = candidates.space
    baseline = 0 if space.baseline else None
    info = SearchInfo.of(options.estimator, space, options.strategy, baseline)
    info.layout = replace(data.layout, has_wide_ranges=candidates.has_wide_ranges)
    if (scoring := options.scoring) is not None:
        info.scoring = scoring if isinstance(scoring, str) else None
    return info


def _lag(options: Options, data: Data, executor: ExecutorConfig) -> int | None:
    # Paced fits do not repeat anyway, and workers would idle behind a long one.
    if not options.is_seeded or options.is_paced:
        return None
    if executor.n_workers == 1:
        return 0
    return math.ceil(executor.n_ahead / (1 if options.racing else data.fits_per_trial))


def _draw_seed(random_state: Any) -> int:
    # As in scikit-learn, None means NumPy's global state, which scripts often seed.
    source = check_random_state(None) if random_state is None else random_state
    return int(make_rng(source).integers(2**63))
