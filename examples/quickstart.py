"""How small can a digit classifier get? Tune a pipeline, with no search space."""

import argparse

from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

from asmiga_tune import MultiObjectiveSearchCV

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--n-iter", type=int, default=40, help="candidates to fit")
parser.add_argument("--plot", default="pareto_front.png", help="where to save the plot")
parser.add_argument("--page", default="report.html", help="where to save the report")
args = parser.parse_args()

X, y = load_digits(return_X_y=True)
search = MultiObjectiveSearchCV(
    make_pipeline(PCA(), SVC()),
    objectives=["accuracy", "model_size"],
    constraints=["accuracy >= 0.85"],
    n_iter=args.n_iter,
    cv=3,
    refit=False,
    random_state=0,
    verbose=1,
).fit(X, y)

front = search.pareto_front_
print(front)

model = search.fit_selected(X, y, select={"within": 0.01})
print(f"\nThe smallest model within 0.01 of the best accuracy:\n{model}")

front.plot().figure.savefig(args.plot, dpi=130)
search.results_.to_html(args.page)
print(f"Saved the plot as {args.plot}. Open {args.page} to explore the front.")
