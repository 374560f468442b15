"""The order of parameters, and text on streams that are not UTF-8."""

import io
import sys

import pytest
from matplotlib.figure import Figure
from sklearn.base import BaseEstimator

from asmiga_tune import Objective
from tests.results.builders import make_front
from tests.searches import X, make_search, y

NAMES = ["n_estimators", *(letter * 22 for letter in "dcba")]


class Anything(BaseEstimator):
    def set_params(self, **params):
        vars(self).update(params)
        return self

    def fit(self, X, y):
        return self

    def score(self, X, y):
        return 1


def test_tables_and_legends_keep_the_users_order():
    space = {name: [1] for name in NAMES}
    front = make_search(Anything(), space).fit(X, y).pareto_front_
    assert repr(front).splitlines()[1].split()[2:4] == NAMES[:2]

    ax = front.plot(Figure().subplots())
    legend = ax.get_legend()
    assert legend.get_texts()[1].get_text().split()[1:8:3] == NAMES[:3]
    (star,) = (c for c in ax.collections if c.get_label().startswith("chosen"))
    assert legend.legend_handles[1].get_sizes()[0] < star.get_sizes()[0] / 4


def test_our_own_symbols_are_ascii_on_any_stream():
    front = make_front({"f1": [0.9], "fit_time": [3e-4]}, std={"f1": 0.1})
    assert repr(front).isascii()
    assert "300 us" in repr(front)


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [("ascii", r"\xe9\u6728\x1b"), ("cp1252", r"é\u6728\x1b"), ("utf-8", r"é木\x1b")],
)
def test_any_text_prints_on_any_stream(encoding, shown, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    search = make_search(
        Anything(),
        {"λ": ["é木\x1b"]},
        objectives=[Objective("Δ\n\ud800", lambda *_: 1), "fit_time"],
        constraints="fit_time ≤ 1h",
        verbose=2,
    ).fit(X, y)
    print(search.pareto_front_, search.pareto_front_[0])
    text = stream.buffer.getvalue().decode(encoding)
    assert text.count(shown) == 3
    assert len(set(map(len, repr(search.pareto_front_).splitlines()[1:3]))) == 1
