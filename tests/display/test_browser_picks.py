"""Under random limits and rules, the page picks what `fit_selected` returns."""

import re
import warnings
from functools import cache

import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.ensemble import GradientBoostingClassifier
from sklearn.tree import DecisionTreeClassifier

import asmiga_tune
from asmiga_tune import Integer, MultiObjectiveSearchCV, load_results
from tests.display.browser import answers_to, selected_by

pytestmark = pytest.mark.slow

X, y = make_classification(
    1200, 8, n_informative=5, weights=[0.65], flip_y=0.08, random_state=0
)
TREES = {
    "max_leaf_nodes": Integer(2, 40, log=True),
    "class_weight": [{0: 1, 1: weight} for weight in (0.7, 1, 1.5, 2, 3, 5)],
}
N_DRAWS = 25


def compact_search():
    booster = GradientBoostingClassifier(
        n_estimators=12, learning_rate=0.5, random_state=0
    )
    return {
        "estimator": asmiga_tune.CompactClassifier(booster),
        "param_distributions": {
            "max_size": Integer(60, 900, log=True),
            "estimator__max_depth": [2, 3],
        },
        "objectives": ["precision", "packed_size"],
        "cv": "holdout",
        "strategy": "frugal",
        "n_iter": 3,
    }


KINDS = {
    "folds": dict,
    "holdout": lambda: {"cv": "holdout"},
    "timings": lambda: {"objectives": ["precision", "fit_time", "accuracy"]},
    "compact": compact_search,
}


@cache
def searched(kind, confidence, folder):
    arguments = {
        "estimator": DecisionTreeClassifier(random_state=0),
        "param_distributions": TREES,
        "objectives": ["precision", "model_size"],
        "constraints": ["recall >= 0.6"],
        "scoring": ["accuracy"],
        "cv": 3,
        "strategy": "asmiga",
        "n_iter": 30,
        "confidence": confidence,
        "random_state": 0,
        "checkpoint": folder / f"{kind}_{confidence}.sqlite",
    }
    with warnings.catch_warnings(action="ignore"):
        return MultiObjectiveSearchCV(**arguments | KINDS[kind]()).fit(X, y)


def draw_limits(rng, labels, table):
    """Return a text for each box, and the same as `where`."""
    texts, where = [], []
    for label in labels:
        name, _, side = label.split()
        value = rng.choice(table[f"mean_test_{name}"][table["feasible"]])
        # Half of the bounds lie exactly on a row's value.
        value *= 1 + rng.choice([0, rng.normal(0, 0.03)])
        texts.append(f"{value:.17g}" if rng.random() < 0.45 else "")
        if texts[-1]:
            where.append(f"{name} {'<=' if side == 'most' else '>='} {texts[-1]}")
    return texts, where


def first_choice(search, select):
    """Return the row of `fit_selected`, unless one grew that no refit had measured."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            model, text = search.fit_selected(X, y, select=select), ""
        except ValueError as error:
            model, text = None, str(error)
    text += "".join(str(each.message) for each in caught)
    known = search.results_.log.refitted_costs or {}
    for row, cost in re.findall(r"Candidate (\d+): after refitting.*? its (\w+)", text):
        if cost not in known.get(int(row), ()):
            return {int(row)}
    if model is None:
        return {None}
    own = model.get_params()
    rows = enumerate(search.cv_results_["params"])
    return {row for row, params in rows if all(own[k] == v for k, v in params.items())}


@pytest.mark.parametrize("confidence", [None, 0.9])
@pytest.mark.parametrize("source", [*KINDS, "checkpoint"])
def test_the_pick_is_that_of_fit_selected(show, tmp_path_factory, source, confidence):
    kind = "folds" if source == "checkpoint" else source
    search = searched(kind, confidence, tmp_path_factory.getbasetemp())
    results = search.results_
    page = show(load_results(search.checkpoint) if source == "checkpoint" else results)
    rng = np.random.default_rng([len(source), bool(confidence)])
    labels = page.locator(".limit label span").all_text_contents()
    assert {label.split()[0] for label in labels} == set(results.log.spec.metrics)
    rules = [*search.pareto_front_.objectives, "knee", "one_se"]
    limits = [draw_limits(rng, labels, search.cv_results_) for _ in range(N_DRAWS)]
    places = rng.integers(len(rules), size=N_DRAWS).tolist()
    texts, wheres = zip(*limits, strict=True)
    answers = answers_to(page, list(zip(texts, places, strict=True)))
    assert len({answer["row"] for answer in answers}) > 2
    for answer, where, place in zip(answers, wheres, places, strict=True):
        select = {"rule": rules[place], "where": where}
        assert answer["row"] in first_choice(search, select), select
        if answer["row"] is not None:
            with warnings.catch_warnings(action="ignore"):
                assert_python_agrees(answer, results, select)


def assert_python_agrees(answer, results, select):
    shown = eval(f"dict({answer['fit_call'].partition('y, ')[2]}")["select"]
    assert (shown["rule"] or "precision") == select["rule"]
    assert shown.get("where", []) == select["where"]
    assert not answer["call"] or selected_by(answer["call"], results) == answer["row"]
    if results.log.spec.confidence:
        expected = results.estimate(select)
        assert dict(answer["estimates"]).keys() == expected.keys()
        for name, ends in answer["estimates"]:
            assert ends == pytest.approx(expected[name], abs=1e-6), select
        assert sorted(answer["words"]) == sorted(dict(expected.in_words()).values())
