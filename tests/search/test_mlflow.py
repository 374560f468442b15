"""`MLflowCallback` and autologging, against a real store in a file."""

import importlib.util
import math
import os
import subprocess
import sys
import threading
import time
import warnings
from contextlib import nullcontext

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_validate
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import MLflowCallback, MultiObjectiveSearchCV, Objective
from asmiga_tune._listeners import background
from asmiga_tune._listeners.mlflow_names import stored_names
from tests.searches import X, make_search, y

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not importlib.util.find_spec("mlflow"), reason="needs MLflow"),
    pytest.mark.filterwarnings("ignore::Warning:(mlflow|sqlalchemy|alembic|pydantic)"),
]


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mlflow")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "environ", {**os.environ, "MLFLOW_DISABLE_TELEMETRY": "true"})
        patch.chdir(folder)
        import mlflow

        mlflow.set_tracking_uri(f"sqlite:///{folder.as_posix()}/mlflow.db")
        yield mlflow
        mlflow.set_tracking_uri(None)


@pytest.fixture
def mlflow(store, request):
    store.set_experiment(request.node.name)
    return store


def runs(mlflow, **options):
    return mlflow.search_runs(output_format="list", **options)


def test_a_search_is_a_run_with_a_child_for_each_member(mlflow):
    callback = MLflowCallback(tags={"data": "March"})
    odd = Objective("recall@5 (%)", lambda model, X, y: 1.0)
    search = MultiObjectiveSearchCV(
        [LogisticRegression(), DecisionTreeClassifier(random_state=0)],
        objectives=["accuracy", "model_size", odd],
        n_iter=6,
        cv=2,
        random_state=0,
        callback=callback,
    ).fit(X, y)
    parent = mlflow.get_run(callback.run_id)
    assert parent.info.status == "FINISHED"
    assert parent.data.tags["data"] == "March"
    assert parent.data.params["n_iter"] == "6"
    for name, value in search.best_params_.items():
        assert parent.data.params[f"best_{name}"] == str(value)
    assert parent.data.metrics["accuracy"] == search.best_score_
    assert parent.data.metrics["recall_5 ___"] == 1
    uri = parent.info.artifact_uri
    assert mlflow.artifacts.load_text(f"{uri}/front.txt") == f"{search.pareto_front_}\n"
    assert mlflow.artifacts.load_text(f"{uri}/report.html").startswith("<!DOCTYPE")
    children = [run for run in runs(mlflow) if run.info.run_id != callback.run_id]
    assert {run.data.tags["mlflow.parentRunId"] for run in children} == {
        callback.run_id
    }
    assert sorted(run.data.metrics["model_size"] for run in children) == sorted(
        search.pareto_front_.values[:, 1]
    )
    assert [run.data.tags["winner"] for run in children].count("True") == 1
    assert mlflow.active_run() is None


def test_each_fold_of_a_nested_search_is_a_child_of_the_active_run(mlflow):
    with mlflow.start_run() as active:
        cross_validate(make_search(callback=MLflowCallback()), X, y, cv=2)
    query = f"tags.mlflow.parentRunId = '{active.info.run_id}'"
    assert len(runs(mlflow, filter_string=query)) == 2


def test_a_search_that_raises_leaves_a_failed_run_with_its_results(mlflow):
    callback = MLflowCallback("another", tracking_uri=mlflow.get_tracking_uri())
    with pytest.raises(ZeroDivisionError):
        make_search(callback=[callback, lambda *_: 1 / 0]).fit(X, y)
    run = mlflow.get_run(callback.run_id)
    assert (run.info.status, run.data.metrics["candidates"]) == ("FAILED", 1)
    assert mlflow.get_experiment(run.info.experiment_id).name == "another"


def test_autolog_records_no_inner_fit_and_is_on_again_afterwards(mlflow):
    mlflow.sklearn.autolog(log_models=False, silent=True)
    try:
        search = make_search(DecisionTreeClassifier(), refit_front=True).fit(X, y)
        assert runs(mlflow) == []
        search.pareto_front_[0].estimator.fit(X, y)
        assert len(runs(mlflow)) == 1
    finally:
        mlflow.sklearn.autolog(disable=True)


@pytest.mark.parametrize("method", ["create_run", "log_batch", "log_text"])
def test_a_failing_store_gives_one_warning(mlflow, method, monkeypatch):
    def fail(*arguments, **keywords):
        raise OSError("The disk is full.")

    monkeypatch.setattr(mlflow.MlflowClient, method, fail)
    with pytest.warns(UserWarning, match="MLflowCallback.*disk is full") as caught:
        search = make_search(callback=MLflowCallback()).fit(X, y)
    assert len(caught) == 1
    assert search.pareto_front_ == make_search().fit(X, y).pareto_front_
    assert "RUNNING" not in [run.info.status for run in runs(mlflow)]


