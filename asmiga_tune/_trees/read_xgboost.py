"""Read XGBoost's estimators, from its JSON format."""

import itertools
import json
from typing import Any

import numpy as np
from scipy import sparse, special

from asmiga_tune._trees.ensemble import Ensemble, Link, Tree
from asmiga_tune._trees.read import NotConvertibleError, frame_categories, record_of

_LINKS: dict[str, Link] = {
    "count:poisson": "exp",
    "reg:gamma": "exp",
    "reg:tweedie": "exp",
    "survival:aft": "exp",
    "survival:cox": "exp",
    "binary:hinge": "step",
    "multi:softmax": "softmax",
    "multi:softprob": "softmax",
    "binary:logistic": "logistic",
    "reg:logistic": "logistic",
}


@record_of.register("xgboost.XGBModel")
def _booster(model: Any, X: Any, whole: Ensemble | None) -> Ensemble:
    booster = model.get_booster()
    best = booster.attr("best_iteration")
    n_rounds = booster.num_boosted_rounds() if best is None else int(best) + 1
    return (whole or _all_rounds(model, X)).first(n_rounds)


def _all_rounds(model: Any, X: Any) -> Ensemble:
    learner = json.loads(model.get_booster().save_raw("json"))["learner"]
    booster = learner["gradient_booster"]
    saved = booster.get("gbtree", booster)["model"]
    if (
        "trees" not in saved
        or model.get_params()["multi_strategy"] == "multi_output_tree"
    ):
        raise NotConvertibleError(
            "only trees with one number in a leaf are supported. Leave booster and "
            "multi_strategy unset."
        )
    # XGBoost 3.4 keeps dart's weights beside the trees.
    weights = (booster | saved).get("weight_drop") or itertools.repeat(1.0)
    parts = zip(saved.pop("trees"), saved["tree_info"], weights, strict=False)
    trees = [_tree(*part) for part in parts]

    settings = learner["learner_model_param"]
    link = _LINKS.get(learner["objective"]["name"], "identity")
    base = np.array(json.loads(settings["base_score"]), np.float64)
    if link in ("exp", "logistic"):
        base = np.log(base) if link == "exp" else special.logit(base)
    n_features = int(settings["num_feature"])
    missing = [0.0] if sparse.issparse(X) else []
    if model.missing is not None and not np.isnan(model.missing):
        missing.append(float(np.float32(model.missing)))
    return Ensemble(
        trees,
        n_features,
        np.resize(base, max(saved["tree_info"]) + 1),
        link=link,
        categories=_categories(saved, X),
        missing=dict.fromkeys(missing, range(n_features)),
        trees_per_round=saved["iteration_indptr"][1],
        refuses_unknown=True,
        sums_in_float32=True,
    )


def _tree(tree: dict[str, Any], target: int, weight: float) -> Tree:
    """Swap the children of a categorical split, whose members go right."""
    left = np.array(tree["left_children"])
    right = np.array(tree["right_children"])
    feature = np.where(left < 0, 0, tree["split_indices"])
    # This holds the value of a leaf, and for a split the least value that goes right.
    numbers = np.array(tree["split_conditions"], np.float32)
    is_set = np.array(tree["split_type"], bool)
    starts = tree["categories_segments"]
    sizes = tree["categories_sizes"]
    members = {
        node: tree["categories"][start : start + size]
        for node, start, size in zip(
            tree["categories_nodes"], starts, sizes, strict=True
        )
    }
    return Tree(
        feature,
        np.nextafter(numbers, np.float32(-np.inf)),
        np.where(is_set, right, left),
        np.where(is_set, left, right),
        np.array(tree["default_left"], bool) ^ is_set,
        weight * numbers,
        target,
        members,
    )


def _categories(saved: dict[str, Any], X: Any) -> dict[int, list[Any]]:
    categories = {}
    for position, given in frame_categories(X).items():
        categories[position] = _training_categories(saved, position) or given
        if not categories[position] and not hasattr(X, "iloc"):
            raise NotConvertibleError(
                f"it does not show the categories of {X.columns[position]!r}. Fit it "
                "with that column as a polars Enum."
            )
    return categories


def _training_categories(saved: dict[str, Any], position: int) -> list[Any]:
    """Return a column's categories, or none if the model does not hold them whole."""
    encoded = saved.get("cats", {}).get("enc")
    if not encoded:
        return []
    values = encoded[position]["values"]
    if "offsets" not in encoded[position]:
        return values
    # XGBoost counts characters and stores bytes, which garbles all but ASCII.
    if min(values, default=0) < 0:
        return []
    text = bytes(values).decode("ascii")
    return [text[a:b] for a, b in itertools.pairwise(encoded[position]["offsets"])]
