import math
import multiprocessing

import joblib
import pytest

from asmiga_tune._executors.config import ExecutorConfig
from tests.executors.probe import X, logged_fits, probe_search


def placed(n_jobs=None, pre_dispatch="2*n_jobs", fit_timeout=math.inf, n_fits=100):
    return ExecutorConfig(n_jobs, pre_dispatch, fit_timeout, math.inf, n_fits)


def test_n_jobs_comes_from_the_argument_then_from_joblib():
    assert (placed().kind, placed().n_workers) == ("inline", 1)
    assert placed(-1).n_workers == joblib.cpu_count()
    with joblib.parallel_config(n_jobs=5):
        assert (placed().kind, placed().n_workers) == ("processes", 5)
        assert placed(3).n_workers == 3


def test_there_are_no_more_workers_than_fits_or_pre_dispatch():
    assert placed(8, n_fits=3).n_workers == 3
    assert placed(8, pre_dispatch=2).n_workers == 2


@pytest.mark.parametrize(
    ("given", "n_fits"),
    [(7, 7), ("n_jobs", 4), ("1.5*n_jobs + 1", 7), ("n_jobs//8", 1), ("all", 8)],
)
def test_pre_dispatch_is_read_as_arithmetic(given, n_fits):
    assert placed(4, given).n_ahead == n_fits


@pytest.mark.parametrize("given", ["2*cores", "n_jobs/0", "2*", "len('ab')", 0, 1.5])
def test_any_other_pre_dispatch_is_refused(given):
    with pytest.raises((ValueError, TypeError), match="pre_dispatch"):
        placed(4, given)


@pytest.mark.parametrize("given", [0, 1.5, "2"])
def test_bad_n_jobs_is_refused(given):
    with pytest.raises((ValueError, TypeError), match="n_jobs"):
        placed(given)


@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "sequential"])
def test_fit_timeout_is_refused_where_a_fit_cannot_be_killed(tmp_path, backend):
    search = probe_search(tmp_path, fit_timeout=5, n_jobs=2)
    with (
        joblib.parallel_config(backend),
        pytest.raises(ValueError, match="fit_timeout=5"),
    ):
        search.fit(X)
    assert not logged_fits(tmp_path)


def test_fit_timeout_is_refused_in_a_daemon_process(monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    with pytest.raises(ValueError, match="outside any daemon process"):
        placed(fit_timeout=5)


def test_a_nested_search_uses_threads_unless_it_must_kill_fits():
    kinds = joblib.Parallel(2, backend="threading")(
        joblib.delayed(placed)(2, fit_timeout=seconds) for seconds in (math.inf, 5)
    )
    assert [placement.kind for placement in kinds] == ["batches", "processes"]
