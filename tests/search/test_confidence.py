"""`confidence`, `estimate`, and limits that are set after the search."""

import json
import pickle
from functools import cache

import numpy as np
import pytest
from scipy import stats
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import make_scorer
from sklearn.model_selection import FixedThresholdClassifier, GroupKFold, ShuffleSplit
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import MultiObjectiveSearchCV, Real, default_space, load_results
from asmiga_tune.__main__ import main
from asmiga_tune._samplers.observations import ObservationLog
from tests.searches import make_search

CUTS = np.linspace(-0.6, 1.0, 17).round(1).tolist()


class Cut(ClassifierMixin, BaseEstimator):
    """Flags the rows above a cut, so that its true recall is known."""

    def __init__(self, cut=0.0):
        self.cut = cut

    def fit(self, X, y):
        self.classes_ = np.unique(y)
        return self

    def predict(self, X):
        return (X[:, 0] > self.cut).astype(int)


def data(n_rows=600, seed=0, share=0.3):
    rng = np.random.default_rng(seed)
    y = (rng.random(n_rows) < share).astype(int)
    return rng.normal(y, 1)[:, None], y


def cut_search(cuts=CUTS, **arguments):
    defaults = {
        "objectives": ["precision"],
        "constraints": ["recall >= 0.7"],
        "confidence": 0.9,
    }
    return make_search(Cut(), {"cut": cuts}, **defaults | arguments)


@cache
def fitted(confidence=0.9):
    return cut_search(confidence=confidence).fit(*data())


def column(search, name):
    return search.cv_results_[f"mean_test_{name}"]


@pytest.mark.every_version
@pytest.mark.slow
def test_a_limit_needs_a_margin_of_the_binomial_error():
    search = fitted()
    recall = column(search, "recall")
    errors = np.sqrt(recall * (1 - recall) / data()[1].sum())
    feasible = search.cv_results_["feasible"]
    assert not feasible[recall < 0.7 + 1.2 * errors].any()
    assert feasible[recall > 0.7 + 2.2 * errors].all()
    assert fitted(0.98).best_params_["cut"] < fitted(None).best_params_["cut"]
    assert "with 90% confidence" in repr(search.pareto_front_)
    assert "within noise" not in repr(search.pareto_front_)


@pytest.mark.slow
def test_limits_and_intervals_hold_on_the_population():
    held = []
    covered = []
    for seed in range(60):
        search = cut_search().fit(*data(seed=seed))
        truth = stats.norm.sf(search.best_params_["cut"] - 1)
        _, low, high = search.results_.estimate()["recall"]
        held.append(truth >= 0.7)
        covered.append(low <= truth <= high)
    assert np.mean(held) >= 0.85
    assert np.mean(covered) >= 0.8


def test_without_it_a_pick_near_a_limit_gets_a_note():
    search = cut_search([0.35, 0.8], confidence=None, cv=5)
    search.set_params(constraints="recall >= 0.76").fit(*data())
    text = " ".join(repr(search.pareto_front_).split())
    assert "is within noise of recall >= 0.76" in text
    assert "confidence=0.9" in text
    search = cut_search([-0.5], confidence=None, cv=5).fit(*data())
    assert "noise" not in repr(search.pareto_front_)
    with pytest.raises(ValueError, match=r"Search with confidence=0\.9"):
        search.results_.estimate()


@pytest.mark.parametrize("confidence", [None, 0.9])
def test_where_tightens_a_constraint_among_all_rows(confidence):
    search = fitted(confidence)
    recall = column(search, "recall")
    precision = column(search, "precision")
    where = {"where": "recall >= 0.85"}
    cut = search.fit_selected(*data(), select=where).cut
    row = search.cv_results_["params"].index({"cut": cut})
    if confidence is None:
        assert precision[row] == precision[recall >= 0.85].max()
    else:
        assert recall[row] > 0.85 + 1.2 * np.sqrt(0.09 / data()[1].sum())
        assert f"row {row} " in repr(search.results_.estimate(where))
    with pytest.raises(ValueError, match="fit_selected"):
        search.pareto_front_.select(**where)
    with pytest.raises(ValueError, match=r"No feasible candidate keeps .* runs from"):
        search.fit_selected(*data(), select={"where": "recall >= 0.999"})