def test_a_store_that_hangs_is_not_waited_for(mlflow, monkeypatch):
    is_over = threading.Event()
    monkeypatch.setattr(mlflow.MlflowClient, "create_run", lambda *_: is_over.wait())
    monkeypatch.setattr(background, "_PATIENCE_SECONDS", 0.5)
    try:
        with pytest.warns(UserWarning, match="no answer"):
            assert make_search(callback=MLflowCallback()).fit(X, y).pareto_front_
    finally:
        is_over.set()


def test_a_slow_store_is_left_to_finish_after_the_time_budget(mlflow, monkeypatch):
    has_returned = threading.Event()
    create_run = mlflow.MlflowClient.create_run

    def held_back(*arguments):
        has_returned.wait()
        return create_run(*arguments)

    monkeypatch.setattr(mlflow.MlflowClient, "create_run", held_back)
    monkeypatch.setattr(background, "_PATIENCE_SECONDS", 600)
    search = make_search(callback=MLflowCallback(), time_budget=2)
    try:
        with pytest.warns(UserWarning, match="goes on in the background"):
            search.fit(X, y)
    finally:
        has_returned.set()
    for _ in range(1200):
        if (run_id := search.callback.run_id) and mlflow.get_run(run_id).info.end_time:
            break
        time.sleep(0.1)
    assert mlflow.get_run(run_id).info.status == "FINISHED"
    assert len(runs(mlflow)) == 1 + len(search.pareto_front_)


@pytest.mark.parametrize("least", [0, 1])
def test_a_finished_run_has_the_final_best_values(mlflow, least):
    search = MultiObjectiveSearchCV(
        DecisionTreeClassifier(random_state=0),
        {"max_depth": [1, 2, 3]},
        objectives=["accuracy", "model_size"],
        constraints=f"f1_macro >= {least}",
        initial_params=[{"max_depth": 1}],
        n_iter=3,
        refit=False,
        callback=MLflowCallback(),
    )
    with pytest.warns(UserWarning, match="constraint") if least else nullcontext():
        search.fit(X, y)
    metrics = mlflow.get_run(search.callback.run_id).data.metrics
    assert metrics["front_size"] == len(search.pareto_front_)
    if least:
        assert math.isnan(metrics["best_accuracy"])
    else:
        scores = search.cv_results_["mean_test_accuracy"]
        assert metrics["best_accuracy"] == scores.max() > scores[0]


def test_no_metric_is_lost_to_another_of_a_like_name(mlflow):
    names = ["recall (age<40)", "recall (age>40)", "f0.5", "front_size", "a@b", "a_b"]
    objectives = [
        Objective(name, lambda model, X, y, value=value: value)
        for value, name in enumerate(names, start=10)
    ]
    search = make_search(objectives=objectives, callback=MLflowCallback(), refit=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All the .* have the same")
        data = mlflow.get_run(search.fit(X, y).callback.run_id).data
    stored = {name: key.removeprefix("name.") for key, name in data.tags.items()}
    assert stored.keys() & set(names) == set(names) - {"f0.5", "a_b"}
    for value, name in enumerate(names, start=10):
        assert data.metrics[stored.get(name, name)] == value
        assert data.metrics[f"best_{stored.get(name, name)}"] == value
    assert data.metrics["front_size"] == len(search.pareto_front_)


@given(st.sets(st.text("a_./:< é\n", max_size=4) | st.text("ab", min_size=251)))
def test_stored_names_are_distinct_valid_and_unchanged_if_they_can_be(names):
    from mlflow import MlflowException
    from mlflow.utils.validation import _validate_metric

    def is_valid(name):
        try:
            _validate_metric(name, 1.0, 0, 0)
        except MlflowException:
            return False
        return len(name) <= 250

    stored = stored_names(names)
    assert len(set(stored.values())) == len(names)
    for name in names:
        assert is_valid(stored[name])
        assert is_valid(f"best_{stored[name]}")
        assert (stored[name] == name) == is_valid(name)


def test_another_store_gets_the_experiment_of_the_same_name(mlflow, tmp_path, request):
    uri = f"sqlite:///{tmp_path.as_posix()}/other.db"
    client = mlflow.MlflowClient(uri)
    for number in range(int(os.environ["MLFLOW_EXPERIMENT_ID"])):
        client.create_experiment(f"unrelated {number}")
    search = make_search(callback=MLflowCallback(tracking_uri=uri)).fit(X, y)
    number = client.get_run(search.callback.run_id).info.experiment_id
    assert client.get_experiment(number).name == request.node.name


def test_with_no_experiment_a_run_goes_to_the_default_one(mlflow, monkeypatch):
    monkeypatch.delitem(os.environ, "MLFLOW_EXPERIMENT_ID")
    mlflow.MlflowClient().rename_experiment("0", "renamed")
    search = make_search(callback=MLflowCallback()).fit(X, y)
    assert mlflow.get_run(search.callback.run_id).info.experiment_id == "0"


def test_a_wrong_argument_is_refused_before_any_fit(fits):
    with pytest.raises(TypeError, match="tags of MLflowCallback must be a dict"):
        make_search(callback=MLflowCallback(tags="a")).fit(X, y)
    assert not fits


def test_importing_the_package_does_not_import_mlflow():
    code = "import sys, asmiga_tune; sys.exit('mlflow' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
