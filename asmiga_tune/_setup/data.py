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
from asmiga_tune._models.fit_time import fit_time
from asmiga_tune._results.info import Layout
from asmiga_tune._setup.options import Options, models_in
from asmiga_tune._setup.validation import (
    DataShape,
    checked_cv,
    needs_folds,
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
    layout: Layout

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
    routed = route_fit(search, scorer.scorers, params)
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
    shape = DataShape(X, y, is_classifier(options.estimator))
    return Data(evaluator, shape, None, None, Layout())


def default_cv(options: Options, data: Data, n_workers: int) -> Any:
    """Return `cv`, or "holdout" if it was not given and five folds are too slow."""
    if options.cv is not None or options.strategy != "frugal":
        return options.cv
    shape = data.shape
    if needs_folds(shape, options.scorer.scorers.values()):
        return None
    models = models_in(options.estimator, options.space) or [options.estimator]
    seconds = max(shape.seconds(fit_time(m), 0.8 * shape.n_rows) for m in models)
    groups = data.evaluator.routed.split.get("groups")
    starves = would_starve(
        seconds, options.time_budget * n_workers, shape.n_rows, groups
    )
    return "holdout" if starves else None


def split_data(data: Data, options: Options, cv: Any) -> Data:
    """Return the data with the splits of `cv`, which is any value of that argument."""
    base = data.evaluator
    splitter = checked_cv(cv, base.y, base.estimator)
    splits, again = repeatable_splits(splitter, base.X, base.y, base.routed.split)
    is_holdout = isinstance(splitter, Holdout)
    is_refitted = options.refit_rule.is_wanted or options.refit_front
    keeps_models = is_holdout and is_refitted and options.time_budget < math.inf
    layout = Layout(
        n_train=max(len(train) for train, _ in splits),
        n_validation=sum(len(test) for _, test in splits) if is_holdout else 0,
        is_holdout=is_holdout,
        is_automatic=options.cv is None,
    )
    evaluator = replace(base, splits=splits, returns_models=keeps_models)
    return Data(evaluator, data.shape, splitter, again, layout)
