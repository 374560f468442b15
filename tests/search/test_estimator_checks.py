import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.utils.estimator_checks import parametrize_with_checks

from tests.searches import make_search

SEARCHES = [
    make_search(LogisticRegression(), {"C": [0.1, 1.0]}, error_score="raise"),
    make_search(Ridge(), {"alpha": [0.1, 1.0]}, error_score="raise"),
]
# scikit-learn expects the same two of RandomizedSearchCV.
EXPECTED_FAILURES = {
    "check_supervised_y_2d": "The warning of a column vector comes from each fit.",
    "check_requires_y_none": "The estimator is called without a y.",
}
CHECKS = parametrize_with_checks(
    SEARCHES, expected_failed_checks=lambda search: EXPECTED_FAILURES
)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")
# scikit-learn 1.7 gives the checks as a generator, which newer pytest refuses.
@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
def test_scikit_learns_checks(estimator, check):
    check(estimator)
