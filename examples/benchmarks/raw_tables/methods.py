"""Each method's minute on a raw frame, with LightGBM and one core."""

import time

import numpy as np
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn.base import clone
from sklearn.metrics import get_scorer

import asmiga_tune

from ..large.methods import pickled_size
from ..pinned import call_at
from .frames import FRAMES

BUDGET = 60
SMALL = 100_000
# The last commit without table_pipeline. Its search runs skrub's pipeline.
SKRUB_COMMIT = "d9ee4c3"


class Problem:
    """What every method is given, and the test rows that none of them sees."""

    def __init__(self, task, seed):
        self.frame = frame = FRAMES[task]
        self.seed = seed
        learner = LGBMClassifier if frame.is_classification else LGBMRegressor
        self.estimator = learner(n_jobs=1, verbose=-1, random_state=seed)
        self.X, self._X_test, self.y, self._y_test = frame.load()

    def test(self, model):
        score = get_scorer(self.frame.score)(model, self._X_test, self._y_test)
        return {"score": score, "size": pickled_size(model)}

    def test_flaml(self, automl):
        from sklearn.metrics import r2_score, roc_auc_score

        if self.frame.is_classification:
            proba = automl.predict_proba(self._X_test)[:, 1]
            score = roc_auc_score(self._y_test, proba)
        else:
            score = r2_score(self._y_test, automl.predict(self._X_test))
        size = pickled_size((automl.feature_transformer, automl.model.estimator))
        return {"score": score, "size": size}


def flaml(task, seed):
    """FLAML's AutoML, held to LightGBM, and otherwise as it is."""
    from flaml import AutoML

    problem = Problem(task, seed)
    automl = AutoML()
    start = time.perf_counter()
    automl.fit(
        problem.X,
        problem.y,
        task="classification" if problem.frame.is_classification else "regression",
        metric=problem.frame.score,
        time_budget=BUDGET,
        estimator_list=["lgbm"],
        n_jobs=1,
        seed=problem.seed,
        verbose=0,
    )
    seconds = time.perf_counter() - start
    return {"seconds": seconds, "best": problem.test_flaml(automl)}


def search(problem, pipeline):
    """Our search of a pipeline. The small model is fitted after the clock stops."""
    search = asmiga_tune.MultiObjectiveSearchCV(
        pipeline,
        objectives=[problem.frame.score, "model_size"],
        n_iter=None,
        time_budget=BUDGET,
        random_state=problem.seed,
    )
    start = time.perf_counter()
    try:
        search.fit(problem.X, problem.y)
    except (ValueError, TimeoutError) as error:
        # No model at all is a result too.
        return {"seconds": time.perf_counter() - start, "error": str(error)[:300]}
    results = search.cv_results_
    result = {
        "seconds": time.perf_counter() - start,
        "fits": np.sum(results["derived_from"] < 0),
        "best": problem.test(search.best_estimator_),
        "smallest": np.nanmin(results["mean_test_model_size"]),
        "params": {name: str(value) for name, value in search.best_params_.items()},
    }
    # A fit on all the rows may outgrow the limit, so the next best is tried too.
    scores = results[f"mean_test_{problem.frame.score}"]
    is_small = (results["status"] == "ok") & (results["mean_test_model_size"] <= SMALL)
    for row in sorted(np.flatnonzero(is_small), key=lambda row: -scores[row])[:5]:
        model = clone(pipeline).set_params(**results["params"][row])
        if pickled_size(model.fit(problem.X, problem.y)) <= SMALL:
            return result | {"small": problem.test(model)}
    return result


def skrub(task, seed):
    return call_at(SKRUB_COMMIT, search_skrub, task, seed)


def search_skrub(task, seed):
    from skrub import tabular_pipeline

    problem = Problem(task, seed)
    return search(problem, tabular_pipeline(problem.estimator))


def ours(task, seed):
    problem = Problem(task, seed)
    return search(problem, asmiga_tune.table_pipeline(problem.estimator))
