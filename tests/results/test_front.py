import copy
import itertools
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC
from sklearn.utils.validation import check_is_fitted

from asmiga_tune._results.front import ParetoFront, remeasured
from tests.results.builders import make_front

COLUMNS = {
    "accuracy": [0.8, 0.9, 0.7, 0.6, 0.9],
    "model_size": [100, 1000, 500, 10, 1000],
    "recall": [0.1, 0.2, 0.3, 0.4, 0.5],
}
NAMES = ["accuracy", "loss", "model_size", "recall"]


@pytest.fixture
def front():
    return make_front(
        COLUMNS, objectives=["accuracy", "model_size"], std={"accuracy": 0.01}, chosen=0
    )


def rows(front):
    return [member.index for member in front]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.integers(1, 4),
    st.lists(
        st.tuples(
            st.tuples(
                *[st.sampled_from([-1, -0.0, 0, 1, 2, 3] * 3 + [math.nan, math.inf])]
                * 4
            ),
            st.sampled_from(["ok"] * 6 + ["failed", "timed_out", "dropped"]),
            st.sampled_from(["feasible"] * 3 + ["infeasible"]),
        ),
        min_size=1,
        max_size=20,
    ),
)
def test_the_front_is_what_a_brute_force_filter_keeps(n_objectives, table):
    values, status, kind = zip(*table, strict=True)
    names = NAMES[:n_objectives]
    front = make_front(
        {name: [row[k] for row in values] for k, name in enumerate(names)},
        status=status,
        feasible=[word != "infeasible" for word in kind],
    )

    losses = {
        row: [s * v for s, v in zip([-1, 1, 1, -1], point[:n_objectives], strict=False)]
        for row, point in enumerate(values)
        if (status[row], kind[row]) == ("ok", "feasible")
        and all(map(math.isfinite, point[:n_objectives]))
    }
    expected = [
        row
        for row, mine in losses.items()
        if not any(
            all(a <= b for a, b in zip(theirs, mine, strict=True))
            and (theirs != mine or other < row)
            for other, theirs in losses.items()
        )
    ]
    assert rows(front) == sorted(expected, key=losses.get)
    assert front.values.shape == (len(expected), n_objectives)
    assert (0 < front.hypervolume() <= 1) if expected else front.hypervolume() == 0


def test_members_have_every_metric_in_its_own_sign(front):
    assert front.objectives == ("accuracy", "model_size")
    assert_array_equal(front.values, [[0.9, 1000], [0.8, 100], [0.6, 10]])
    assert front[0].params == {"max_depth": 2}
    assert front[0].scores == {"accuracy": 0.9, "model_size": 1000, "recall": 0.2}
    assert front[0].std == {"accuracy": 0.01, "model_size": 0, "recall": 0}
    assert repr(front[-1]) == (
        "Candidate(index=3, params={'max_depth': 4}, "
        "scores={'accuracy': 0.6, 'model_size': 10, 'recall': 0.4})"
    )


def test_a_front_is_a_sequence(front):
    assert isinstance(front[1:], ParetoFront)
    assert rows(front[1:]) == [0, 3]
    assert rows(front[::-1]) == rows(reversed(front)) == [3, 0, 1]
    assert front.index(front[np.int64(2)]) == 2
    assert not front[:0]
    assert front[:] == front != front[1:]
    assert front != list(front)
    with pytest.raises(IndexError, match="no member 3: the front has 3"):
        front[3]
    with pytest.raises(TypeError, match=r"by position, got 'accuracy'.*to_frame"):
        front["accuracy"]


def test_nothing_that_is_handed_out_can_change_the_front(front):
    before = copy.deepcopy(front)
    front.values[:] = 0
    for name in ("params", "scores", "std"):
        getattr(front[0], name).clear()
        assert getattr(front[0], name)
    for target, name in [(front[0], "index"), (front[0], "params"), (front, "values")]:
        with pytest.raises(AttributeError):
            setattr(target, name, None)
    with pytest.raises(TypeError):
        front[0] = None
    assert front == before


def test_estimators_are_fresh_and_the_users_objects_stay_untouched():
    step = SVC()
    pipeline = Pipeline([("clf", KNeighborsClassifier())])
    front = make_front(
        {"accuracy": [1]}, estimator=pipeline, params=[{"clf": step, "clf__C": 5}]
    )
    model = front[0].estimator.fit([[0], [1]], [0, 1])
    assert (model["clf"].C, step.C) == (5, 1)
    for unfitted in (step, front[0].estimator, pipeline):
        with pytest.raises(NotFittedError):
            check_is_fitted(unfitted)


