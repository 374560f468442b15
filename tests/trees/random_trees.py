"""Random ensembles with every feature of the record, and a slow way to run them."""

import numpy as np
from hypothesis import strategies as st

from asmiga_tune._trees.ensemble import Ensemble, Tree

N_FEATURES = 4


@st.composite
def ensembles(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    n_outputs = draw(st.sampled_from([1, 3]))
    options = {
        "n_values": draw(st.sampled_from([1, n_outputs])),
        "leaves": draw(st.sampled_from(["whole", "steps", "votes", "float", "few"])),
        "thresholds": draw(st.sampled_from(["grid", "float32", "float64"])),
        "is_symmetric": draw(st.booleans()),
        "has_sets": draw(st.booleans()),
        "depth": draw(st.sampled_from([1, 3, 6])),
    }
    n_trees = draw(st.sampled_from([0, 1, 5, 45]))
    trees = [random_tree(rng, n_outputs, **options) for _ in range(n_trees)]
    return Ensemble(
        trees,
        N_FEATURES,
        rng.normal(size=n_outputs),
        scale=0.01,
        missing=draw(st.sampled_from([{}, {0.0: [0, 2]}])),
        categories=draw(st.sampled_from([{}, {3: [2, 0, None, 5.5]}])),
        precision="float64" if options["thresholds"] == "float64" else "float32",
    )


def random_tree(
    rng, n_outputs, n_values, leaves, thresholds, is_symmetric, has_sets, depth
):
    depth = rng.integers(depth + 1) if rng.random() < 0.3 else depth
    size = 2 ** (depth + 1) - 1
    nodes = np.arange(size)
    level = np.log2(nodes + 1).astype(int)
    source = level if is_symmetric else nodes
    is_split = (level < depth) & (is_symmetric | (rng.random(size) < 0.75))
    threshold = {
        "grid": rng.integers(-8, 9, size) / 2,
        "float32": rng.normal(size=size).astype(np.float32),
        "float64": rng.normal(size=size),
    }[thresholds]
    shape = (size, n_values)
    values = {
        "whole": rng.integers(-9, rng.integers(1, 30), shape),
        "steps": rng.integers(-4, 4, shape) * rng.choice([1, 3, 16]),
        "votes": np.eye(3)[rng.integers(3, size=size), :n_values],
        "float": rng.normal(size=shape),
        "few": rng.choice([0.1, 0.2, -5], shape),
    }[leaves]
    sets = {k: np.flatnonzero(rng.random(5) < 0.4) for k in range(0, size, 3)}
    return Tree(
        rng.integers(N_FEATURES, size=size)[source],
        threshold[source],
        np.where(is_split, 2 * nodes + 1, -1),
        2 * nodes + 2,
        (rng.random(size) < 0.5)[source],
        values[:, 0] if n_values == 1 else values,
        int(rng.integers(n_outputs)) if n_values == 1 else 0,
        {k: sets[source[k]] for k in range(size) if has_sets and source[k] in sets},
    )


def random_rows(n_rows):
    rng = np.random.default_rng(0)
    X = rng.integers(-8, 13, (n_rows, N_FEATURES)) / 2
    return np.where(rng.random(X.shape) < 0.15, np.nan, X)


def slow_margins(ensemble, X):
    sums = np.zeros((len(X), len(ensemble.base)))
    for row, total in zip(X.tolist(), sums, strict=True):
        for k, known in ensemble.categories.items():
            value = None if np.isnan(row[k]) else row[k]
            row[k] = known.index(value) if value in known else np.nan
        for blank, features in ensemble.missing.items():
            for k in features:
                row[k] = np.nan if row[k] == blank else row[k]
        for tree in ensemble.trees:
            node = 0
            while tree.left[node] >= 0:
                value = row[tree.feature[node]]
                if np.isnan(value):
                    goes_left = tree.missing_goes_left[node]
                elif node in tree.members:
                    goes_left = int(value) in tree.members[node]
                else:
                    goes_left = value <= float(tree.threshold[node])
                node = tree.left[node] if goes_left else tree.right[node]
            leaf = np.ravel(tree.values[node])
            total[tree.target : tree.target + len(leaf)] += leaf
    return ensemble.base + ensemble.scale * sums
