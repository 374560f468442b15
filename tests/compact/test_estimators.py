"""What compact models keep of the model that they wrap, and what they refuse."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn import config_context
from sklearn.base import is_classifier
from sklearn.ensemble import RandomForestRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils.estimator_checks import check_estimator

from asmiga_tune import CompactClassifier, CompactRegressor
from tests.compact.models import build, compact, outputs, slow, table


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "params", "max_size"),
    [
        ("DecisionTreeClassifier", {}, None),
        ("DecisionTreeRegressor", {}, None),
        ("RandomForestClassifier", {"n_estimators": 3}, 150),
        ("GradientBoostingRegressor", {"learning_rate": 0.5}, 150),
        ("LogisticRegression", {}, None),
        ("Ridge", {}, None),
    ],
)
def test_estimator_checks(name, params, max_size):
    model = compact(build(name, **params), max_size=max_size)
    results = check_estimator(model, on_fail=None)
    failed = {
        r["check_name"]: r["exception"] for r in results if r["status"] == "failed"
    }
    if max_size:
        # scikit-learn's own forests and boosters fail these.
        failed = {k: v for k, v in failed.items() if "weight_equivalence" not in k}
    assert not failed


@pytest.mark.parametrize(
    ("name", "n_classes", "params"),
    [
        ("DecisionTreeClassifier", 3, {"max_depth": 4}),
        ("RandomForestClassifier", 2, {}),
        ("ExtraTreesRegressor", 0, {}),
        ("GradientBoostingClassifier", 2, {"loss": "exponential"}),
        ("HistGradientBoostingClassifier", 3, {}),
        ("LogisticRegression", 3, {}),
        ("RidgeClassifier", 2, {}),
        ("MLPClassifier", 3, {}),
        ("MLPRegressor", 0, {"activation": "tanh"}),
        slow("LGBMClassifier", 3, {}),
        slow("LGBMClassifier", 3, {"objective": "multiclassova"}),
        slow("LGBMRegressor", 0, {"objective": "quantile"}),
        slow("XGBClassifier", 2, {}),
        slow("XGBRFRegressor", 0, {}),
        slow("CatBoostClassifier", 3, {}),
        slow("CatBoostRegressor", 0, {}),
    ],
)
def test_with_many_bits_it_predicts_what_the_model_does(name, n_classes, params):
    X, y = table(n_classes)
    new, _ = table(seed=1)
    model = build(name, **params)
    small = compact(model, bits=16).fit(X, y)
    model.fit(X, y)
    for method in ("predict_proba", "decision_function"):
        assert hasattr(small, method) == hasattr(model, method)
        if hasattr(model, method):
            expected = getattr(model, method)(new)
            assert_allclose(getattr(small, method)(new), expected, atol=3e-3)
    assert_allclose(small.predict(new[:5]), model.predict(new[:5]).ravel(), atol=3e-3)


@pytest.mark.parametrize(
    "name",
    ["HistGradientBoostingClassifier", slow("LGBMClassifier"), slow("XGBRegressor")],
)
def test_gaps_categories_and_text_labels_survive(name):
    pd = pytest.importorskip("pandas")
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(600, 2)).round(2), columns=["a", "b"])
    X["town"] = pd.Categorical(rng.choice([*"pqrstu", None], len(X)))
    X["code"] = pd.Categorical(rng.choice([70, 10, 45], len(X)))
    X.loc[::4, "a"] = np.nan
    y = X["a"].isna() | X["town"].isin(["q", "t"]) | (X["code"] == 45) & (X["b"] > 0)
    params = {"enable_categorical": True} if name.startswith("XGB") else {}
    model = build(name, learning_rate=0.5, **params)
    y = y.map({True: "yes", False: "no"}) if is_classifier(model) else y.astype(float)
    whole = compact(model, bits=16).fit(X, y)
    assert_allclose(outputs(whole, X), outputs(model.fit(X, y), X), atol=1e-3)

    small = compact(model, max_size=whole.packed_size_ * 0.7).fit(X, y)
    assert small.score(X, y) > 0.9
    reordered = X.assign(town=X["town"].cat.reorder_categories([*"utsrqp"]))
    assert_array_equal(outputs(small, reordered), outputs(small, X))
    unknown = outputs(small, X.assign(town="new"))
    assert_array_equal(unknown, outputs(small, X.assign(town=None)))
    with pytest.raises(ValueError, match="feature names should match"):
        small.predict(X[["b", "a", "town", "code"]])


def test_a_frame_of_polars_gives_what_its_array_does():
    pl = pytest.importorskip("polars")
    X, y = table()
    frame = pl.DataFrame(X)
    model = compact(build("RandomForestRegressor"), max_size=300)
    expected = model.fit(X, y).predict(X)
    assert_array_equal(model.fit(frame, y).predict(frame), expected)


@pytest.mark.parametrize(
    "name", ["DecisionTreeRegressor", "Lasso", slow("XGBRegressor")]
)
def test_sparse_rows_and_several_targets(name):
    X, y = table()
    X = sparse.csr_matrix(np.where(X > 0, X, 0))
    y = np.column_stack([y, 5 - y])
    model = build(name, **({"alpha": 0.01} if name == "Lasso" else {}))
    whole = compact(model, bits=16).fit(X, y)
    assert_allclose(whole.predict(X), model.fit(X, y).predict(X), atol=1e-3)
    if name != "Lasso":
        values = compact(model, max_size=400).fit(X, y).predict(X)
        assert_allclose(values.sum(axis=1), 5, atol=1)
        assert np.corrcoef(values[:, 0], y[:, 0])[0, 1] > 0.6


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("params", [{"bits": 2}, {"max_size": 500, "method": "cut"}])
def test_a_rounded_forest_still_gives_probabilities(n_classes, params):
    X, y = table(n_classes)
    forest = build("RandomForestClassifier", min_samples_leaf=5)
    shares = compact(forest, **params).fit(X, y).predict_proba(X)
    assert_allclose(shares.sum(axis=1), 1, atol=1e-6)
    assert_allclose(shares.mean(axis=0), np.bincount(y) / len(y), atol=0.03)


@pytest.mark.parametrize(
    ("name", "params", "expected"),
    [
        ("HistGradientBoostingClassifier", {}, 0.2),
        ("RandomForestClassifier", {"class_weight": "balanced"}, 0.5),
        ("HistGradientBoostingClassifier", {"class_weight": {0: 1, 1: 12}}, 0.75),
        slow("LGBMClassifier", {"is_unbalance": True}, 0.5),
        slow("LGBMClassifier", {"scale_pos_weight": 12}, 0.75),
        slow("XGBClassifier", {"scale_pos_weight": 12}, 0.75),
        slow("CatBoostClassifier", {"class_weights": [1, 12]}, 0.75),
        slow("CatBoostClassifier", {"auto_class_weights": "SqrtBalanced"}, 1 / 3),
    ],
)
def test_a_refit_keeps_class_weights(name, params, expected):
    X, _ = table(n_rows=1000)
    y = (np.arange(len(X)) % 5 == 0).astype(int)
    params |= {"max_depth": 3} if "Forest" in name else {"learning_rate": 0.5}
    small = compact(build(name, **params), max_size=40).fit(X, y)
    assert np.median(small.predict_proba(X)[:, 1]) == pytest.approx(expected, abs=0.06)


def test_a_refit_keeps_sample_weights(routing):
    X, y = table()
    is_heavy = np.arange(len(y)) % 2
    booster = build("GradientBoostingRegressor")
    if routing:
        booster.set_fit_request(sample_weight=True)
    small = compact(booster, max_size=100)
    small.fit(X, y + 4 * is_heavy, sample_weight=1 + 2 * is_heavy)
    assert small.predict(X).mean() == pytest.approx(y.mean() + 3, abs=0.15)


def test_a_frozen_model_takes_the_weights_that_it_requests():
    X, y = table()
    frozen = FrozenEstimator(build("DecisionTreeRegressor").fit(X, y))
    with config_context(enable_metadata_routing=True):
        small = CompactRegressor(frozen, max_size=8).set_fit_request(sample_weight=True)
        pipeline = make_pipeline(small).fit(X, y, sample_weight=y > 0)
    assert_allclose(pipeline.predict(X), y[y > 0].mean(), atol=0.01)


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("HistGradientBoostingRegressor", {"loss": "poisson"}),
        ("HistGradientBoostingRegressor", {"loss": "gamma"}),
        slow("LGBMRegressor", {"objective": "tweedie"}),
        slow("XGBRegressor", {"objective": "count:poisson", "n_estimators": 50}),
        slow("CatBoostRegressor", {"loss_function": "Tweedie:variance_power=1.5"}),
    ],
)
def test_a_refit_on_a_logarithmic_scale_finds_the_means(name, params):
    X, _ = table(n_rows=1500)
    means = np.where(X[:, 0] > 0, 20.0, 2.0)
    y = np.random.default_rng(0).gamma(5, means / 5)
    model = build(name, learning_rate=0.3, **params)
    ratios = compact(model, max_size=40, penalty=1).fit(X, y).predict(X) / means
    assert np.median(abs(ratios - 1)) < 0.1


def test_a_quantile_stays_one():
    X, _ = table(n_rows=1000)
    y = np.random.default_rng(0).normal(size=len(X))
    model = build("HistGradientBoostingRegressor", loss="quantile", quantile=0.9)
    small = compact(model, max_size=200).fit(X, y)
    assert (y < small.predict(X)).mean() == pytest.approx(0.9, abs=0.03)


_RISING = [0, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("RandomForestRegressor", {"monotonic_cst": _RISING}),
        ("HistGradientBoostingRegressor", {"monotonic_cst": _RISING}),
        slow("LGBMRegressor", {"mc": _RISING}),
        slow("LGBMRegressor", {"mc": _RISING, "mc_method": "advanced"}),
        slow("XGBRegressor", {"monotone_constraints": "(0,1,0,0,0)"}),
        slow("CatBoostRegressor", {"monotone_constraints": {1: 1}}),
    ],
)
def test_monotone_constraints_survive(name, params):
    X, y = table()
    model = FrozenEstimator(build(name, **params).fit(X, y))
    grid = np.repeat(X[:100], 30, axis=0)
    grid[:, 1] = np.tile(np.linspace(-3, 3, 30), 100)
    whole = CompactRegressor(model).fit(X, y).packed_size_
    for params in ({"bits": 2}, {"max_size": 0.8 * whole}, {"max_size": 0.4 * whole}):
        values = CompactRegressor(model, **params).fit(X, y).predict(grid)
        steps = np.diff(values.reshape(100, 30))
        assert steps.min() == 0 < steps.max()


def test_rounded_weights_cope_with_columns_of_any_scale():
    X, y = table()
    X = X * [1, 1e3, 1e-3, 1, 1] + [2000, 0, 0, 0, 0]
    expected = Ridge(1e-9).fit(X, y).predict(X)
    small = CompactRegressor(Ridge(1e-9)).fit(X, y)
    assert_allclose(small.predict(X), expected, atol=0.03)


class Doubled(DecisionTreeRegressor):
    def predict(self, X):
        return 2 * super().predict(X)


@pytest.mark.parametrize(
    ("model", "params", "message"),
    [
        (Ridge(), {"max_size": "8 s"}, "max_size must be"),
        (Ridge(), {"max_size": -1}, "max_size must be"),
        (Ridge(), {"bits": 17}, "bits must be from 1 to 16, got 17"),
        (Ridge(), {"method": "prun"}, "Did you mean 'prune'"),
        (Ridge(), {"penalty": -1}, "penalty must be"),
        (Ridge(), {"distillation": 2}, "distillation must be"),
        (KNeighborsRegressor(), {}, "KNeighborsRegressor cannot be compacted"),
        (make_pipeline(Ridge()), {}, "Wrap only its last step"),
        (Doubled(), {}, "its own predict"),
        (build("RidgeClassifier"), {}, "Use CompactClassifier"),
        (build("GradientBoostingRegressor", init=Ridge()), {}, "Leave init unset"),
        (RandomForestRegressor(monotonic_cst=_RISING), {"method": "prune"}, "monotone"),
        (RandomForestRegressor(criterion="poisson"), {"method": "prune"}, "'poisson'"),
    ],
)
def test_refusals_come_before_the_data_is_read(model, params, message):
    with pytest.raises(ValueError, match=message):
        CompactRegressor(model, **params).fit(None, None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "params", "message"),
    [
        ("SGDClassifier", {"loss": "modified_huber"}, "clipped"),
        ("LGBMRegressor", {"linear_tree": True}, "leaves are linear"),
        ("LGBMClassifier", {"objective": print}, "no probabilities"),
        ("XGBRegressor", {"booster": "gblinear"}, "Leave booster"),
        ("XGBClassifier", {"objective": "binary:logitraw"}, "no probabilities"),
        ("CatBoostRegressor", {"cat_features": [0]}, "cat_features"),
        ("CatBoostRegressor", {"loss_function": "RMSEWithUncertainty"}, "variance"),
    ],
)
def test_settings_with_no_small_form_are_refused(name, params, message):
    with pytest.raises(ValueError, match=message):
        compact(build(name, **params)).fit(None, None)


@pytest.mark.slow
def test_leaves_are_not_refitted_to_targets_that_had_an_offset():
    X, y = table()
    small = compact(build("LGBMRegressor"), max_size=200)
    small.fit(X, y + 50, init_score=np.full(len(y), 50))
    assert abs(small.predict(X).mean()) < 0.5


def test_data_that_does_not_suit_a_frozen_model():
    X, y = table(2)
    frozen = FrozenEstimator(build("DecisionTreeClassifier").fit(X, y))
    small = CompactClassifier(frozen, max_size=60)
    with pytest.raises(ValueError, match="y holds 2"):
        small.fit(X, y + 1)
    with pytest.raises(ValueError, match="4 features"):
        small.fit(X[:, :4], y)
    with pytest.raises(ValueError, match="Leave out check_input"):
        small.fit(X, y, check_input=False)
    with pytest.warns(UserWarning, match="X has 5 rows, too few"):
        small.fit(X[:5], y[:5])


def test_a_column_that_float32_cannot_hold_is_named():
    X, y = table()
    with pytest.warns(UserWarning, match="y needs more digits"):
        CompactRegressor(Ridge()).fit(X, y + 1e8)
    X[:, 0] += 1e8
    with pytest.warns(UserWarning, match="Column 0 of X needs more digits"):
        CompactRegressor(Ridge()).fit(X, y)


@pytest.mark.parametrize("name", ["LGBMRegressor", slow("CatBoostRegressor")])
def test_a_frozen_model_needs_its_columns_in_their_order(name):
    pd = pytest.importorskip("pandas")
    X, y = table()
    frame = pd.DataFrame(X, columns=list("abcde"))
    small = CompactRegressor(FrozenEstimator(build(name).fit(frame, y)))
    small.fit(frame, y)
    with pytest.raises(ValueError, match="not in the order"):
        small.fit(frame[list("edcba")], y)


def test_trees_warn_of_a_target_that_is_far_smaller_than_another():
    X, y = table()
    small = compact(build("DecisionTreeRegressor", max_depth=4))
    small.fit(X, np.column_stack([y, X[:, 0], np.full(len(y), 0.1)]))
    with pytest.warns(UserWarning, match="varies 10000 times as much"):
        small.fit(X, np.column_stack([1e4 * y, y]))


@pytest.mark.parametrize("name", ["XGBRegressor", "DecisionTreeRegressor"])
def test_a_heavy_tailed_target_is_not_rounded_in_silence(name):
    X, y = table()
    y = np.exp(3 * y / y.std())
    model = build(name).fit(X, y)
    with pytest.warns(UserWarning, match="too coarse for the usual values"):
        small = compact(FrozenEstimator(model)).fit(X, y)
    fine = compact(FrozenEstimator(model), bits=16).fit(X, y)
    errors = [np.std(each.predict(X) - model.predict(X)) for each in (fine, small)]
    assert errors[0] < 0.02 * np.ptp(np.quantile(y, [0.25, 0.75])) < errors[1]
    compact(build(name)).fit(X, np.log(y))


def test_distillation_blends_the_targets_with_the_models_own_predictions():
    X, y = table()
    tree = build("DecisionTreeRegressor", max_depth=6).fit(X, y)

    def means(distillation):
        # These bytes hold one split, and the new targets are far from the tree's own.
        small = compact(FrozenEstimator(tree), max_size=30, penalty=0, bits=16)
        small.set_params(distillation=distillation)
        return small.fit(X, y + 100).predict(X).mean()

    for share in (0, 0.8, 1):
        assert means(share) == pytest.approx(y.mean() + 100 * (1 - share), abs=0.01)


def test_large_weights_that_cancel_are_not_rounded_in_silence():
    X, y = table()
    # The same temperature in two units.
    X = np.column_stack([X, (1.8 * X[:, 0] + 32).round(3)])
    CompactRegressor(Ridge()).fit(X, y)
    with pytest.warns(UserWarning, match="Large weights that cancel"):
        CompactRegressor(build("LinearRegression")).fit(X, y)


def test_the_only_class_is_certain():
    X, y = table()
    small = compact(build("LGBMClassifier")).fit(X, np.full(len(y), "ok"))
    assert_allclose(small.predict_proba(X[:2]), [[1], [1]])