def test_a_pickled_front_is_equal_and_holds_no_data():
    X = np.random.default_rng(0).normal(size=(1000, 10))
    front = make_front(
        COLUMNS | {"loss": [math.nan] * 5},
        objectives=NAMES[::2],
        estimator=KNeighborsClassifier().fit(X, X[:, 0] > 0),
        params=[{"step": SVC(), "array": np.ones(3)}] * 5,
    )
    data = pickle.dumps(front)
    assert len(data) < X.nbytes / 10
    loaded = pickle.loads(data)
    assert {loaded} == {front}
    assert loaded.select("knee") == front.select("knee")


def test_hypervolume_with_a_reference_is_in_the_users_units(front):
    by_hand = 0.1 * (2000 - 10) + 0.2 * (2000 - 100) + 0.1 * (2000 - 1000)
    assert front.hypervolume([0.5, 2000]) == pytest.approx(by_hand)
    assert front.hypervolume({"model_size": 2000, "accuracy": 0.5}) == pytest.approx(
        by_hand
    )
    assert front.hypervolume(np.array([0.7, 500])) == pytest.approx(0.1 * 400)
    assert front.hypervolume([0.95, 2000]) == front[:0].hypervolume([0, 2000]) == 0
    assert make_front({"loss": [3, 1]}).hypervolume([5]) == 4


def test_hypervolume_of_four_objectives_counts_the_dominated_cells():
    points = np.random.default_rng(0).integers(0, 4, size=(8, 4))
    front = make_front({f"loss{k}": points[:, k] for k in range(4)})
    cells = itertools.product(range(4), repeat=4)
    expected = sum((points <= cell).all(axis=1).any() for cell in cells)
    assert front.hypervolume([4] * 4) == pytest.approx(expected)


def test_default_hypervolume_is_a_share_with_costs_on_a_log_scale(front):
    # In the box, the members are at (0, 1), (1/3, 1/2) and (1, 0).
    by_hand = 1.1 * 0.1 + (1.1 - 1 / 3) * 0.5 + 0.1 * 0.5
    assert front.hypervolume() == pytest.approx(by_hand / 1.1**2)
    assert front[:1].hypervolume() == pytest.approx(1.1 * 0.1 / 1.1**2)
    assert make_front({"accuracy": [1, 1], "model_size": [0, 0]}).hypervolume() == 1


def test_one_diverged_fit_does_not_change_the_default_hypervolume():
    usual = {"accuracy": [0.9, 0.8, 0.6, 0.7], "model_size": [1000, 100, 10, 500]}
    diverged = usual | {"accuracy": [0.9, 0.8, 0.6, -1e30]}
    assert make_front(diverged).hypervolume() == make_front(usual).hypervolume()


@pytest.mark.parametrize(
    ("ref", "error", "message"),
    [
        (
            [0.5],
            ValueError,
            r"ref needs a number for each of \['accuracy', 'model_size'\]",
        ),
        ({"accuracy": 0.5}, ValueError, "needs a number for each"),
        ({"acuracy": 0.5}, ValueError, "Did you mean 'accuracy'"),
        ([0.5, math.inf], ValueError, "'model_size' in ref must be a finite number"),
        (1.0, TypeError, "Give a dict by name"),
    ],
)
def test_a_bad_reference_is_explained(front, ref, error, message):
    with pytest.raises(error, match=message):
        front.hypervolume(ref)


def test_a_remeasured_front_keeps_its_candidates_and_order(front):
    new = [
        {"accuracy": 0.5, "model_size": 2000},
        {"accuracy": 0.75, "model_size": 100},
        {"accuracy": math.nan, "model_size": 10},
    ]
    tested = remeasured(front, new)
    assert rows(tested) == rows(front)
    assert [m.params for m in tested] == [m.params for m in front]
    assert_array_equal(tested.values, [[0.5, 2000], [0.75, 100], [math.nan, 10]])
    assert np.isnan([*tested[0].std.values(), tested[0].scores["recall"]]).all()
    assert tested.hypervolume([0.5, 200]) == 25
    assert tested.hypervolume() == pytest.approx(0.6 * 0.6 / 1.1**2)
    assert front[0].scores["accuracy"] == 0.9
