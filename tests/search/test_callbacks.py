from collections import Counter

import joblib
import numpy as np
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from tests.searches import WEIGHTS, X, make_search, tree, y

callback = pytest.importorskip("sklearn.callback")

SPACE = {"C": [0.1, 1]}
# Before scikit-learn 1.10, a callback follows a protocol and gets a dict of metadata.
REQUESTS_METADATA = hasattr(callback.FitCallback, "get_metadata_routing")


class Notebook:
    def __init__(self):
        self.events = []

    def setup(self, estimator, context):
        self.events.append(("setup",))

    def teardown(self, estimator, context):
        self.events.append(("teardown",))

    def _note(self, hook, context, X, weights):
        self.events.append((hook, context.task_name, np.shape(X), np.shape(weights)))


if REQUESTS_METADATA:

    class Recorder(Notebook, callback.FitCallback):
        def on_fit_task_begin(self, estimator, context, *, X=None, sample_weight=None):
            self._note("begin", context, X, sample_weight)

        def on_fit_task_end(self, estimator, context, *, X=None, sample_weight=None):
            self._note("end", context, X, sample_weight)

        def _accept_sample_weight(self, hook_name):
            return True

    class Propagated(Recorder, callback.AutoPropagatedCallbackMixin):
        max_propagation_depth = None

else:

    class Recorder(Notebook):
        def on_fit_task_begin(self, estimator, context, *, X=None, metadata=None):
            self._note("begin", context, X, (metadata or {}).get("sample_weight"))

        def on_fit_task_end(self, estimator, context, *, X=None, metadata=None):
            self._note("end", context, X, (metadata or {}).get("sample_weight"))

    class Propagated(Recorder):
        max_propagation_depth = None


def requesting(recorder, request):
    recorder.set_on_fit_task_begin_request(sample_weight=request)
    return recorder.set_on_fit_task_end_request(sample_weight=request)


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize("kind", [Recorder, Propagated])
def test_hooks_are_called_as_scikit_learns_search_calls_them(kind, refit, routing):
    model, ours, theirs = LogisticRegression(solver="lbfgs"), kind(), kind()
    if routing:
        model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        if REQUESTS_METADATA:
            ours, theirs = requesting(ours, True), requesting(theirs, True)
    for search in (
        make_search(model, SPACE, refit=refit).set_callbacks(ours),
        GridSearchCV(model, SPACE, cv=2, refit=refit).set_callbacks(theirs),
    ):
        search.fit(X, y, sample_weight=WEIGHTS)
    assert ("begin", "search", (), ()) in ours.events
    assert ("end", "fit", X.shape, WEIGHTS.shape) in ours.events
    assert Counter(ours.events) == Counter(theirs.events)


def test_a_propagated_callback_is_no_part_of_a_models_size():
    plain = make_search(LogisticRegression(solver="lbfgs"), SPACE).fit(X, y)
    watched = make_search(LogisticRegression(solver="lbfgs"), SPACE).set_callbacks(
        Propagated()
    )
    assert watched.fit(X, y).pareto_front_ == plain.pareto_front_


@pytest.mark.filterwarnings("ignore:The .* does not support callbacks")
@pytest.mark.parametrize("kind", [Recorder, Propagated])
def test_a_callback_changes_no_row_of_a_frugal_search(kind):
    model = make_pipeline(StandardScaler(), RandomForestClassifier(random_state=0))
    space = {"randomforestclassifier__n_estimators": range(1, 7)}
    space["randomforestclassifier__max_depth"] = [1, 2, 3]
    plain = make_search(model, space, strategy="frugal", n_iter=3)
    watched = clone(plain).set_callbacks(kind()).fit(X, y).cv_results_
    expected = plain.fit(X, y).cv_results_
    assert len(expected["params"]) > 3
    for name in ("params", "mean_test_score", "mean_test_model_size"):
        np.testing.assert_array_equal(watched[name], expected[name])


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_every_fit_begins_and_ends_even_if_it_fails(n_jobs):
    recorder = Recorder()
    search = make_search(
        LogisticRegression(solver="lbfgs"), {"C": [-1, 1]}, n_jobs=n_jobs
    )
    with joblib.parallel_config("threading"), pytest.warns(FitFailedWarning):
        search.set_callbacks(recorder).fit(X, y)
    counts = Counter(event[:2] for event in recorder.events)
    for hook in ("begin", "end"):
        assert counts[hook, "candidate-split-evaluation"] == 4
        assert counts[hook, "refit-with-best-params"] == 1
    assert recorder.events[-1] == ("teardown",)


