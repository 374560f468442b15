"""Whatever a worker returns reaches the table, the listeners and the checkpoint."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.dummy import DummyRegressor

from asmiga_tune import Integer, MultiObjectiveSearchCV, load_results
from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._results.evaluation import Evaluation, Scores, TrialState
from asmiga_tune._results.listener import Listener
from asmiga_tune._search import estimator
from asmiga_tune._setup.data import Data

X = np.zeros((9, 1))


def measured(split, count, **fields):
    test = Scores({"r2": count + split / 10})
    test.resampled["r2"] = np.float32([count, split, 0.1])
    changes = (("constant", count),)
    fields = {"test": test, "n_resources": 4, "changes": changes} | fields
    return Evaluation(split, TrialState.OK, 1.0, **fields)


def stop_at_20_and_cut(evaluator, task):
    count = min(task.params["constant"], 20)
    return [
        each
        for split in task.splits
        for each in (
            measured(split, count, model=object()),
            measured(split, count - 1, is_derived=True),
        )
    ]


def search(**options):
    options = {"initial_params": [{"constant": 40}], "n_iter": 1} | options
    return MultiObjectiveSearchCV(
        DummyRegressor(),
        {"constant": Integer(10, 50)},
        objectives=["r2"],
        cv=3,
        refit=False,
        random_state=0,
        **options,
    )


@pytest.fixture
def listen(monkeypatch):
    def add(listener, splits_per_fit=1):
        def with_listener(*arguments, make=estimator.make_listeners):
            return [*make(*arguments), listener]

        monkeypatch.setattr(Data, "splits_per_fit", splits_per_fit)
        monkeypatch.setattr(estimator, "make_listeners", with_listener)

    return add


@pytest.mark.parametrize("splits_per_fit", [1, 3])
def test_the_worker_decides_the_rows(monkeypatch, listen, tmp_path, splits_per_fit):
    models = []

    class Keeper(Listener):
        def task_finished(self, trial, evaluations):
            models.append(evaluations[0].model)

    listen(Keeper(), splits_per_fit)
    monkeypatch.setattr(FoldEvaluator, "evaluate", stop_at_20_and_cut)
    path = tmp_path / "run.db"
    first = search(checkpoint=path).fit(X, X).results_
    assert len(models) == 3 // splits_per_fit
    assert None not in models

    resumed = search(checkpoint=path, n_iter=2).fit(X, X).results_
    for results in (first, resumed, load_results(path)):
        table = results.cv_results
        assert table["params"][:2] == [{"constant": 20}, {"constant": 19}]
        assert list(table["derived_from"][:2]) == [-1, 0]
        assert list(table["split2_test_r2"][:2]) == [20.2, 19.2]
        for row, count in zip(results.log.rows, (20, 19), strict=False):
            for split, each in enumerate(row.evaluations):
                assert (each.n_resources, each.model) == (4, None)
                expected = np.float32([count, split, 0.1])
                assert_array_equal(each.test.resampled["r2"], expected)


@pytest.mark.filterwarnings("ignore:No candidate has a finite")
def test_fits_of_different_sizes_are_never_averaged(monkeypatch):
    def stop_later_each_time(evaluator, task):
        return [measured(task.splits[0], 20 + task.splits[0])]

    monkeypatch.setattr(FoldEvaluator, "evaluate", stop_later_each_time)
    table = search().fit(X, X).cv_results_
    assert table["params"] == [{"constant": 20}]
    assert list(table["status"]) == ["dropped"]
    assert np.isnan(table["mean_test_r2"][0])


def test_a_listener_hears_each_step_and_can_stop_the_search(listen):
    heard = []

    class Spy(Listener):
        def search_started(self, restored):
            heard.append("start")

        def task_started(self, trial, splits):
            heard.append((trial.number, *splits))

        def trial_finished(self, trial, rows, log):
            heard.append(len(log.rows))
            return trial.number == 1

        def search_ended(self):
            heard.append("end")

    listen(Spy())
    search(n_iter=9).fit(X, np.arange(9.0))
    tasks = [[(trial, split) for split in range(3)] for trial in range(2)]
    assert heard == ["start", *tasks[0], 1, *tasks[1], 2, "end"]
