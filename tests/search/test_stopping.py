"""`n_iter=None`, durations, `n_iter_no_change`, and the time left in the bar."""

import re
from datetime import timedelta

import joblib
import numpy as np
import pytest
from sklearn.base import BaseEstimator

from asmiga_tune import Objective, Real
from asmiga_tune._setup.setup import set_up
from tests.searches import X, make_search, y


class Point(BaseEstimator):
    def __init__(self, a=0.0, b=0.0):
        self.a, self.b = a, b

    def fit(self, X, y):
        if self.a < 0:
            raise ValueError("negative")
        return self


def point_search(points=(), low=0, **arguments):
    """Return a search that minimises a and b, and starts with `points`."""
    return make_search(
        Point(),
        {"a": Real(low, low + 1), "b": Real(0, 1)},
        objectives=[
            Objective("a", lambda model, X, y: model.a),
            Objective("b", lambda model, X, y: model.b),
        ],
        initial_params=[{"a": a, "b": b} for a, b in points],
        **{"n_iter": None, "refit": False} | arguments,
    )


def n_rows(search):
    return len(search.fit(X, y).cv_results_["params"])


@pytest.mark.parametrize(
    ("given", "seconds"),
    [
        ("10min", 600),
        (" 1.5 hours", 5400),
        ("1h30m", 5400),
        ("2 Mins", 120),
        ("500ms", 0.5),
        ("1d", 86_400),
        ("90", 90),
        (timedelta(days=1, seconds=2), 86_402),
        (np.timedelta64(3, "m"), 180),
    ],
)
def test_durations(given, seconds):
    setup = set_up(point_search(time_budget=given, fit_timeout=given), X, y, {})
    assert setup.options.time_budget == setup.executor.fit_timeout == seconds


@pytest.mark.parametrize(
    "given", ["soon", "10MB", "0s", "-1min", "1,5h", "1h 30", "5%", timedelta(0)]
)
def test_what_is_no_duration_is_refused_with_examples(given):
    with pytest.raises(ValueError, match=r"time_budget must be.*'10min'"):
        point_search(time_budget=given).fit(X, y)


def test_a_search_without_any_end_is_refused():
    with pytest.raises(ValueError, match=r"n_iter=None.*time_budget.*n_iter_no_change"):
        point_search().fit(X, y)


def test_it_stops_after_so_many_dominated_candidates():
    points = [(0.5, 0.5), (0.6, 0.6), (0.4, 0.4), (0.7, 0.7), (0.8, 0.8), (0.1, 0.1)]
    assert n_rows(point_search(points, n_iter_no_change=2)) == 5
    assert n_rows(point_search(points, n_iter_no_change=1)) == 2


def test_a_gain_counts_from_a_share_tol_and_small_gains_add_up():
    # In a box of width 1.1, the two ends cover 0.21, and (p, p) adds (1 - p)².
    ends = [(0, 1), (1, 0)]
    points = [*ends, (0.9, 0.9), (0.85, 0.85), (0.99, 0.99), (0.98, 0.98)]
    shares = [0.01 / 0.22, 0.0225 / 0.2325]
    assert n_rows(point_search(points, n_iter_no_change=1, tol=1.02 * shares[0])) == 3
    assert n_rows(point_search(points, n_iter_no_change=1, tol=0.98 * shares[0])) == 5
    assert n_rows(point_search(points, n_iter_no_change=2, tol=0.98 * shares[1])) == 6
    assert n_rows(point_search(points, n_iter_no_change=2, tol=1.02 * shares[1])) == 4


def test_coming_closer_to_feasible_is_a_gain():
    points = [(0.9, 0), (0.8, 0), (0.7, 0), (0.95, 0), (0.1, 0)]
    search = point_search(points, n_iter_no_change=1, constraints=["a <= 0.2"])
    with pytest.warns(UserWarning, match="No candidate is feasible"):
        assert n_rows(search) == 4


def test_a_search_in_which_every_fit_fails_ends():
    with pytest.raises(ValueError, match="All the 6 fits failed"):
        point_search(low=-2, n_iter_no_change=3).fit(X, y)


def test_a_resumed_search_stops_where_it_did(tmp_path):
    search = point_search(n_iter_no_change=3, checkpoint=tmp_path / "run.sqlite")
    assert n_rows(search) == n_rows(search) == n_rows(point_search(n_iter_no_change=3))


def test_a_small_space_ends_without_a_warning():
    assert n_rows(make_search(n_iter=None, n_iter_no_change=50)) == 3


def test_the_bar_shows_the_time_left(capsys):
    with joblib.parallel_config("sequential"):
        point_search(time_budget="10min", n_iter_no_change=2, verbose=1).fit(X, y)
    assert re.search(r"\d+ candidates, (10:00|09:\d\d) left", capsys.readouterr().err)
