"""What was stored with the second release, 4f7a673, and what is asked of it.

Run as a script, it writes `stored/second`. It is kept to show how the files were made:
if a test of them fails, change the package, and do not write them again. They were
written on Python 3.11 and the oldest dependencies, as `write.py` explains, with this
folder copied into that commit's tree:

    python -m tests.release.second
"""

import json
import pickle
import warnings
from pathlib import Path

from sklearn.ensemble import GradientBoostingClassifier
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import ASMiGA, MultiObjectiveSearchCV, default_space, load_results
from tests.release import observe, searches
from tests.release.searches import X_TRAIN, Y_TRAIN, X, evaluate, y

STORED = Path(__file__).with_name("stored") / "second"


def frugal_search(**changes):
    """A search of a default space, which has a baseline and derived rows."""
    search = MultiObjectiveSearchCV(
        GradientBoostingClassifier(n_estimators=5, random_state=0),
        objectives=["accuracy", "model_complexity"],
        cv=KFold(2),
        n_iter=3,
        refit=False,
        random_state=0,
    )
    return search.set_params(**changes)


def racing_search(**changes):
    return searches.library_search(
        racing=True, n_iter=20, constraints=["accuracy >= 0.5"], **changes
    )


CHECKPOINTS = {"frugal": frugal_search, "racing": racing_search}


def search_of(space):
    """A search of the stored default space, in which the data sets an end."""
    model = Pipeline([("model", KNeighborsClassifier())])
    return MultiObjectiveSearchCV(model, space, n_iter=4, cv=2, random_state=0)


def of_members(front):
    return [[each.index, each.params, each.scores, each.std] for each in front]


def of_results(results):
    return {
        "cv_results": results.cv_results,
        "front": of_members(results.pareto_front),
        "hypervolume": results.pareto_front.hypervolume(),
        "one_se": results.pareto_front.select("one_se").index,
    }


def of_frugal_search(search):
    return {
        "cv_results": search.cv_results_,
        "front": of_members(search.pareto_front_),
        "best": [search.best_index_, search.best_params_, search.best_score_],
        "fitted_trees": len(search.fit_selected(X, y, select="knee").estimators_),
    }


def of_guided_search(search):
    return observe.of_search(search) | {"results": of_results(search.results_)}


def of_space(space):
    # A later scikit-learn may be unable to print a model that an earlier one pickled.
    return [
        {name: repr(values) for name, values in branch.items() if name != "model"}
        | {"model": f"[{type(branch['model'][0]).__name__}()]"}
        for branch in space
    ]


def store(name, value, ask):
    content = pickle.dumps(value, protocol=4)
    (STORED / f"{name}.pickle").write_bytes(content)
    record(name, ask(pickle.loads(content)))


def record(name, answers):
    (STORED / f"{name}.json").write_text(json.dumps(observe.plain(answers)) + "\n")


def write():
    STORED.mkdir()
    guided = searches.pickled_searches()["search"].set_params(n_iter=24)
    store("guided", guided.fit(X_TRAIN, Y_TRAIN), of_guided_search)
    store("front", guided.pareto_front_, observe.of_front)
    failing = searches.pickled_searches()["search_with_failures"]
    store("failures", failing.fit(X_TRAIN, Y_TRAIN), of_guided_search)
    store("frugal", frugal_search().fit(X, y), of_frugal_search)
    for name, make in CHECKPOINTS.items():
        search = make(checkpoint=STORED / f"{name}.db").fit(X, y)
        record(f"{name}_checkpoint", search.cv_results_)
    results = load_results(STORED / "frugal.db")
    assert results.importances()
    store("results", results, of_results)
    choices = {"model": [KNeighborsClassifier(), DecisionTreeClassifier()]}
    store("space", default_space(search_of(None).estimator, choices), of_space)

    optimizer = ASMiGA([0] * 4, [1] * 4, 2, 1, random_state=0, variation="adaptive")
    for _ in range(150):
        trial = optimizer.ask()
        optimizer.tell(trial, *evaluate(trial.x))
    state = optimizer, [optimizer.ask() for _ in range(3)]
    store("adaptive", state, lambda state: observe.of_optimizer(*state))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    write()
