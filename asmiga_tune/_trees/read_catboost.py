"""Read CatBoost's estimators, from its JSON format."""

from typing import Any

import numpy as np
from sklearn.base import is_classifier

from asmiga_tune._models.catboost import saved_model
from asmiga_tune._trees.ensemble import Ensemble, Link, Tree
from asmiga_tune._trees.read import NotConvertibleError, record_of

_LINKS: dict[str, Link] = {
    "Poisson": "exp",
    "Tweedie": "exp",
    "MultiClass": "softmax",
    "MultiClassOneVsAll": "logistic",
}
# A node's split, its two children, and its value. A leaf has no split.
_Node = tuple[dict[str, Any] | None, int, int, Any]


@record_of.register("catboost.CatBoost")
def _booster(model: Any, X: Any, whole: Any) -> Ensemble:
    if (
        model.get_cat_feature_indices()
        or model.get_text_feature_indices()
        or model.get_embedding_feature_indices()
    ):
        raise NotConvertibleError(
            "its statistics of categories and texts cannot be read. Leave "
            "cat_features, text_features and embedding_features unset, and encode "
            "those columns with TargetEncoder or OneHotEncoder in a ColumnTransformer."
        )
    saved = saved_model(model)
    scale, base = saved["scale_and_bias"]
    nodes = [
        *map(_symmetric_nodes, saved.get("oblivious_trees", [])),
        *map(_nested_nodes, saved.get("trees", [])),
    ]
    features = saved["features_info"]["float_features"]
    trees = [_tree(each, features) for each in nodes]
    loss = model.get_all_params().get("loss_function", "").partition(":")[0]
    link = _LINKS.get(loss, "logistic" if is_classifier(model) else "identity")
    has_threshold = is_classifier(model) and np.size(base) == 1
    return Ensemble(
        trees,
        len(features),
        np.resize(base, trees[0].values[0].size).astype(np.float64),
        scale,
        link,
        threshold=model.get_probability_threshold() if has_threshold else 0.5,
    )


def _symmetric_nodes(tree: dict[str, Any]) -> list[_Node]:
    """List the nodes level by level, with the split that was chosen first as the root.

    Pruning needs that order. In CatBoost that split is a leaf's lowest bit.
    """
    levels = tree["splits"] or []
    splits = [split for depth, split in enumerate(levels) for _ in range(2**depth)]
    by_bits = np.reshape(tree["leaf_values"], (*[2] * len(levels), -1))
    leaves = by_bits.T.reshape(-1, len(splits) + 1).T
    inner = [(split, 2 * k + 1, 2 * k + 2, None) for k, split in enumerate(splits)]
    return [*inner, *((None, -1, -1, leaf) for leaf in leaves)]


def _nested_nodes(root: dict[str, Any]) -> list[_Node]:
    queue = [root]
    nodes: list[_Node] = []
    for node in queue:
        if "split" in node:
            nodes.append((node["split"], len(queue), len(queue) + 1, None))
            queue += [node["left"], node["right"]]
        else:
            nodes.append((None, -1, -1, np.ravel(node["value"])))
    return nodes


def _tree(nodes: list[_Node], features: list[dict[str, Any]]) -> Tree:
    splits, left, right, values = zip(*nodes, strict=True)
    used = [features[split["float_feature_index"] if split else 0] for split in splits]
    # The last node is a leaf. Only the values of leaves are read.
    table = np.array([values[-1] if value is None else value for value in values])
    borders = np.array(
        [split["border"] if split else 0 for split in splits], np.float32
    )
    is_lowest = np.array([each["nan_value_treatment"] != "AsTrue" for each in used])
    return Tree(
        np.array([feature["flat_feature_index"] for feature in used]),
        borders,
        np.array(left),
        np.array(right),
        # Otherwise NaN counts as infinity, which is not above itself.
        is_lowest | (borders == np.inf),
        table[:, 0] if table.shape[1] == 1 else table,
    )
