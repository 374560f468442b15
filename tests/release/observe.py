"""Ask a stored object everything public, and return the answers as plain data."""

import numpy as np
from sklearn.base import clone

from tests.release.searches import X_NEW, X_TRAIN, Y_NEW, Y_TRAIN, evaluate

METHODS = (
    "predict",
    "predict_proba",
    "predict_log_proba",
    "decision_function",
    "score_samples",
    "transform",
)


def plain(value):
    """Return a value as JSON would hold it."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value


def of_candidate(candidate):
    return {
        "index": candidate.index,
        "params": candidate.params,
        "scores": candidate.scores,
        "std": candidate.std,
        "estimator": candidate.estimator.get_params(),
    }


def of_front(front):
    first, second, *_ = front.objectives
    frame, middle = front.to_frame(), front.values[:, 0].mean() - 0.001
    reference = [
        -1e4 if name in ("numbers", "model_size") else 2 for name in front.objectives
    ]
    return {
        "objectives": front.objectives,
        "values": front.values,
        "members": [of_candidate(member) for member in front],
        "slice": [member.index for member in front[1:]],
        "place": [front.index(front[-1]), front.count(front[0]), front[0] in front],
        "select": {
            "default": front.select().index,
            "second": front.select(second).index,
            "knee": front.select("knee").index,
            "within": front.select(within=0.123).index,
            "weights": front.select(weights={first: 1, second: 2}).index,
            "where": front.select(second, where=f"{first} > {middle:.4f}").index,
        },
        "hypervolume": front.hypervolume(),
        "hypervolume_to_ref": front.hypervolume([-value for value in reference]),
        "frame": {"index": list(frame.index), "columns": frame.to_dict("list")},
    }


def of_search(search):
    few = X_NEW[:3]
    on_new_data = search.score_front(X_NEW, Y_NEW)
    # Sizes and times are measured again, and depend on the machine.
    measured = ("model_size", "predict_latency")
    return {
        "cv_results": search.cv_results_,
        "front": of_front(search.pareto_front_),
        "one_se": search.pareto_front_.select("one_se").index,
        "best": [search.best_index_, search.best_params_, search.best_score_],
        "best_rows": search.best_estimator_.rows_,
        "refit_time": search.refit_time_,
        "facts": [search.n_splits_, search.multimetric_, search.n_features_in_],
        "classes": search.classes_,
        "front_estimators": [model.get_params() for model in search.front_estimators_],
        "methods": {name: getattr(search, name)(few) for name in METHODS},
        "inverse_transform": search.inverse_transform(search.transform(few)),
        "score": search.score(X_NEW, Y_NEW),
        "score_front": [
            {name: v for name, v in member.scores.items() if name not in measured}
            for member in on_new_data
        ],
        "n_candidates_of_a_clone": len(
            clone(search)
            .set_params(n_iter=6)
            .fit(X_TRAIN, Y_TRAIN)
            .cv_results_["params"]
        ),
    }


def of_result(result):
    return {name: getattr(result, name) for name in ("X", "F", "violation", "n_evals")}


def of_optimizer(optimizer, pending):
    """Tell the pending trials, the last first, and go on for 60 more."""
    before = {"size": optimizer.archive_size, "result": of_result(optimizer.result())}
    for trial in reversed(pending):
        optimizer.tell(trial, *evaluate(trial.x))
    asked = []
    for _ in range(60):
        trial = optimizer.ask()
        optimizer.tell(trial, *evaluate(trial.x))
        asked.append([trial.number, trial.x])
    return {"before": before, "asked": asked, "after": of_result(optimizer.result())}


def of_table(search):
    """Return what a resumed search must have kept, by row."""
    table = search.cv_results_
    columns = [name for name in table if name.startswith("split")]
    return [
        {name: table[name][row] for name in ["params", "mean_fit_time", *columns]}
        for row in range(len(table["params"]))
    ]
