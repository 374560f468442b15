"""The measures of one model share their work, also across blocks of its rows."""

from collections import Counter

import numpy as np
import pytest
from sklearn.datasets import make_classification, make_multilabel_classification
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import get_scorer, make_scorer, recall_score
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import MultiObjectiveSearchCV
from asmiga_tune._evaluation.measure import FittedModel
from asmiga_tune._evaluation.metric_arguments import make_metric_spec

X, y = make_classification(200, flip_y=0.3, random_state=0)
BLOCKS = np.array_split(np.arange(200), 4)


class Counting(LogisticRegression):
    def predict(self, X):
        self.calls_["predict"] += 1
        return LogisticRegression.predict(self, X)

    def predict_proba(self, X):
        self.calls_["predict_proba"] += 1
        return LogisticRegression.predict_proba(self, X)


def scorer_of(model, **arguments):
    return make_metric_spec(MultiObjectiveSearchCV(model, {}, **arguments))[1]


def test_blocks_get_scikit_learns_scores_from_one_prediction():
    scoring = {
        "recall": get_scorer("recall"),
        "specificity": make_scorer(recall_score, pos_label=0),
        "loss": get_scorer("neg_log_loss"),
        "brier": get_scorer("neg_brier_score"),
    }
    model = Counting().fit(X, y)
    model.calls_ = Counter()
    scorer = scorer_of(model, scoring=scoring)
    fitted = FittedModel(model, X, y)
    found = [scorer.score(fitted, {}, True, rows).values for rows in BLOCKS]
    assert model.calls_ == {"predict": 1, "predict_proba": 1}
    for rows, values in zip(BLOCKS, found, strict=True):
        expected = {k: each(model, X[rows], y[rows]) for k, each in scoring.items()}
        assert values == pytest.approx(expected)


def test_a_block_of_several_targets_is_cut_by_rows():
    X, y = make_multilabel_classification(200, random_state=0)
    model = DecisionTreeClassifier(max_depth=3, random_state=0).fit(X, y)
    scorer, rows = get_scorer("roc_auc"), BLOCKS[1]
    found = FittedModel(model, X, y).score(scorer, {}, rows)
    assert found == scorer(model, X[rows], y[rows])


def test_a_cost_is_measured_once_for_all_blocks():
    model = LogisticRegression().fit(X, y)
    scorer = scorer_of(model, objectives=["accuracy", "predict_latency"])
    fitted = FittedModel(model, X, y)
    latencies = set()
    for rows in BLOCKS:
        scores = scorer.score(fitted, {}, True, rows)
        scorer.add_costs(scores, fitted, {}, True)
        latencies.add(scores.values["predict_latency"])
    assert len(latencies) == 1