def test_an_estimate_is_a_table_of_named_tuples():
    search = fitted()
    found = search.results_.estimate()
    assert list(found) == ["precision", "recall"]
    mean = column(search, "recall")[search.best_index_]
    error = np.sqrt(mean * (1 - mean) / data()[1].sum())
    value, low, high = found["recall"]
    assert value == pytest.approx(mean, abs=error)
    assert high - low == pytest.approx(2 * 1.645 * error, rel=0.25)
    assert repr(found).splitlines()[1].split() == ["value", "low", "high"]
    assert f"{found['recall'].low:.3f}" in repr(found)
    assert search.results_.estimate(search.pareto_front_[0]) == found
    assert pickle.loads(pickle.dumps(search)).results_.estimate() == found
    assert pickle.loads(pickle.dumps(found)) == found


def test_groups_are_resampled_whole():
    X, y = data(150)
    search = cut_search([-0.5], cv=GroupKFold(3))
    widths = []
    for n_copies in (1, 9):
        rows = np.arange(150).repeat(n_copies)
        _, low, high = search.fit(X[rows], y[rows], groups=rows).results_.estimate()[
            "precision"
        ]
        widths.append(high - low)
    assert widths[1] == pytest.approx(widths[0], rel=0.15)


@pytest.mark.parametrize("scoring", ["recall", lambda *given: own_recall(*given)])
def test_copies_do_not_vouch_for_a_recall_without_errors(scoring):
    groups = np.arange(60).repeat(50)
    y = groups % 2
    search = cut_search(
        [0.5], scoring={"found": scoring}, constraints="found >= 0.99", cv=None
    )
    with pytest.warns(match="meets the limits on average"):
        search.fit(y[:, None], y, groups=groups)
    # The variance of two errors among 30 groups.
    [error] = search.results_.log.uncertainty.errors["found"]
    assert error == pytest.approx(np.sqrt(2) / 30, rel=0.2)


def test_large_groups_of_independent_rows_keep_a_narrow_interval():
    X, y = data(6000)
    search = cut_search([0.5], constraints=None, objectives=["accuracy"], cv=None)
    search.fit(X, y, groups=np.arange(6000) % 30)
    [error] = search.results_.log.uncertainty.errors["accuracy"]
    assert error < 2 * np.sqrt(0.7 * 0.3 / 6000)


def test_a_checkpoint_gives_the_same_estimate_and_resumes(tmp_path, capsys):
    path = tmp_path / "run.sqlite"
    refit = {"where": "recall >= 0.8", "weights": np.ones(1)}
    search = cut_search(CUTS[::3], refit=refit, checkpoint=path, confidence=None)
    # The first run has no resamples, so the second cannot reuse it.
    search.fit(*data())
    with pytest.warns(UserWarning, match="checkpoint"):
        search.set_params(confidence=0.9).fit(*data())
    expected = search.results_.estimate()
    assert load_results(path).estimate() == expected
    assert search.fit(*data()).results_.estimate() == expected
    assert main(["show", str(path)]) == 0
    assert repr(expected) in capsys.readouterr().out
    assert main(["show", str(path), "--format", "json"]) == 0
    shown = json.loads(capsys.readouterr().out)["estimate"]
    assert shown["index"] == search.best_index_
    assert shown["scores"]["recall"] == expected["recall"]._asdict()


def test_a_holdout_has_the_binomial_error_of_its_validation_rows():
    search = cut_search([-0.5], cv="holdout").fit(*data(5000))
    value, low, high = search.results_.estimate()["recall"]
    error = np.sqrt(value * (1 - value) / (0.2 * data(5000)[1].sum()))
    assert high - low == pytest.approx(2 * 1.645 * error, rel=0.25)
    assert "One fit" in repr(search.results_.estimate())


@pytest.mark.slow
@pytest.mark.parametrize("arguments", [{"cv": "holdout"}, {"cv": 3, "racing": True}])
def test_workers_and_a_resumed_run_agree_on_derived_rows(arguments, tmp_path):
    search = MultiObjectiveSearchCV(
        FixedThresholdClassifier(LogisticRegression()),
        objectives=["precision"],
        constraints=["recall >= 0.7"],
        confidence=0.9,
        n_iter=3,
        random_state=0,
        **arguments,
    )
    X, y = data(2000)
    expected = search.fit(X, y).results_.estimate()
    assert (search.cv_results_["derived_from"] >= 0).any()
    path = tmp_path / "run.sqlite"
    search.set_params(n_iter=2, checkpoint=path, n_jobs=2).fit(X, y)
    search.set_params(n_iter=3, n_jobs=None)
    assert search.fit(X, y).results_.estimate() == expected
    assert load_results(path).estimate() == expected


