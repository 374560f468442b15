"""Warn of a search whose candidates all score the same, and name the likely cause."""

from contextlib import suppress

import numpy as np
from sklearn.base import is_classifier

from asmiga_tune._checks import warn
from asmiga_tune._display.text import one_line
from asmiga_tune._metrics.metric import Metric
from asmiga_tune._results.evaluation import TrialState
from asmiga_tune._results.log import EvaluationLog
from asmiga_tune._rounding import is_close
from asmiga_tune._setup.data import Data

_FEWEST_FITS = 5
_FEW_ROWS = 100
_RARE_SHARE = 0.2
_USUAL_WEIGHTS = 0.1, 10


def warn_of_equal_scores(data: Data, log: EvaluationLog) -> None:
    """Warn if the first score is the same for every candidate but the baseline."""
    if (score := log.spec.first_score) is None:
        return
    rows = [row for row in log.in_order() if row.state == TrialState.OK and row.params]
    rows = [row for row in rows if np.isfinite(row.means[score.name])]
    values = [row.means[score.name] for row in rows]
    n_fitted = sum(row.derived_from is None for row in rows)
    if n_fitted >= _FEWEST_FITS and is_close(values, values[0]).all():
        warn(
            f"All the {len(values)} candidates have the same "
            f"{one_line(score.name)}, {values[0]:.4g}, so the search could not "
            f"tell good models from bad. {_likely_cause(data, score, values[0])}"
        )


def _likely_cause(data: Data, metric: Metric, value: float) -> str:
    evaluator = data.evaluator
    if value == 1 and metric.greater_is_better:
        return (
            "That looks perfect: a column may give away the target, rows may be "
            "repeated, or the task is very easy."
        )
    for name, weights in evaluator.routed.fit.items():
        with suppress(TypeError, ValueError):
            mean = np.mean(weights) if name.endswith("sample_weight") else 1
            if not _USUAL_WEIGHTS[0] <= mean <= _USUAL_WEIGHTS[1]:
                return (
                    f"The mean of {name} is {mean:.2g}, and the model may have limits "
                    "or penalties in units of weight. Divide the weights by their mean."
                )
    if data.layout.n_train < _FEW_ROWS:
        return (
            f"A fit has only {data.layout.n_train} rows, which may be too few for "
            "the model to learn from, or for the score to show a difference."
        )
    if (share := _rarest_share(data)) < _RARE_SHARE:
        return (
            f"The rarest class has {share:.1%} of the rows, so the models may never "
            "predict it. Set class_weight, or use a score such as 'roc_auc'."
        )
    return (
        "The models may all predict a constant: check that the columns vary and reach "
        "the model, and that none of its own settings, such as a least gain or early "
        "stopping, keeps it from learning. Or the score ignores what is searched."
    )


def _rarest_share(data: Data) -> float:
    evaluator = data.evaluator
    with suppress(TypeError, ValueError):
        if is_classifier(evaluator.estimator) and np.ndim(evaluator.y) == 1:
            _, counts = np.unique(evaluator.y, return_counts=True)
            return float(counts.min() / counts.sum())
    return 1.0
