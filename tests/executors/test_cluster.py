import os
import signal
import threading
from contextlib import contextmanager
from pathlib import Path

import dask
import joblib
import pytest
from distributed import Client, LocalCluster
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import cross_validate

from asmiga_tune._executors import cluster as cluster_module
from tests.executors.probe import (
    ONE_SPLIT,
    X,
    by_x,
    hang,
    in_order,
    logged_fits,
    meanwhile,
    probe_search,
    story,
    take_ticket,
    wait_until,
)


@contextmanager
def local_cluster(**options):
    # With Dask's own retries, each crash would cost several more worker starts.
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(
            host="127.0.0.1",
            protocol="tcp://",
            scheduler_port=0,
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=None,
            **options,
        ) as cluster,
        Client(cluster) as client,
        joblib.parallel_config("dask", wait_for_workers_timeout=180),
    ):
        yield client


@pytest.fixture
def client():
    """Two workers in this process, which start at once but cannot be killed."""
    with local_cluster(n_workers=2, threads_per_worker=1, processes=False) as client:
        yield client


@pytest.fixture
def scatters(monkeypatch):
    calls, scatter = [], Client.scatter

    def counted(self, data, **options):
        calls.append(data)
        return scatter(self, data, **options)

    monkeypatch.setattr(Client, "scatter", counted)
    return calls


@pytest.mark.slow
def test_a_worker_killed_in_mid_search_costs_nothing(tmp_path):
    def wait_to_be_killed(model):
        if take_ticket(model.folder) == 10:
            Path(model.folder, f"victim{os.getpid()}").touch()
            hang()

    def victims():
        return [int(path.name[6:]) for path in tmp_path.glob("victim*")]

    options = {"n_iter": 16, "random_state": 0}
    with joblib.parallel_config("threading"):
        expected = story(probe_search(n_jobs=2, **options).fit(X))
    search = probe_search(tmp_path, wait_to_be_killed, **options)
    with (
        local_cluster(n_workers=2, threads_per_worker=1),
        meanwhile(victims, lambda: os.kill(victims()[0], signal.SIGKILL)),
    ):
        search.fit(X)
    assert story(search) == expected
    assert len(logged_fits(tmp_path)) > 32
    assert os.getpid() not in {fit.pid for fit in logged_fits(tmp_path)}


@pytest.mark.slow
def test_a_fit_that_kills_the_only_worker_fails_alone(tmp_path, scatters):
    def crash_beside_another_fit(model):
        is_first_try = [fit.x for fit in logged_fits(model.folder)].count(model.x) == 1
        if model.x == 0:
            wait_until(lambda: len(logged_fits(model.folder)) >= 2)
            os._exit(1)
        if model.x == 0.5 and is_first_try:
            hang()

    search = probe_search(
        tmp_path, crash_beside_another_fit, cv=ONE_SPLIT, **in_order(0, 0.5, 1)
    )
    with (
        local_cluster(n_workers=1, threads_per_worker=2),
        pytest.warns(FitFailedWarning, match="every Dask worker that ran it died"),
    ):
        search.fit(X)
    assert by_x(search) == {0: "failed", 0.5: "ok", 1: "ok"}
    assert len(scatters) > 1


def test_fits_are_asynchronous_and_the_data_is_sent_once(tmp_path, client, scatters):
    def outlast_the_others(model):
        if take_ticket(model.folder) == 0:
            wait_until(Path(model.folder, "ticket14").exists)

    search = probe_search(tmp_path, outlast_the_others, n_iter=15, cv=ONE_SPLIT)
    assert list(search.fit(X).cv_results_["status"]) == ["ok"] * 15
    assert len(scatters) == 1
    wait_until(lambda: not client.cluster.scheduler.tasks)


def test_parameters_that_look_like_dask_tasks_arrive_as_they_are(client):
    def check(model):
        assert model.folder is None
        assert model.extra == (len, "abc")

    class Extra(type(probe_search().estimator)):
        def __init__(self, x=0.0, extra=None):
            super().__init__(x, act=check)
            self.extra = extra

    search = probe_search(space={"extra": [(len, "abc")]}, n_iter=1, n_jobs=1)
    assert (
        search.set_params(estimator=Extra(), error_score="raise").fit(X).pareto_front_
    )


def test_an_error_is_raised_on_request_and_the_results_stay(client):
    search = probe_search(
        act=lambda model: 1 / model.x, n_jobs=1, error_score="raise", **in_order(1, 0)
    )
    with pytest.raises(ZeroDivisionError):
        search.fit(X)
    assert by_x(search) == {1: "ok"}


def test_the_backends_own_options_reach_the_tasks(client):
    address = min(client.nthreads())

    def check(model):
        from distributed import get_worker

        assert get_worker().address == address

    with joblib.parallel_config("dask", workers=[address]):
        assert probe_search(act=check, error_score="raise").fit(X).pareto_front_


def test_searches_that_take_up_every_dask_thread_do_not_hang(client):
    scores = cross_validate(
        probe_search(n_iter=2),
        X,
        cv=3,
        n_jobs=-1,
        error_score="raise",
        scoring=lambda search, *_: len(search.cv_results_["params"]),
    )
    assert list(scores["test_score"]) == [2, 2, 2]


def test_what_dask_cannot_do_is_refused_before_any_fit(tmp_path, client):
    with pytest.raises(ValueError, match=r"fit_timeout=5 .*Dask"):
        probe_search(tmp_path, fit_timeout=5).fit(X)
    lock = threading.Lock()
    with pytest.raises(Exception, match="copy of estimator"):
        probe_search(tmp_path, lambda model: lock.locked()).fit(X)
    assert not logged_fits(tmp_path)


@pytest.mark.parametrize("ends_by", ["time_budget", "patience"])
@pytest.mark.every_version
@pytest.mark.slow
def test_a_cluster_without_workers_does_not_hang(tmp_path, monkeypatch, ends_by):
    search = probe_search(tmp_path, cv=ONE_SPLIT, n_jobs=1, n_iter=10_000)
    submit = cluster_module.DaskExecutor.submit

    def lose_the_workers_after_one_fit(self, task):
        if task.trial == 1:
            client.cluster.scale(0)
            wait_until(lambda: not client.nthreads())
            if ends_by == "patience":
                self._backend.wait_for_workers_timeout = 0.1
        submit(self, task)

    monkeypatch.setattr(cluster_module, "_WAIT_FOR_WORKERS_SECONDS", 0)
    monkeypatch.setattr(
        cluster_module.DaskExecutor, "submit", lose_the_workers_after_one_fit
    )
    with local_cluster(n_workers=1, threads_per_worker=1, processes=False) as client:
        if ends_by == "patience":
            with pytest.raises(TimeoutError, match=r"no worker for 0\.1 s"):
                search.fit(X)
        else:
            search.set_params(time_budget=3).fit(X)
    assert len(search.cv_results_["params"]) == 1