def test_the_running_search_counts_only_rows_that_clear_the_margin():
    log = fitted(0.98).results_.log
    (best,) = log.front()
    assert best.params == fitted(0.98).best_params_ != fitted(None).best_params_
    assert best in log.contenders(log.rows)


def test_the_sampler_aims_at_the_tightened_limit(monkeypatch):
    seen = []
    current = ObservationLog.current

    def spy(self, *arguments):
        seen.append(current(self, *arguments))
        return seen[-1]

    monkeypatch.setattr(ObservationLog, "current", spy)
    cut_search(Real(-1, 1), n_iter=10, racing=True).fit(*data())
    (bound,) = seen[-1].bounds
    assert 0.73 < -bound.value < 0.78
    assert ((seen[-1].violations > 0) == (seen[-1].losses[:, 1] > bound.value)).all()


def test_one_se_compares_on_the_same_resamples():
    # The second flags the first's rows and a few more, all of them wrongly.
    X = np.random.default_rng(0).permutation(np.r_[[-1] * 290, [0.5] * 10, [2] * 300])
    y = (X > 1).astype(int)
    y[(np.random.default_rng(1).random(600) < 0.3) & (X != 0.5)] ^= 1
    arguments = {
        "objectives": ["accuracy", "recall"],
        "constraints": [],
        "cv": ShuffleSplit(1, test_size=0.99, random_state=0),
    }
    flagged = {"accuracy": "accuracy", "recall": lambda m, X, y: m.predict(X).mean()}
    search = cut_search([0.0, 1.0], scoring=flagged, **arguments).fit(X[:, None], y)
    best, other = search.pareto_front_
    gap = best.scores["accuracy"] - other.scores["accuracy"]
    assert gap < np.sqrt(0.3 * 0.7 / 600), "The unpaired error would allow it."
    assert search.pareto_front_.select("one_se") == best
    assert search.results_.estimate("one_se")["accuracy"].value == pytest.approx(
        best.scores["accuracy"], abs=0.01
    )


@pytest.mark.parametrize("value", [0.5, 1, 90, -0.9, np.nan, "0.9", True])
def test_a_bad_confidence_is_refused(value):
    with pytest.raises((ValueError, TypeError), match="confidence must be a number"):
        cut_search(confidence=value).fit(*data())


def test_too_few_rows_are_refused_with_the_number_needed():
    X, _ = data(400)
    y = (np.arange(400) % 40 == 0).astype(int)
    with pytest.raises(ValueError, match=r"10 of 400 have the rarer.* about 800 val"):
        cut_search().fit(X, y)
    with pytest.raises(
        ValueError, match=r"too few groups.*: 8, and it needs at least 20"
    ):
        cut_search(cv=GroupKFold(2)).fit(*data(400), groups=np.arange(400) % 8)
    search = cut_search([0.0], objectives=["accuracy", "recall"], constraints=[])
    with pytest.warns(UserWarning, match="too few validation rows"):
        found = search.fit(X, y).results_.estimate()
    assert np.isnan(found["recall"]).all()
    assert np.isfinite(found["accuracy"]).all()
    with pytest.raises(ValueError, match="too few validation rows"):
        search.pareto_front_.select(where="recall >= 0.1")


def test_a_limit_that_only_the_margin_rules_out_says_how_many_rows_it_needs():
    search = cut_search([-9.0], constraints=["recall >= 0.99"])
    with pytest.warns(UserWarning, match=r"meets the limits on average.* about \d"):
        search.fit(*data(200))
    assert not search.pareto_front_
    with pytest.raises(ValueError, match="No candidate is feasible"):
        search.results_.estimate()
    assert search.fit(*data(2000)).pareto_front_


def own_recall(model, rows, labels):
    return model.predict(rows)[labels == 1].mean()


