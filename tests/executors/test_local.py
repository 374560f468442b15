import gc
import threading
import time
import traceback
import weakref

import joblib
import pytest
from joblib.parallel import ThreadingBackend

from tests.executors.probe import (
    ONE_SPLIT,
    X,
    by_x,
    ctrl_c_enabled,
    in_order,
    logged_fits,
    press_ctrl_c,
    probe_search,
    story,
    wait_until,
)


class PlainBatches(ThreadingBackend):
    """Like the backends that can only return a whole batch."""

    supports_retrieve_callback = False
    supports_return_generator = False


def invert(model):
    return 1 / model.x


@pytest.mark.parametrize("backend", ["multiprocessing", PlainBatches()])
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.every_version
@pytest.mark.slow
def test_every_backend_gives_the_same_seeded_search(backend):
    search = probe_search(n_iter=16, n_jobs=2, random_state=0)
    with joblib.parallel_config("threading"):
        expected = story(search.fit(X))
    with joblib.parallel_config(backend):
        assert story(search.fit(X)) == expected


def test_a_batch_runs_at_once():
    barrier = threading.Barrier(3, timeout=180)
    search = probe_search(
        act=lambda model: barrier.wait(), n_jobs=3, cv=ONE_SPLIT, error_score="raise"
    )
    with joblib.parallel_config("threading"):
        assert len(search.fit(X).cv_results_["params"]) == 6


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.every_version
@pytest.mark.slow
def test_an_error_keeps_the_rest_of_its_batch_and_its_traceback():
    search = probe_search(
        act=invert, n_jobs=2, cv=ONE_SPLIT, error_score="raise", **in_order(1, 0, 2)
    )
    with joblib.parallel_config("multiprocessing"), pytest.raises(ArithmeticError) as e:
        search.fit(X)
    assert by_x(search) == {1: "ok", 2: "ok"}
    assert "in invert" in "".join(traceback.format_exception(e.value))


@pytest.fixture
def release():
    """Ends the fits that a test leaves waiting in their threads."""
    event = threading.Event()
    yield event
    event.set()


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_a_batch_cut_short_keeps_what_it_had_finished(capsys, release, error):
    shown = []

    def stop_once_the_other_is_in(model):
        if model.x == 0:
            wait_until(lambda: shown.append(capsys.readouterr().out) or any(shown))
            if error is ZeroDivisionError:
                raise error
            press_ctrl_c()
        if model.x != 1:
            release.wait()

    search = probe_search(
        act=stop_once_the_other_is_in,
        n_jobs=2,
        cv=ONE_SPLIT,
        error_score="raise",
        verbose=2,
        **in_order(0, 1, 2),
    )
    with ctrl_c_enabled(), joblib.parallel_config("threading"), pytest.raises(error):
        search.fit(X)
    assert by_x(search) == {1: "ok"}


def test_time_budget_ends_a_search_in_batches(tmp_path):
    def outlast_the_budget(model):
        time.sleep(0.2)

    search = probe_search(
        tmp_path,
        outlast_the_budget,
        n_iter=999,
        n_jobs=2,
        cv=ONE_SPLIT,
        time_budget=0.1,
    )
    with joblib.parallel_config("threading"):
        search.fit(X)
    assert len(search.cv_results_["params"]) == 1
    assert len(logged_fits(tmp_path)) <= 4


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_no_fitted_model_is_kept_but_the_refitted_one(n_jobs):
    models, n_alive = weakref.WeakSet(), []

    def count(model):
        models.add(model)
        n_alive.append(len(models))

    search = probe_search(act=count, n_jobs=n_jobs, refit=True)
    with joblib.parallel_config("threading"):
        search.fit(X)
    gc.collect()
    assert len(n_alive) == 13
    assert max(n_alive) <= n_jobs
    assert list(models) == [search.best_estimator_]
