"""Every row, fitted, derived, stopped or on fewer rows, equals a fresh fit."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, assume, given, settings
from hypothesis import strategies as st
from sklearn.base import BaseEstimator, TransformerMixin, is_classifier
from sklearn.metrics import get_scorer
from sklearn.pipeline import Pipeline

from asmiga_tune import Integer, MultiObjectiveSearchCV
from asmiga_tune._evaluation.submodels import keeping_submodels
from asmiga_tune._models.compact import compact_bytes
from asmiga_tune._models.growth import Rows, fit_until, growth
from asmiga_tune._models.interface import submodel, submodel_parameters
from asmiga_tune._space.cloning import clone
from tests.models.families import INSTALLED, examples
from tests.models.test_growth import At

pytestmark = pytest.mark.filterwarnings("ignore")


def drawing(n_examples):
    return settings(
        max_examples=n_examples,
        derandomize=True,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


def fresh(example, count):
    model = clone(example.model).set_params(**{example.count: count})
    return model.fit(example.X, example.y, **example.arguments)


def assert_same(model, expected, example):
    new_rows = example.X[::-1].assign(a=example.X["d"].to_numpy())
    for method in ("predict", "predict_proba"):
        if hasattr(expected, method):
            outputs = (getattr(m, method)(new_rows) for m in (model, expected))
            np.testing.assert_allclose(*outputs, rtol=1e-12)
    assert model.get_params()[example.count] == expected.get_params()[example.count]


@pytest.mark.slow
@pytest.mark.parametrize("family", INSTALLED)
@drawing(20)
@given(data=st.data())
def test_a_cut_or_stopped_model_equals_a_fresh_fit(family, data):
    example = data.draw(examples(family))
    model, name, X, y, arguments = example
    count = data.draw(st.integers(1, 7))
    expected = fresh(example, count)
    can_cut = name in submodel_parameters(model, arguments)
    if can_cut and (cut := submodel(fresh(example, 8), name, count)) is not None:
        assert_same(cut, expected, example)
    if growth(model, arguments):
        stopped = clone(model).set_params(**{name: 8})
        train = Rows(X, y, next(iter(arguments.values()), None))
        fit_until(stopped, train, At(count))
        assert_same(stopped, fresh(example, stopped.get_params()[name]), example)


@pytest.mark.slow
@pytest.mark.parametrize("family", sorted({*INSTALLED} - {"AdaBoost", "Bagging"}))
@drawing(8)
@given(data=st.data())
def test_a_smaller_or_stopped_compact_model_equals_a_fresh_fit(family, data):
    example = data.draw(examples(family, compact=True))
    model, count, X, y, arguments = example
    # What a compact model refuses before any fit.
    refused = ("linear_tree", "cat_features")
    assume(not any(k.endswith(refused) and v for k, v in model.get_params().items()))
    model.set_params(**{count: 8})
    with keeping_submodels():
        if growth(model, arguments) and data.draw(st.booleans()):
            fit_until(model, Rows(X, y, next(iter(arguments.values()), None)), At(6))
        else:
            model.fit(X, y, **arguments)
    assert_same(model, fresh(example, model.get_params()[count]), example)
    (name,) = (
        k for k, v in submodel_parameters(model, arguments).items() if v == "size"
    )
    # In any order, so that no size can depend on those before it.
    for share in data.draw(st.permutations([0.9, 0.6])):
        size = int(share * compact_bytes(model))
        expected = clone(model).set_params(**{name: size})
        if (smaller := submodel(model, name, size)) is None:
            with pytest.raises(ValueError, match="Set it to at least"):
                expected.fit(X, y, **arguments)
        else:
            assert_same(smaller, expected.fit(X, y, **arguments), example)
            assert compact_bytes(smaller) == compact_bytes(expected) <= size


class NoteRows(TransformerMixin, BaseEstimator):
    """Saves which rows it is fitted on, by their number."""

    def __init__(self, folder):
        self.folder = folder

    def fit(self, X, y=None):
        np.save(Path(self.folder, f"{len(X)}.npy"), X.index)
        return self

    def transform(self, X):
        return X


@pytest.mark.slow
@pytest.mark.parametrize("family", INSTALLED)
@drawing(1)
@given(data=st.data())
def test_the_rows_of_a_timed_search_equal_fresh_fits(family, data, tmp_path_factory):
    model, name, X, y, weights = data.draw(examples(family, 20_000, wraps=False))
    folder = tmp_path_factory.mktemp("rows")
    pipeline = Pipeline([("note", NoteRows(str(folder))), ("model", model)])
    score = "neg_log_loss" if is_classifier(model) else "neg_mean_squared_error"
    # A model that cannot be stopped must be able to finish.
    most = 100_000 if growth(model, weights) else 8
    search = MultiObjectiveSearchCV(
        pipeline,
        {f"model__{name}": Integer(2, most, log=True)},
        objectives=[score, "model_complexity"],
        initial_params=[{f"model__{name}": most}],
        strategy="frugal",
        cv="holdout",
        n_iter=2,
        time_budget=2,
        refit=False,
        random_state=0,
    ).fit(X, y, **{f"model__{key}": value for key, value in weights.items()})
    results = search.cv_results_
    _, test = next(search.cv_.split(X, y))
    scored = np.flatnonzero(results["status"] == "ok")
    assert len(scored)
    # The first fit, its first cut if it has one, and the last row.
    for row in {*scored[:2], scored[-1]}:
        rows = np.load(folder / f"{results['n_resources'][row]}.npy")
        count = results["params"][row][f"model__{name}"]
        again = clone(model).set_params(**{name: count})
        again.fit(X.loc[rows], y[rows], **{k: v[rows] for k, v in weights.items()})
        expected = get_scorer(score)(again, X.loc[test], y[test])
        assert results[f"split0_test_{score}"][row] == pytest.approx(expected, rel=1e-9)
