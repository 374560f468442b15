"""With no extra installed, all but plots and frames works, and those say what to do."""

from importlib.util import find_spec

from sklearn.datasets import load_iris
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import Integer, MultiObjectiveSearchCV, minimize
from asmiga_tune.benchmarks import get_problem
from asmiga_tune.indicators import hypervolume

assert not any(map(find_spec, ["matplotlib", "pandas", "distributed"]))

X, y = load_iris(return_X_y=True)
search = MultiObjectiveSearchCV(
    DecisionTreeClassifier(random_state=0),
    {"max_depth": Integer(1, 8), "min_samples_leaf": Integer(1, 30)},
    n_iter=20,
    n_jobs=2,
    random_state=0,
    verbose=1,
    racing=True,
    fit_timeout=60,
    checkpoint="search.sqlite",
    refit="knee",
    refit_front=True,
).fit(X, y)
front = search.score_front(X, y)
print(front)
assert search.score(X, y) > 0.9
assert "<table" in front._repr_html_()

for needs_extra in (front.plot, front.to_frame, search.plot_convergence):
    message = ""
    try:
        needs_extra()
    except ImportError as error:
        message = str(error)
    assert "asmiga-tune[plot]" in message

problem = get_problem("Kursawe")
result = minimize(problem, n_evals=2000, random_state=0)
assert hypervolume(result.F, front=problem.pareto_front()) > 0.3
