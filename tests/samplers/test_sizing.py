import numpy as np
import pytest

from asmiga_tune._samplers.sizing import sized_settings
from asmiga_tune._space.space import Space
from tests.samplers.formula import CUBE, column, run


@pytest.mark.parametrize(
    ("n_iter", "expected"),
    [
        (10, (5, 6, 0.5, 5, 0)),
        (100, (10, 6, 0.5, 5, 0)),
        (25_000, (100, 20, 0.1, 20, 0.15)),
    ],
)
def test_settings_move_to_the_papers_as_the_budget_grows(n_iter, expected):
    s, _ = sized_settings(Space(CUBE), n_iter, None)
    sizes = s.n_initial, s.min_archive_size
    assert (
        *sizes,
        s.crossover_rate,
        s.mutation_index,
        s.selection_ratio,
    ) == pytest.approx(expected)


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
