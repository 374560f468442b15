import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.dummy import DummyRegressor

from asmiga_tune import Objective
from tests.searches import X, make_search, y

# Few distinct values, so that ties are common.
values = st.sampled_from([0.0, 1.0, 2.0, 3.0] * 3 + [np.nan, np.inf])
tables = st.lists(st.tuples(values, values, values), min_size=1, max_size=10)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(
    tables, st.lists(st.sampled_from([1, -1]), min_size=1, max_size=3), st.booleans()
)
def test_the_front_is_a_brute_force_filter_of_cv_results(table, signs, is_limited):
    objectives = [
        Objective(
            f"m{column}",
            lambda model, X, y, column=column: table[model.constant][column],
            "minimize" if sign == 1 else "maximize",
            log=column == 1,
        )
        for column, sign in enumerate(signs)
    ]
    search = make_search(
        DummyRegressor(strategy="constant"),
        {"constant": range(len(table))},
        objectives=objectives,
        constraints=["m0 >= 1"] if is_limited else None,
        cv=[([0], [1])],
    ).fit(X, y)

    results = search.cv_results_
    means = np.transpose([results[f"mean_test_{o.name}"] for o in objectives])
    losses = {
        row: tuple(mean * signs)
        for row, mean in enumerate(means)
        if np.isfinite(mean).all() and (mean[0] >= 1 or not is_limited)
    }
    unbeaten = [
        row
        for row, loss in losses.items()
        if not any(
            other != loss and all(np.less_equal(other, loss))
            for other in losses.values()
        )
    ]
    earliest = {losses[row]: row for row in reversed(unbeaten)}
    expected = [earliest[loss] for loss in sorted(earliest)]

    assert [member.index for member in search.pareto_front_] == expected
    assert np.flatnonzero(results["pareto_rank"] == 1).tolist() == unbeaten
    assert getattr(search, "best_index_", None) == next(iter(expected), None)


def test_convergence_ends_at_the_fronts_hypervolume():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    search = make_search().fit(X, y)
    curve = search.plot_convergence(figure.subplots()).lines[0]
    assert curve.get_xdata()[-1] == 3
    assert curve.get_ydata()[-1] == pytest.approx(search.pareto_front_.hypervolume())
