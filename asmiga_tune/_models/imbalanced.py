"""imbalanced-learn's ensembles, whose members are fitted on resampled rows."""

import sys
from typing import Any

from scipy import stats

from asmiga_tune._models.ranges import Ranges, default_estimator, default_ranges
from asmiga_tune._models.training_data import TrainingData
from asmiga_tune._models.trees import bagging_ranges, drawn_share, new_tree

# The chance that one member draws fewer rare rows than the ranges allow for.
_RISK = 1e-4

default_estimator.register(
    "imblearn.BalancedBaggingClassifier", "imblearn.RUSBoostClassifier"
)(new_tree)


@default_ranges.register(
    "imblearn.BalancedBaggingClassifier", "imblearn.EasyEnsembleClassifier"
)
def _balanced_bagging_ranges(model: Any, data: TrainingData) -> Ranges:
    sampler = getattr(model, "sampler", None)
    if sampler is None:
        samplers = sys.modules["imblearn.under_sampling"]
        sampler = samplers.RandomUnderSampler(
            sampling_strategy=model.sampling_strategy, random_state=0
        )
    drawn = data.after(sampler)
    if n_rare := data.n_rarest_class:
        # Each member draws its rows first, and may get few of the rarest class.
        fewest = stats.poisson.ppf(_RISK, drawn_share(model, data) * n_rare)
        drawn = drawn.share(max(fewest, 1) / n_rare)
    return bagging_ranges(model, drawn)
