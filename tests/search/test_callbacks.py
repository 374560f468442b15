from collections import Counter

import joblib
import numpy as np
import pytest
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV

from tests.searches import WEIGHTS, X, make_search, y

pytest.importorskip("sklearn.callback")

SPACE = {"C": [0.1, 1]}


class Recorder:
    def __init__(self):
        self.events = []

    def setup(self, estimator, context):
        self.events.append(("setup",))

    def teardown(self, estimator, context):
        self.events.append(("teardown",))

    def on_fit_task_begin(self, estimator, context, *, X=None, metadata=None):
        self._note("begin", context, X, metadata)

    def on_fit_task_end(self, estimator, context, *, X=None, metadata=None):
        self._note("end", context, X, metadata)

    def _note(self, hook, context, X, metadata):
        weights = (metadata or {}).get("sample_weight")
        self.events.append((hook, context.task_name, np.shape(X), np.shape(weights)))


class Propagated(Recorder):
    max_propagation_depth = None


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("kind", [Recorder, Propagated])
def test_hooks_are_called_as_scikit_learns_search_calls_them(kind, refit, routing):
    model, ours, theirs = LogisticRegression(), kind(), kind()
    if routing:
        model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
    for search in (
        make_search(model, SPACE, refit=refit).set_callbacks(ours),
        GridSearchCV(model, SPACE, cv=2, refit=refit).set_callbacks(theirs),
    ):
        search.fit(X, y, sample_weight=WEIGHTS)
    assert ("begin", "search", (), ()) in ours.events
    assert Counter(ours.events) == Counter(theirs.events)


def test_a_propagated_callback_is_no_part_of_a_models_size():
    plain = make_search(LogisticRegression(), SPACE).fit(X, y)
    watched = make_search(LogisticRegression(), SPACE).set_callbacks(Propagated())
    assert watched.fit(X, y).pareto_front_ == plain.pareto_front_


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_every_fit_begins_and_ends_even_if_it_fails(n_jobs):
    recorder = Recorder()
    search = make_search(LogisticRegression(), {"C": [-1, 1]}, n_jobs=n_jobs)
    with joblib.parallel_config("threading"), pytest.warns(FitFailedWarning):
        search.set_callbacks(recorder).fit(X, y)
    counts = Counter(event[:2] for event in recorder.events)
    for hook in ("begin", "end"):
        assert counts[hook, "candidate-split-evaluation"] == 4
        assert counts[hook, "refit-with-best-params"] == 1
    assert recorder.events[-1] == ("teardown",)
