"""Each fit gets the arguments of `fit` as the user passed them."""

import threading
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier, early_stopping, record_evaluation
from scipy import sparse
from sklearn.base import BaseEstimator

from asmiga_tune import Objective
from asmiga_tune._evaluation.pickling import copy_state
from tests.searches import X, make_search, y


class Counter:
    def __init__(self):
        self.n_calls = 0

    def __call__(self):
        self.n_calls += 1
        return self.n_calls


class Appender(BaseEstimator):
    def __init__(self, x=0):
        self.x = x

    def fit(self, X, y, log, callbacks, array):
        log.append(self.x)
        array += 1
        self.seen_ = max(len(log), array[0], *(call() for call in callbacks))
        self.padding_ = bytes(len(X) * 100 * (3 - self.x))
        return self


def appender_search(**options):
    objectives = [
        Objective("x", lambda model, X, y: model.x),
        Objective("rest", lambda model, X, y: 2 - model.x),
        Objective("seen", lambda model, X, y: model.seen_),
    ]
    return make_search(Appender(), {"x": [0, 1, 2]}, objectives=objectives, **options)


@contextmanager
def running_on(executor):
    if executor == "dask":
        pytest.importorskip("distributed")
        from tests.executors.test_cluster import local_cluster

        with local_cluster(n_workers=1, threads_per_worker=1, processes=False):
            yield {}
    else:
        yield {"fit_timeout": 180} if executor == "worker" else {}


@pytest.mark.parametrize("executor", ["worker", "dask"])
@pytest.mark.every_version
@pytest.mark.slow
def test_no_fit_sees_what_another_left(executor):
    log, callbacks, calls = [], [Counter()], []
    callbacks.append(lambda: calls.append(1) or len(calls))
    with running_on(executor) as options:
        search = appender_search(refit=False, **options)
        search.fit(X, y, log=log, callbacks=callbacks, array=np.zeros(1))
    assert list(search.cv_results_["mean_test_seen"]) == [1, 1, 1]
    assert (log, callbacks[0].n_calls) == ([], 0)


@pytest.mark.every_version
@pytest.mark.slow
def test_only_the_first_refit_writes_to_the_users_arguments():
    log = []
    search = appender_search(refit_front=True, fit_timeout=180)
    search.fit(X, y, log=log, callbacks=[Counter()], array=np.zeros(1))
    assert [model.seen_ for model in search.front_estimators_] == [1, 1, 1]
    assert log == [search.best_params_["x"]]


@pytest.mark.slow
def test_a_refit_after_a_rejected_one_starts_afresh():
    search = appender_search(constraints=["model_size <= 20kB"], fit_timeout=180)
    with pytest.warns(UserWarning, match="passed over"):
        search.fit(X, y, log=[], callbacks=[Counter()], array=np.zeros(1))
    assert (search.best_params_, search.best_estimator_.seen_) == ({"x": 1}, 1)


def test_in_the_calling_process_every_fit_gets_the_users_objects_as_in_sklearn():
    log = []
    appender_search().fit(X, y, log=log, callbacks=[], array=np.zeros(1))
    assert len(log) == 3 * 2 + 1


@pytest.mark.filterwarnings("ignore:.*(feature names|eval_set)")
def test_lightgbm_records_the_refit():
    history = {}
    callbacks = [early_stopping(3, verbose=False), record_evaluation(history)]
    model = LGBMClassifier(n_estimators=5, verbose=-1, n_jobs=1)
    search = make_search(model, {"num_leaves": [2, 3]})
    search.fit(X, y, eval_set=[(X[:30], y[:30])], callbacks=callbacks)
    assert history
    assert history == search.best_estimator_.evals_result_


@pytest.mark.parametrize("kind", [np.asarray, pd.DataFrame, sparse.csr_matrix])
def test_large_arrays_are_not_copied_wherever_they_lie(kind):
    holder = Counter()
    holder.data = large = kind(np.ones((1000, 100)))
    copy = copy_state({"eval_set": [(large, 1)], "callback": holder})
    assert copy["callback"] is not holder
    assert copy["eval_set"][0][0] is copy["callback"].data is large


def test_what_cannot_be_copied_is_shared_and_its_neighbours_are_copied():
    lock, sentinel, log = threading.Lock(), object(), []
    copy = copy_state({"callbacks": [lock, sentinel, log]})["callbacks"]
    assert copy == [lock, sentinel, log]
    assert copy[2] is not log
