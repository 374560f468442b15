import inspect
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune._evaluation.size import model_size
from tests.evaluation.test_fit_arguments import running_on
from tests.searches import X, make_search, y


@pytest.mark.parametrize("elsewhere", ["worker", "dask"])
@pytest.mark.every_version
@pytest.mark.slow
def test_the_size_is_one_number_wherever_the_fit_ran(elsewhere):
    class Local(DecisionTreeClassifier):
        pass

    frame = pd.DataFrame(X).add_prefix("column ")
    scaled = make_column_transformer((StandardScaler(), list(frame.columns[:2])))
    models = [
        DecisionTreeClassifier(random_state=0),
        Local(random_state=0),
        RandomForestClassifier(3, random_state=0),
        KNeighborsClassifier(),
        make_pipeline(scaled, LogisticRegression()),
        make_pipeline(FunctionTransformer(lambda X: np.abs(X)), LogisticRegression()),
    ]
    sizes = []
    for executor in ("inline", elsewhere):
        with running_on(executor) as options:
            pipeline = Pipeline([("model", models[0])])
            search = make_search(pipeline, {"model": models}, refit=False, **options)
            sizes.append(list(search.fit(frame, y).cv_results_["mean_test_model_size"]))
    assert sizes[0] == sizes[1]


@pytest.mark.parametrize("table", [np.array, pd.DataFrame])
def test_the_size_is_the_same_on_data_that_was_unpickled(table):
    search = make_search(KNeighborsClassifier(), {"n_neighbors": [3]}, refit=False)
    unpickled, fresh = (
        search.fit(data, y).cv_results_["mean_test_model_size"][0]
        for data in (pickle.loads(pickle.dumps(table(X))), X)
    )
    assert unpickled == pytest.approx(fresh, abs=32)


def test_a_model_that_was_sent_has_the_size_of_the_original_pickle():
    model = DecisionTreeClassifier(random_state=0).fit(X, y)
    sent = pickle.loads(pickle.dumps(model))
    assert model_size(sent) == len(pickle.dumps(model, protocol=5))


@pytest.mark.parametrize("is_nested", [False, True])
def test_callbacks_are_not_counted_and_stay_on_the_model(is_nested):
    callback = pytest.importorskip("sklearn.callback")
    # The first argument is `scoring`, and from scikit-learn 1.10 `scoring_train`.
    name = next(iter(inspect.signature(callback.ScoringMonitor).parameters))
    monitor = callback.ScoringMonitor(**{name: "accuracy"})
    plain = LogisticRegression(solver="lbfgs")
    watched = clone(plain).set_callbacks(monitor)
    if is_nested:
        plain, watched = (make_pipeline(StandardScaler(), m) for m in (plain, watched))
    expected = model_size(plain.fit(X, y))
    for _ in range(2):
        model = clone(watched).fit(X, y)
        assert model_size(model) == expected
    model.fit(X, y)
    assert len(monitor.get_logs(select="all")) == 3
