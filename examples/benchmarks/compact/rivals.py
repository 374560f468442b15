"""Other libraries' small models. Each gives its best under each limit."""

import bisect
import itertools
import time

import numpy as np
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.metrics import r2_score, roc_auc_score
from sklearn.model_selection import train_test_split

from .searches import BUDGET, RIVAL_LIMITS

# The sizes at which the report compares, and for which the rivals are tuned.
COMPARED_LIMITS = (8000, 32_000)
MOST_ROUNDS = 3000
MOST_TREES = 32
# In emlearn's C: `EmlTreesNode`, and the index of a tree's root.
NODE_BYTES = 8
ROOT_BYTES = 4


class Contest:
    """Training and validation rows, and the best model so far under each limit."""

    def __init__(self, problem):
        self.table = problem.table
        X, y, self.X_test, self.y_test = self.table.load()
        if not self.table.is_classification:
            # One range of penalties then suits every table, and R² is unchanged.
            self.y_test = (self.y_test - y.mean()) / y.std()
            y = (y - y.mean()) / y.std()
        self.X, self.X_validation, self.y, self.y_validation = train_test_split(
            X,
            y,
            test_size=0.2,
            stratify=y if self.table.is_classification else None,
            random_state=problem.seed,
        )
        self._best = {}

    def score(self, y, predicted):
        if self.table.score == "accuracy":
            return np.mean(predicted.argmax(axis=1) == y)
        metric = r2_score if self.table.score == "r2" else roc_auc_score
        return metric(y, predicted.reshape(len(y), -1)[:, -1])

    def enter(self, predict, size):
        """Return a model's validation score, and keep it where it is the best."""
        score = self.score(self.y_validation, predict(self.X_validation))
        for limit in RIVAL_LIMITS[size <= RIVAL_LIMITS]:
            if limit not in self._best or score > self._best[limit][0]:
                self._best[limit] = score, size, predict
        return score

    def members(self):
        models = {size: predict for _, size, predict in self._best.values()}
        return [
            [size, self.score(self.y_test, models[size](self.X_test))]
            for size in sorted(models)
        ]


def hessboost(problem):
    """Boosted Trees on a Diet, tuned by the TPE of Optuna for each compared size.

    The budget is in processor seconds, and the last trial finishes. Each fit is cut to
    fill every limit, and at its best round.
    """
    import hessboost
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    contest = Contest(problem)
    start = time.process_time()
    train = hessboost.DMatrix(contest.X, contest.y)
    validation = hessboost.DMatrix(contest.X_validation, contest.y_validation)
    fixed = {"nthread": 1, "seed": problem.seed, "tree_method": "hist"}
    if problem.table.score == "accuracy":
        fixed |= {"objective": "multi:softprob", "num_class": int(contest.y.max()) + 1}
    elif problem.table.score == "roc_auc":
        fixed |= {"objective": "binary:logistic"}

    def size(booster):
        return booster.size_report().compact_bytes

    def evaluate(trial, limit):
        params = fixed | {
            "max_depth": trial.suggest_int("max_depth", 1, 9),
            "eta": trial.suggest_float("eta", 0.05, 1.0, log=True),
        }
        for name in ("toad_penalty_feature", "toad_penalty_threshold"):
            params[name] = trial.suggest_float(name, 2**-6, 2**7, log=True)
        # Later rounds are smaller than these, as they reuse thresholds.
        pilot = hessboost.train(params, train, 3)
        per_round = max(size(pilot) - size(pilot[:2]), 1)
        booster = hessboost.train(
            params,
            train,
            min(int(2 * limit / per_round) + 2, MOST_ROUNDS),
            evals=[(validation, "validation")],
            early_stopping_rounds=30,
            verbose_eval=False,
        )
        counts = range(1, booster.num_boosted_rounds() + 1)
        cuts = {booster.best_iteration + 1}
        for each in RIVAL_LIMITS:
            cuts.add(bisect.bisect(counts, each, key=lambda n: size(booster[:n])))
        best = 0.0
        for count in cuts - {0}:
            cut = booster[:count]
            score = contest.enter(cut.predict, size(cut))
            best = max(best, score) if size(cut) <= limit else best
        return best

    studies = {}
    for limit in COMPARED_LIMITS:
        sampler = optuna.samplers.TPESampler(seed=problem.seed + limit)
        studies[limit] = optuna.create_study(direction="maximize", sampler=sampler)
        studies[limit].enqueue_trial({"max_depth": 4, "eta": 0.4})
    spent = dict.fromkeys(studies, 0.0)
    while (now := time.process_time()) - start < BUDGET:
        limit = min(spent, key=spent.get)
        trial = studies[limit].ask()
        studies[limit].tell(trial, evaluate(trial, limit))
        spent[limit] += time.process_time() - now
    return {
        "seconds": time.process_time() - start,
        "fits": sum(len(study.trials) for study in studies.values()),
        "members": contest.members(),
    }


def emlearn(problem):
    """A grid of random forests and their first trees, in the bytes of emlearn's tables.

    In its favour, features are not rounded to the 16 bits that those tables hold.
    """
    contest = Contest(problem)
    start = time.process_time()
    is_classification = problem.table.is_classification
    kind = RandomForestClassifier if is_classification else RandomForestRegressor
    grid = list(itertools.product([16, 64, 200, 600, 2000], [0.3, 0.7]))
    for n_leaves, share in grid:
        n_trees = min(max(COMPARED_LIMITS) // (NODE_BYTES * n_leaves), MOST_TREES)
        forest = kind(n_trees, max_leaf_nodes=n_leaves, max_features=share)
        forest.set_params(random_state=problem.seed).fit(contest.X, contest.y)
        for leaf in ["argmax", "probabilities"] if is_classification else ["value"]:
            _enter_first_trees(contest, forest.estimators_, leaf)
    seconds = time.process_time() - start
    return {"seconds": seconds, "fits": len(grid), "members": contest.members()}


def _enter_first_trees(contest, trees, leaf):
    """Enter as many trees as fill each limit. emlearn stores equal leaves once."""
    # Importing it makes NumPy raise on every underflow.
    with np.errstate(**np.geterr()):
        from emlearn.trees import flatten_tree

    sizes = []
    node_bytes = 0
    distinct = set()
    for tree in trees:
        nodes, leaves = flatten_tree(tree.tree_, leaf=leaf, leaf_bits=4)
        stored = np.array(leaves, np.float32 if leaf == "value" else np.uint8)
        distinct |= {each.tobytes() for each in stored}
        node_bytes += ROOT_BYTES + NODE_BYTES * len(nodes)
        sizes.append(node_bytes + sum(map(len, distinct)))

    def output(tree, X):
        if leaf == "value":
            return tree.predict(X)
        shares = tree.predict_proba(X)
        if leaf == "argmax":
            return np.eye(shares.shape[1])[shares.argmax(axis=1)]
        return shares

    for count in {bisect.bisect(sizes, limit) for limit in RIVAL_LIMITS} - {0}:
        contest.enter(
            lambda X, n=count: sum(output(tree, X) for tree in trees[:n]) / n,
            sizes[count - 1],
        )
