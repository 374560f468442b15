"""The candidates that a search may try: its space on this data, and its first ones."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from asmiga_tune._core.settings import Settings
from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._models.default_space import adapt_to_data, presets
from asmiga_tune._models.time_guess import time_guess
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._samplers import SAMPLERS
from asmiga_tune._samplers.frugal import FrugalSampler
from asmiga_tune._samplers.kinds import KindSampler
from asmiga_tune._samplers.reuse import Reuse
from asmiga_tune._samplers.sampler import Sampler
from asmiga_tune._samplers.sizing import sized_settings
from asmiga_tune._setup.baseline import add_baselines, with_own_values
from asmiga_tune._setup.data import Data
from asmiga_tune._setup.initial import Initial, initial_points
from asmiga_tune._setup.options import Options
from asmiga_tune._space.names import configured
from asmiga_tune._space.space import Params, Point, Space

# After this share of the budget, default ranges are sized on the first fold alone.
_SIZING_SHARE = 0.1


@dataclass(frozen=True)
class Candidates:
    """The space, with its ranges set by the data.

    `is_allowed` tells whether the functions in `constraints` allow a candidate. `reuse`
    knows what can be derived from a fit, and is None unless the search is frugal.
    """

    space: Space
    is_allowed: Callable[[Params], bool]
    initial: Initial
    reuse: Reuse | None
    has_wide_ranges: bool


def make_candidates(options: Options, data: Data, may_be_large: bool) -> Candidates:
    """Adapt the space to the data. Unless `may_be_large`, it counts as small."""
    evaluator = data.evaluator
    estimator = options.estimator
    seconds = _SIZING_SHARE * options.time_budget
    training = TrainingData.of(
        evaluator.X, evaluator.y, data.folds, may_be_large, seconds
    ).given(evaluator.routed.fit)
    adapted = adapt_to_data(options.distributions, estimator, training)
    space = Space(adapted.branches, estimator) if adapted.is_default else options.space
    is_frugal = options.strategy == "frugal"
    if is_frugal or not options.has_own_space:
        space.presets = presets(estimator, space, adapted)
    if not options.has_own_space:
        add_baselines(estimator, space, options.param_constraints)
    _settings(options, space)
    is_allowed = partial(_is_allowed, space, estimator, options.param_constraints)
    reuse = _reuse_in(space, options, evaluator) if is_frugal else None
    initial = initial_points(
        options.initial_params,
        estimator,
        space,
        adapted,
        is_allowed,
        reuse,
        options.is_paced,
    )
    _check_count(options, space, len(initial.points))
    if options.is_paced:
        # Time may run out among a list's models, so the cheapest come first.
        count = len(space.baselines)
        initial.points[:count] = sorted(
            space.baselines, key=lambda p: _guess(options, data, space.params(p))
        )
    return Candidates(space, is_allowed, initial, reuse, training.is_large)


def make_sampler(
    options: Options, data: Data, candidates: Candidates, seed: int
) -> Sampler | KindSampler:
    """Return the sampler of the whole space."""
    reuse = candidates.reuse
    is_timed = reuse is not None and (options.is_paced or not options.is_seeded)

    def sampler(space: Space, initial: list[Point], seed: int) -> Sampler:
        given = space, *_settings(options, space), initial, candidates.is_allowed, seed
        if reuse is None:
            return SAMPLERS[options.strategy](*given)
        is_whole = space is candidates.space
        return FrugalSampler(
            *given,
            reuse=reuse if is_whole else _reuse_in(space, options, data.evaluator),
            is_timed=is_timed,
            presets_first=options.is_paced and data.layout.is_holdout,
        )

    space = candidates.space
    points = candidates.initial.points
    if options.is_list:
        free = enumerate(reuse.free if reuse else ())
        self_sizing = {kind for kind, grids in free if "size" in grids.values()}
        given = points, options.n_iter, is_timed, seed, self_sizing
        return KindSampler(space, sampler, *given)
    return sampler(space, points, seed)


def _guess(options: Options, data: Data, params: Params) -> float:
    guess = time_guess(configured(options.estimator, params))
    return data.shape.seconds(guess, data.layout.n_train)


def _is_allowed(
    space: Space, estimator: Any, allows: Callable[[Params], bool], params: Params
) -> bool:
    given = map(space.params, space.baselines if len(params) < 2 else ())
    is_baseline = any(
        own.keys() == params.keys() and all(own[k] is params[k] for k in own)
        for own in given
    )
    if space.baselines and not is_baseline:
        params = with_own_values(params, estimator, space)
    return is_baseline or allows(params)


def _settings(options: Options, space: Space) -> tuple[Settings, str]:
    """Return the sampler's settings, or raise if `strategy_options` is wrong."""
    n_starting = SAMPLERS[options.strategy].n_starting
    return sized_settings(space, options.n_iter, options.strategy_options, n_starting)


def _reuse_in(space: Space, options: Options, evaluator: FoldEvaluator) -> Reuse:
    """Let fits be reused, unless a metric needs each one's own time."""
    is_on = not any(m.depends_on_fit for m in evaluator.scorer.measures.values())
    limits = options.spec.constraints
    return Reuse(space, evaluator.estimator, evaluator.routed.fit, is_on, limits)


def _check_count(options: Options, space: Space, count: int) -> None:
    """Raise if there are more first candidates than the search may fit."""
    if count <= options.n_iter:
        return
    what = f"initial_params holds {count} candidates"
    if options.is_list and options.initial_params is None:
        what = f"estimator has {count} models"
    elif options.is_list:
        what = f"estimator and initial_params give {count} first candidates"
    elif space.baseline:
        what += " with the baseline"
    raise ValueError(
        f"{what}, more than n_iter={options.n_iter}. Raise n_iter, or give fewer."
    )
