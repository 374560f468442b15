"""The data of a search, and its splits."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils import get_tags, indexable

from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._evaluation.holdout import N_BLOCKS, Holdout
from asmiga_tune._evaluation.routing import route_fit, warn_of_ignored_weights
from asmiga_tune._models.time_guess import time_guess
from asmiga_tune._results.info import SCORE_FORMAT, Layout
from asmiga_tune._setup.confidence import has_too_few_rows
from asmiga_tune._setup.options import Options, models_in
from asmiga_tune._setup.validation import (
    N_FOLDS,
    DataShape,
    checked_cv,
    has_scarce_class,
    repeatable_splits,
    would_starve,
)


@dataclass(frozen=True)
class Data:
    """The data, which `evaluator` holds with its splits, and what is known of them.

    `splitter` made the splits, and `cv` gives the same ones again.
    """

    evaluator: FoldEvaluator
    shape: DataShape
    splitter: Any
    cv: Any

    @property
    def layout(self) -> Layout:
        """How the rows are used."""
        return self.evaluator.layout

    @property
    def n_splits(self) -> int:
        """The number of folds, or of a holdout's blocks."""
        return len(self.evaluator.splits)

    @property
    def splits_per_fit(self) -> int:
        """How many splits have the same training rows, and so share one fit."""
        return N_BLOCKS if self.layout.is_holdout else 1

    @property
    def fits_per_trial(self) -> int:
        """How many fits a candidate needs."""
        return self.n_splits // self.splits_per_fit

    @property
    def folds(self) -> list[np.ndarray]:
        """The training rows of each of those fits."""
        return [train for train, _ in self.evaluator.splits[:: self.splits_per_fit]]

    @property
    def is_pairwise(self) -> bool:
        """Whether `X` has kernel values or distances."""
        return get_tags(self.evaluator.estimator).input_tags.pairwise


def read_data(
    search: Any, options: Options, X: Any, y: Any, params: dict[str, Any]
) -> Data:
    """Check and route the arguments of `fit`. The result has no splits yet."""
    scorer = options.scorer
    X, y = indexable(X, y)
    scorer.check_signatures(has_y=y is not None)
    routed = route_fit(search, scorer.scorers, params, X)
    custom = scorer.names("objective")
    scores = {k: s for k, s in scorer.scorers.items() if k not in custom}
    warn_of_ignored_weights(scores, params)
    evaluator = FoldEvaluator(
        options.estimator,
        X,
        y,
        [],
        routed,
        scorer,
        options.return_train_score,
        options.raises_errors,
        is_resampled=options.spec.confidence is not None,
    )
    shape = DataShape(
        X, y, is_classifier(options.estimator), routed.split.get("groups")
    )
    return Data(evaluator, shape, None, None)


def choose_splits(data: Data, options: Options, n_workers: int) -> Data:
    """Split by `cv`. Without one, take the holdout where five folds are too slow."""
    if options.cv is None and _wants_holdout(data.shape, options, n_workers):
        held_out = split_data(data, options, "holdout")
        if not has_too_few_rows(held_out.evaluator, options.spec):
            return held_out
    return split_data(data, options, options.cv)


def split_data(
    data: Data, options: Options, cv: Any, score_format: int = SCORE_FORMAT
) -> Data:
    """Return the data with the splits of `cv`, which is any value of that argument."""
    base = data.evaluator
    splitter = checked_cv(cv, base.y, base.estimator, data.shape.n_groups)
    splits, again = repeatable_splits(splitter, base.X, base.y, base.routed.split)
    is_holdout = isinstance(splitter, Holdout)
    is_refitted = options.refit_rule.is_wanted or options.refit_front
    layout = Layout(
        n_train=max(len(train) for train, _ in splits),
        n_validation=sum(len(test) for _, test in splits) if is_holdout else 0,
        is_holdout=is_holdout,
        is_automatic=options.cv is None,
        is_shuffled=not is_holdout or bool(splitter.shuffle),
        score_format=score_format,
    )
    keeps_models = is_holdout and is_refitted and options.time_budget < math.inf
    evaluator = replace(base, splits=splits, layout=layout, returns_models=keeps_models)
    return Data(evaluator, data.shape, splitter, again)


def _wants_holdout(shape: DataShape, options: Options, n_workers: int) -> bool:
    if options.strategy != "frugal":
        return False
    is_scarce = has_scarce_class(shape, options.scorer.scorers.values())
    # With still fewer of that class, some fold would have none.
    if is_scarce and shape.n_rarest >= N_FOLDS:
        return False
    models = models_in(options.estimator, options.space) or [options.estimator]
    seconds = max(shape.seconds(time_guess(m), 0.8 * shape.n_rows) for m in models)
    return would_starve(seconds, options.time_budget * n_workers, shape)