@pytest.mark.parametrize(
    "scoring",
    [
        {"found": own_recall},
        {"found": make_scorer(lambda true, found: found[true == 1].mean())},
        lambda *given: {"found": own_recall(*given)},
    ],
)
def test_an_own_metric_without_errors_is_as_uncertain_as_the_built_in_one(scoring):
    labels = (np.arange(1000) < 24).astype(int)

    def interval(scoring):
        search = MultiObjectiveSearchCV(
            DecisionTreeClassifier(),
            {"max_depth": [1]},
            scoring=scoring,
            confidence=0.9,
            n_iter=1,
            cv=2,
        )
        return search.fit(labels[:, None], labels).results_.estimate()["found"]

    # No miss among 24 happens one time in twenty if the recall is 0.05 ** (1 / 24).
    assert interval(scoring).low == pytest.approx(0.05 ** (1 / 24), abs=0.03)
    assert interval(scoring).low == pytest.approx(interval({"found": "recall"}).low)


def test_an_estimate_says_that_a_refit_may_outgrow_a_limit():
    rows, labels = make_classification(1000, 8, flip_y=0.1, random_state=0)
    search = MultiObjectiveSearchCV(
        DecisionTreeClassifier(random_state=0),
        {"min_samples_leaf": [30, 400]},
        objectives=["accuracy", "model_complexity"],
        confidence=0.9,
        n_iter=2,
        cv=2,
    ).fit(rows, labels)
    larger, smaller = search.pareto_front_
    choice = {"where": f"model_complexity <= {larger.scores['model_complexity']}"}
    assert "another row is taken" in " ".join(
        str(search.results_.estimate(choice)).split()
    )
    assert "another row" not in " ".join(str(search.results_.estimate()).split())
    remedy = rf"estimate\(lambda table: {smaller.index}\)"
    with pytest.warns(UserWarning, match=remedy):
        model = search.fit_selected(rows, labels, select=choice)
    assert model.min_samples_leaf == smaller.params["min_samples_leaf"]
    assert search.results_.estimate(lambda table: smaller.index).row == smaller.index


def test_the_default_space_has_the_threshold_where_a_metric_depends_on_it():
    model = FixedThresholdClassifier(LogisticRegression())
    assert default_space(model)["threshold"] == Real(0.01, 0.99)
    assert default_space(FixedThresholdClassifier(LinearSVC()))["threshold"].low < 0
    arguments = {"n_iter": 3, "cv": 2, "random_state": 0}
    search = MultiObjectiveSearchCV(
        make_pipeline(model), scoring="roc_auc", **arguments
    )
    assert not any(
        "threshold" in name.split("__") for name in search.fit(*data()).cv_results_
    )
    search = MultiObjectiveSearchCV(
        model, objectives=["accuracy"], constraints=["recall >= 0.8"], **arguments
    ).fit(*data(2000, share=0.03))
    assert search.best_params_["threshold"] < 0.05


def test_a_plain_classifier_that_misses_a_recall_limit_is_told_of_the_wrapper():
    search = make_search(
        LogisticRegression(), {"C": [1]}, constraints=["recall >= 0.9"]
    )
    with pytest.warns(UserWarning, match=r"FixedThresholdClassifier\(estimator\)"):
        search.fit(*data())


def test_the_first_fit_of_each_listed_model_meets_a_recall_limit():
    models = [FixedThresholdClassifier(m) for m in (LogisticRegression(), GaussianNB())]
    search = MultiObjectiveSearchCV(
        models,
        objectives=["precision"],
        constraints=["recall >= 0.8"],
        confidence=0.9,
        n_iter=4,
        cv=2,
        random_state=0,
    )
    table = search.fit(*data(1000, share=0.2)).cv_results_
    assert len(set(map(str, table["param_estimator"][table["feasible"]]))) == 2
    assert search.results_.estimate()["recall"].value > 0.8
    search.set_params(estimator=[LogisticRegression(), GaussianNB()], n_iter=2)
    with pytest.warns(UserWarning, match=r"FixedThresholdClassifier\(estimator\)"):
        search.fit(*data(1000, share=0.2))


def test_a_threshold_that_flags_no_row_has_no_precision_and_no_warning():
    model = FixedThresholdClassifier(LogisticRegression())
    search = make_search(model, {"threshold": [1.0]}, objectives=["precision"])
    assert search.fit(*data()).best_score_ == 0
