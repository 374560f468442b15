"""Costs of other libraries' models, against each library's own dump of its trees."""

import json

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMClassifier
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline as pipe
from sklearn.pipeline import make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.tree import DecisionTreeRegressor

from asmiga_tune import MultiObjectiveSearchCV
from asmiga_tune._models.interface import (
    UnreadableModelError,
    complexity,
    inputs_used,
    n_features_used,
)

RNG = np.random.default_rng(0)
X = RNG.normal(size=(200, 8))
y = np.digitize(X[:, 1] + X[:, 5] + RNG.normal(size=200), [-0.5, 0.5])
FRAME = pd.DataFrame(
    {
        "size": X[:, 0],
        "home": RNG.choice(["size", "flat", "type"], 200),
        "noise": X[:, 2],
        "home_type": RNG.choice(list("abcde"), 200),
        "flag": RNG.choice(["no", "yes"], 200),
    }
)
PRICE = 4.0 * (FRAME["home"] == "size") + 2.0 * (FRAME["home_type"] == "c")
TREE = DecisionTreeRegressor(random_state=0)
CATBOOST = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}


def walk(node, children):
    yield node
    for child in children(node):
        yield from walk(child, children)


def columns_that_matter(model, frame):
    predict = getattr(model, "predict_proba", model.predict)
    before, used = predict(frame), set()
    for position, name in enumerate(frame):
        shuffled = frame.assign(**{name: np.roll(frame[name].to_numpy(), 1)})
        if not np.allclose(predict(shuffled), before, rtol=0, atol=1e-12):
            used.add(position)
    return used


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"booster": "dart", "rate_drop": 0.3},
        {"tree_method": "exact", "gamma": 4},
        {"multi_strategy": "multi_output_tree"},
        {"num_parallel_tree": 2},
        {"early_stopping_rounds": 3, "learning_rate": 1, "n_estimators": 30},
    ],
    ids=str,
)
def test_xgboost_against_its_dump(params):
    xgboost = pytest.importorskip("xgboost")
    params = {"n_estimators": 2, "max_depth": 2, "n_jobs": 1} | params
    model = xgboost.XGBClassifier(**params)
    model.fit(X[:150], y[:150], eval_set=[(X[150:], y[150:])], verbose=False)
    booster = model.get_booster()
    if "early_stopping_rounds" in params:
        booster = booster[: model.best_iteration + 1]
    lines = "".join(booster.get_dump()).splitlines()
    assert complexity(model) == len(lines)
    assert inputs_used(model, None) == {int(name[1:]) for name in booster.get_score()}


def test_xgboosts_linear_booster_on_three_classes():
    xgboost = pytest.importorskip("xgboost")
    two_columns = X * np.isin(np.arange(8), [1, 5])
    model = xgboost.XGBClassifier(booster="gblinear", n_estimators=5, n_jobs=1)
    model.fit(two_columns, y)
    assert inputs_used(model, None) == {1, 5}
    assert complexity(model) == 2 * 3


@pytest.mark.parametrize(
    "params", [{}, {"boosting_type": "dart"}, {"min_child_samples": 999}], ids=str
)
def test_lightgbm_against_its_dump(params):
    model = LGBMClassifier(n_estimators=2, num_leaves=3, verbose=-1, **params)
    model.fit(X, y)

    def children(node):
        return [node[side] for side in ("left_child", "right_child") if side in node]

    trees = model.booster_.dump_model()["tree_info"]
    nodes = [node for tree in trees for node in walk(tree["tree_structure"], children)]
    assert complexity(model) == len(nodes)
    splits = {node["split_feature"] for node in nodes if "split_feature" in node}
    assert inputs_used(model, None) == splits


@pytest.mark.parametrize("policy", ["SymmetricTree", "Depthwise", "Lossguide"])
def test_catboost_against_its_dump(policy, tmp_path):
    catboost = pytest.importorskip("catboost")
    model = catboost.CatBoostClassifier(2, depth=2, grow_policy=policy, **CATBOOST)
    model.fit(X, y).save_model(str(tmp_path / "model.json"), format="json")
    dump = json.loads((tmp_path / "model.json").read_text())

    def children(node):
        return [node[side] for side in ("left", "right") if side in node]

    if policy == "SymmetricTree":
        levels = [tree["splits"] for tree in dump["oblivious_trees"]]
        n_nodes = sum(2 ** (len(splits) + 1) - 1 for splits in levels)
        splits = [split for tree in levels for split in tree]
    else:
        nodes = [node for tree in dump["trees"] for node in walk(tree, children)]
        n_nodes, splits = len(nodes), [n["split"] for n in nodes if "split" in n]
    assert complexity(model) == n_nodes
    assert inputs_used(model, None) == {s["float_feature_index"] for s in splits}


@pytest.mark.parametrize("n_trees", [1, 2, 12])
def test_catboosts_categories_count_as_their_columns(n_trees):
    catboost = pytest.importorskip("catboost")
    categories = ["home", "home_type", "flag"]
    model = catboost.CatBoostRegressor(n_trees, depth=2, learning_rate=0.5, **CATBOOST)
    model.fit(FRAME, PRICE + (FRAME["flag"] == "yes"), cat_features=categories)
    assert inputs_used(model, None) == columns_that_matter(model, FRAME)