@pytest.mark.skipif(not REQUESTS_METADATA, reason="It needs scikit-learn 1.10.")
def test_metadata_that_only_a_callback_requests_reaches_it():
    with config_context(enable_metadata_routing=True):
        ours, theirs = (requesting(Recorder(), "shown") for _ in range(2))
        search = make_search(LogisticRegression(solver="lbfgs"), SPACE).set_callbacks(
            ours
        )
        search.fit(X, y, shown=WEIGHTS)
        grid = GridSearchCV(
            LogisticRegression(solver="lbfgs"), SPACE, cv=2
        ).set_callbacks(theirs)
        grid.fit(X, y, shown=WEIGHTS)
        assert ("end", "candidate-split-evaluation", (45, 6), (45,)) in ours.events
        assert Counter(ours.events) == Counter(theirs.events)
        cross_validate(search, X, y, cv=2, params={"shown": WEIGHTS})


def test_a_models_own_callback_sees_the_search_above_it():
    class Ancestry(Recorder):
        def setup(self, estimator, context):
            self.events.append(context.parent.estimator_name)

        def __sklearn_clone__(self):
            return self

    recorder = Ancestry()
    model = LogisticRegression(solver="lbfgs").set_callbacks(recorder)
    make_search(model, SPACE).fit(X, y)
    assert recorder.events.count("MultiObjectiveSearchCV") == 5


@pytest.mark.parametrize("change", ["removed", "other arguments"])
@pytest.mark.parametrize(
    "name",
    [
        "_init_callback_context",
        "subcontext",
        "call_on_fit_task_begin",
        "call_on_fit_task_end",
        "propagate_callback_context",
    ],
)
def test_a_change_in_scikit_learn_loses_only_the_callbacks(name, change, monkeypatch):
    expected = make_search().fit(X, y).pareto_front_
    owners = callback.CallbackSupportMixin, callback.CallbackContext
    owner = next(owner for owner in owners if name in vars(owner))
    if change == "removed":
        monkeypatch.delattr(owner, name)
    else:
        monkeypatch.setattr(owner, name, lambda: None)
    assert make_search().fit(X, y).pareto_front_ == expected
    with pytest.warns(UserWarning, match="callbacks are not called") as caught:
        search = make_search().set_callbacks(Recorder()).fit(X, y)
    assert len(caught) == 1
    assert search.pareto_front_ == expected


@pytest.mark.skipif(not REQUESTS_METADATA, reason="It needs scikit-learn 1.10.")
def test_a_change_in_the_routing_to_callbacks_loses_only_that(routing, monkeypatch):
    model, recorder = tree(), Recorder()
    if routing:
        model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
    search = make_search(model).set_callbacks(recorder)
    for name in ("_add_callback_routing", "_get_manual_callback_params"):
        monkeypatch.delattr(callback.CallbackSupportMixin, name)
    with pytest.warns(UserWarning, match="callbacks get no"):
        search.fit(X, y, sample_weight=WEIGHTS)
    assert ("end", "fit", X.shape, ()) in recorder.events


def test_a_callbacks_own_error_is_raised():
    class Faulty(Recorder):
        def _note(self, *_):
            raise AttributeError("a slip of the user's")

    with pytest.raises(AttributeError, match="a slip"):
        make_search().set_callbacks(Faulty()).fit(X, y)
