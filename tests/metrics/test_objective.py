import pytest
from sklearn.metrics import get_scorer, make_scorer, mean_absolute_error

from asmiga_tune import Objective


@pytest.mark.parametrize(
    "scorer",
    [get_scorer("accuracy"), make_scorer(mean_absolute_error, greater_is_better=False)],
)
def test_minimising_a_score_warns(scorer):
    with pytest.warns(UserWarning, match="direction='maximize'"):
        Objective("mine", scorer)
    assert Objective("mine", scorer, "maximize").func is scorer


def test_a_scorer_of_a_loss_is_minimised_without_a_warning():
    assert Objective("mae", make_scorer(mean_absolute_error)).direction == "minimize"


def test_a_bare_metric_is_refused_with_the_remedy():
    with pytest.raises(ValueError, match=r"make_scorer\(mean_absolute_error\)"):
        Objective("mae", mean_absolute_error)