@pytest.mark.parametrize("library", ["xgboost", "catboost", "lightgbm"])
def test_a_stump_has_all_four_costs_in_a_search(library):
    module = pytest.importorskip(library)
    stump = {
        "xgboost": lambda: module.XGBRegressor(max_depth=1, n_jobs=1),
        "catboost": lambda: module.CatBoostRegressor(depth=1, **CATBOOST),
        "lightgbm": lambda: module.LGBMRegressor(num_leaves=2, verbose=-1),
    }[library]()
    costs = ["model_complexity", "n_features_used", "model_size", "predict_latency"]
    search = MultiObjectiveSearchCV(
        stump, {"n_estimators": [1]}, objectives=["r2", *costs], n_iter=1, cv=2
    )
    scores = search.fit(pd.DataFrame(X).add_prefix("x"), y).pareto_front_[0].scores
    assert [scores[name] for name in costs[:2]] == [3, 1]
    assert scores["model_size"] > 0 < scores["predict_latency"]


@pytest.mark.parametrize("in_pipeline", [False, True])
def test_catboost_with_a_list_of_categories_can_be_searched(in_pipeline):
    catboost = pytest.importorskip("catboost")
    model = catboost.CatBoostRegressor(3, cat_features=[1, 3, 4], **CATBOOST)
    name = "catboostregressor__depth" if in_pipeline else "depth"
    model = pipe(FunctionTransformer(), model) if in_pipeline else model
    search = MultiObjectiveSearchCV(model, {name: [1, 2]}, n_iter=2, cv=2)
    member = search.fit(FRAME, PRICE).pareto_front_[0]
    expected = member.estimator.fit(FRAME, PRICE).predict(FRAME)
    np.testing.assert_array_equal(search.predict(FRAME), expected)


@pytest.mark.parametrize(
    "name",
    ["Target", "OneHot", "Binary", "Ordinal", "Count", "Helmert", "Summary", "Hashing"],
)
def test_category_encoders_count_as_their_source_columns(name):
    encoder = getattr(pytest.importorskip("category_encoders"), f"{name}Encoder")
    encoder = encoder(max_process=1, cols=["home"]) if name == "Hashing" else encoder()
    frame = FRAME.iloc[:, :3] if name == "Hashing" else FRAME
    model = pipe(encoder, DecisionTreeRegressor(max_depth=2, random_state=0))
    model.fit(frame, PRICE)
    assert inputs_used(model, None) == columns_that_matter(model, frame)


@pytest.mark.parametrize(
    "steps",
    [
        lambda s: [s.TableVectorizer()],
        lambda s: [s.Cleaner(), s.TableVectorizer(), s.SquashingScaler()],
        lambda s: [s.TableVectorizer(), s.DropCols(["size"])],
        lambda s: [s.SelectCols(["home_type", "home"]), s.TableVectorizer()],
        lambda s: [s.TableVectorizer(), s.ApplyToCols(PCA(1), ["size", "noise"])],
        lambda s: [
            make_column_transformer(
                (s.TableVectorizer(), ["noise", "home_type", "home"])
            )
        ],
    ],
)
def test_skrub_counts_as_its_source_columns(steps):
    model = pipe(*steps(pytest.importorskip("skrub")), TREE).fit(FRAME, PRICE)
    used = inputs_used(model, None)
    positions = {list(FRAME).index(c.name) if hasattr(c, "name") else c for c in used}
    assert positions == columns_that_matter(model, FRAME) == {1, 3}


class Derived(TransformerMixin, BaseEstimator):
    """Makes a column for each name in `recipes`, from a function of the frame."""

    def __init__(self, recipes):
        self.recipes = recipes

    def fit(self, X, y=None):
        self.feature_names_in_, self.n_features_in_ = np.array(list(X)), X.shape[1]
        return self

    def transform(self, X):
        return pd.DataFrame({name: make(X) for name, make in self.recipes.items()})

    def get_feature_names_out(self, input_features=None):
        return np.array(list(self.recipes))


@pytest.mark.parametrize(
    "recipes",
    [
        {"noise": lambda X: X["noise"], "size": lambda X: X["size"]},
        {"home_size": lambda X: X["home"] == "size"},
        {"home_type_c": lambda X: X["home_type"] == "c"},
        {"log_size": lambda X: np.log(X["size"] + 9)},
        {"size*noise": lambda X: X["size"] * X["noise"]},
        {"size": lambda X: X["size"], "size_x_noise": lambda X: X["size"] * X["noise"]},
    ],
    ids=lambda recipes: " ".join(recipes),
)
def test_any_step_that_names_its_outputs_is_read(recipes):
    for step in (Derived(recipes), make_union(Derived(recipes))):
        model = pipe(step, StandardScaler(), Ridge()).fit(FRAME, PRICE)
        assert inputs_used(model, None) == columns_that_matter(model, FRAME)


def test_an_output_that_names_no_input_is_not_guessed():
    model = pipe(Derived({"component0": lambda X: X["size"]}), Ridge()).fit(
        FRAME, PRICE
    )
    with pytest.raises(UnreadableModelError, match="Derived"):
        n_features_used(model)
