"""Models built from rows, and parameters that callbacks cannot change."""

import pickle

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import load_results
from tests.searches import X, make_search, tree, y


def models():
    return [DecisionTreeClassifier(random_state=0), LogisticRegression(max_iter=500)]


def search_list(**arguments):
    goals = ["neg_log_loss", "model_size"]
    search = make_search(models(), None, n_iter=12, objectives=goals, **arguments)
    return search.fit(X, y)


@pytest.fixture(scope="module")
def stored_list(tmp_path_factory):
    path = tmp_path_factory.mktemp("list") / "list.sqlite"
    return search_list(checkpoint=path), path


def test_a_pick_from_the_checkpoint_of_a_list_is_the_tuned_model(stored_list):
    search, path = stored_list
    front = pickle.loads(pickle.dumps(load_results(path).pareto_front))
    assert any(len(member.params) > 1 for member in front)
    others = zip(search.pareto_front_, search.results_.pareto_front, strict=True)
    for loaded, (own, plain) in zip(front, others, strict=True):
        expected = own.estimator
        for member in (loaded, own, plain):
            built = member.build(models()[::-1])
            assert type(built) is type(expected)
            assert built.get_params() == expected.get_params()
    with pytest.raises(AttributeError, match=r"candidate\.build\(estimator\)"):
        front[0].estimator  # noqa: B018


@pytest.mark.parametrize("given", [tree(), [LogisticRegression(C=5), tree()]])
def test_a_model_that_is_not_in_the_list_is_named(stored_list, given):
    with pytest.raises(ValueError, match="'estimator' cannot be rebuilt"):
        load_results(stored_list[1]).pareto_front[0].build(given)


def test_a_step_is_looked_up_and_a_literal_is_read(tmp_path):
    pipeline = Pipeline([("scale", StandardScaler()), ("model", tree())])
    space = {"scale": [MinMaxScaler()], "model__class_weight": [{0: 1, 1: 2}]}
    make_search(pipeline, space, checkpoint=tmp_path / "f").fit(X, y)
    [member] = load_results(tmp_path / "f").pareto_front
    with pytest.raises(ValueError, match=r"'scale' cannot be rebuilt.*MinMaxScaler"):
        member.build(pipeline)
    with pytest.raises(ValueError, match="comes from a search of one"):
        member.build(models())

    built = member.build(pipeline.set_params(scale=MinMaxScaler()))
    assert type(built["scale"]) is MinMaxScaler
    assert built["scale"] is not pipeline["scale"]
    assert built["model"].class_weight == {0: 1, 1: 2}
    assert pipeline["model"].class_weight is None

    # The text of a step does not show what set_output did to it.
    pipeline["scale"].set_output(transform="default")
    with pytest.warns(UserWarning, match="'scale' was rebuilt from its text"):
        member.build(pipeline)


@pytest.mark.slow
def test_a_callback_that_changes_parameters_changes_no_result():
    def meddle(candidate, results):
        table = results.cv_results
        found = [candidate.params, *table["params"], results.pareto_front[0].params]
        for model in [*(p["estimator"] for p in found), *table["param_estimator"]]:
            model.set_params(class_weight={0: 1, 1: 1000})

    plain, meddled = search_list(), search_list(callback=meddle)
    assert meddled.best_estimator_.get_params() == plain.best_estimator_.get_params()
    assert repr(meddled.cv_results_["params"]) == repr(plain.cv_results_["params"])
    scores = [each.cv_results_["mean_test_neg_log_loss"] for each in (plain, meddled)]
    np.testing.assert_array_equal(*scores)
