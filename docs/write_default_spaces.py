"""Write the tables of default_spaces.md from the code. It needs the test-all extra."""

import importlib
from pathlib import Path

from asmiga_tune import Categorical, Integer, Real, default_space

PAGE = Path(__file__).parent / "reference" / "default_spaces.md"
START, END = "<!-- Written by write_default_spaces.py -->\n", "<!-- End -->\n"


def both(module, *families):
    return [
        f"{module}.{family}{task}"
        for family in families
        for task in ("Classifier", "Regressor")
    ]


def within(module, names):
    return [f"sklearn.{module}.{name}" for name in names.split()]


SECTIONS = {
    "Trees and forests": [
        *both("sklearn.tree", "DecisionTree", "ExtraTree"),
        *both("sklearn.ensemble", "RandomForest", "ExtraTrees", "Bagging"),
    ],
    "Boosting": [
        *both("sklearn.ensemble", "AdaBoost", "GradientBoosting"),
        *both("sklearn.ensemble", "HistGradientBoosting"),
        *both("xgboost", "XGB", "XGBRF"),
        *both("lightgbm", "LGBM"),
        *both("catboost", "CatBoost"),
    ],
    "Linear models and naive Bayes": [
        *within("linear_model", "LogisticRegression Ridge RidgeClassifier"),
        *within("linear_model", "Lasso LassoLars MultiTaskLasso ElasticNet"),
        *within("linear_model", "MultiTaskElasticNet Lars OrthogonalMatchingPursuit"),
        *within("linear_model", "HuberRegressor QuantileRegressor PoissonRegressor"),
        *within("linear_model", "GammaRegressor TweedieRegressor"),
        *both("sklearn.linear_model", "SGD"),
        *within("naive_bayes", "MultinomialNB BernoulliNB ComplementNB GaussianNB"),
    ],
    "Kernels, neighbours and networks": [
        *within("svm", "SVC SVR NuSVC NuSVR LinearSVC LinearSVR"),
        "sklearn.kernel_ridge.KernelRidge",
        *both("sklearn.neighbors", "KNeighbors"),
        *both("sklearn.neural_network", "MLP"),
    ],
    "Steps": [
        *within("feature_selection", "SelectKBest SelectPercentile SelectFromModel"),
        *within("feature_selection", "RFE SequentialFeatureSelector"),
        *within("decomposition", "PCA TruncatedSVD NMF KernelPCA"),
        *within("random_projection", "GaussianRandomProjection SparseRandomProjection"),
        "sklearn.cluster.FeatureAgglomeration",
        *within("feature_extraction.text", "CountVectorizer TfidfVectorizer"),
        "sklearn.feature_extraction.text.HashingVectorizer",
        *within("kernel_approximation", "Nystroem RBFSampler PolynomialCountSketch"),
    ],
}


def build(path):
    module, _, name = path.rpartition(".")
    kind = getattr(importlib.import_module(module), name)
    if name in ("SelectFromModel", "RFE", "SequentialFeatureSelector"):
        return kind(build("sklearn.linear_model.Ridge"))
    return kind()


def describe(values):
    if isinstance(values, Integer | Real):
        kind = int if isinstance(values, Integer) else float
        return f"{kind(values.low)}–{kind(values.high)}" + " log" * values.log
    choices = values.choices if isinstance(values, Categorical) else values
    return ", ".join(f"`{choice!r}`" for choice in choices)


def tables():
    lines = []
    for title, paths in SECTIONS.items():
        by_space = {}
        for model in map(build, paths):
            rows = tuple((n, describe(v)) for n, v in default_space(model).items())
            by_space.setdefault(rows, []).append(f"`{type(model).__name__}`")
        lines += ["", f"### {title}", "", "| Model | Parameters |", "| --- | --- |"]
        for rows, models in by_space.items():
            ranges = "<br>".join(f"`{name}` {values}" for name, values in rows)
            lines.append(f"| {', '.join(models)} | {ranges} |")
    return "\n".join(lines) + "\n\n"


def page():
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(START)
    return before + START + tables() + END + rest.partition(END)[2]


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
