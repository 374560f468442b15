"""How small can a digit classifier get? Tune a pipeline, and see the trade-off."""

import argparse

from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import Pipeline

from asmiga_tune import Integer, MultiObjectiveSearchCV, Real

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--n-iter", type=int, default=60, help="candidates to evaluate")
parser.add_argument("--plot", default="pareto_front.png", help="where to save the plot")
args = parser.parse_args()

X, y = load_digits(return_X_y=True)
pipeline = Pipeline(
    [
        ("reduce", PCA(svd_solver="covariance_eigh")),
        ("expand", Nystroem(random_state=0)),
        ("classify", RidgeClassifier()),
    ]
)
search = MultiObjectiveSearchCV(
    pipeline,
    {
        "reduce__n_components": Integer(4, 48, log=True),
        "expand__n_components": Integer(10, 400, log=True),
        "expand__kernel": ["rbf", "laplacian"],
        "expand__gamma": Real(0.001, 1, log=True),
        "classify__alpha": Real(1e-5, 1, log=True),
    },
    objectives=["accuracy", "model_size"],
    constraints=["accuracy >= 0.85"],
    n_iter=args.n_iter,
    cv=3,
    random_state=0,
    verbose=1,
).fit(X / 16, y)

front = search.pareto_front_
print(front)

best, small = front[0], front.select(within=0.01)
factor = best.scores["model_size"] / small.scores["model_size"]
print(
    f"\nWithin one point of the best accuracy ({small.scores['accuracy']:.1%} against "
    f"{best.scores['accuracy']:.1%}), a model can be {factor:.1f} times smaller."
)

front.plot().figure.savefig(args.plot, dpi=130)
print(f"Saved the plot as {args.plot}")
