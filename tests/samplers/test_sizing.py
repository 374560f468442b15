import numpy as np
import pytest

from asmiga_tune._samplers.sizing import sized_settings
from asmiga_tune._space.space import Space
from tests.samplers.formula import CUBE, column, run


def test_the_papers_budget_gets_the_papers_settings():
    settings, _ = sized_settings(Space(CUBE), 25_000, None)
    assert (settings.n_initial, settings.min_archive_size) == (100, 20)
    rates = settings.crossover_rate, settings.mutation_index, settings.selection_ratio
    assert rates == pytest.approx((0.1, 20, 0.15))


def test_the_start_is_a_latin_hypercube_of_the_size_asked_for():
    search = run(n_iter=16, strategy_options={"n_initial": 16})
    for name in CUBE:
        assert sorted(np.floor(16 * column(search, name))) == list(range(16))


@pytest.mark.parametrize("strategy", ["asmiga", "guided"])
@pytest.mark.parametrize(
    "options",
    [
        {"crossover": "sbx"},
        {"init": "random"},
        {"max_archive_size": 4},
        {"crossover_rate": 1},
    ],
)
def test_options_change_the_candidates(strategy, options):
    default, changed = (
        run(n_iter=20, strategy=strategy, strategy_options=given).cv_results_["params"]
        for given in (None, options)
    )
    assert changed != default
