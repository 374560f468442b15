import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from asmiga_tune import ASMiGA


def parabolas(x):
    return [x @ x, (x - 1) @ (x - 1)]


def make(n_variables=2, **arguments):
    arguments = {"random_state": 0, "max_archive_size": 10} | arguments
    return ASMiGA([-2] * n_variables, [3] * n_variables, **arguments)


def run(optimizer, n_evals):
    asked = []
    for _ in range(n_evals):
        trial = optimizer.ask()
        optimizer.tell(trial, parabolas(trial.x))
        asked.append(trial.x)
    return np.array(asked)


@pytest.mark.parametrize(
    ("n_variables", "n_objectives", "n_constraints", "expected"),
    [
        (3, 3, 0, ("sbx", 0.25, 20)),
        (3, 3, 3, ("sbx", 0.25, 25)),
        (4, 2, 0, ("de", 0.15, 20)),
        (2, 4, 0, ("de", 0.15, 20)),
        (2, 2, 4, ("de", 0.15, 25)),
    ],
)
def test_defaults_are_the_papers(
    make_settings, n_variables, n_objectives, n_constraints, expected
):
    optimizer = ASMiGA(
        [0] * n_variables, [1] * n_variables, n_objectives, n_constraints
    )
    crossover, selection_ratio, min_archive_size = expected
    assert optimizer._engine.settings == make_settings(
        crossover=crossover,
        selection_ratio=selection_ratio,
        min_archive_size=min_archive_size,
        mutation_probability=1 / n_variables,
    )


@pytest.mark.parametrize(
    ("crossover", "setting"),
    [
        ("de", {"n_initial": 5}),
        ("de", {"min_archive_size": 9}),
        ("de", {"selection_ratio": 0.9}),
        ("de", {"differential_weight": 0.9}),
        ("de", {"crossover_rate": 0.9}),
        ("de", {"mutation_index": 2}),
        ("de", {"mutation_probability": 0.9}),
        ("sbx", {"crossover_index": 2}),
    ],
)
def test_each_setting_changes_the_run(crossover, setting):
    changed = run(make(crossover=crossover, **setting), 40)
    assert not np.array_equal(changed, run(make(crossover=crossover), 40))


@pytest.mark.parametrize("seeder", [int, np.random.default_rng, np.random.RandomState])
def test_the_seed_decides_the_run(seeder):
    first, again, other = (run(make(random_state=seeder(s)), 40) for s in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("n_variables", [2, 5])
@pytest.mark.parametrize("n_before", [3, 101])
def test_a_pickled_optimizer_continues_exactly(n_variables, n_before):
    original = make(n_variables)
    run(original, n_before)
    pending = original.ask()
    copy = pickle.loads(pickle.dumps(original))
    for optimizer in (original, copy):
        optimizer.tell(pending, parabolas(pending.x))
    assert_array_equal(run(original, 600), run(copy, 600))


def test_memory_does_not_grow_with_the_run():
    optimizer, sizes = make(5), []
    for _ in range(3):
        run(optimizer, 1024)
        sizes.append(len(pickle.dumps(optimizer)))
    assert sizes[-1] == pytest.approx(sizes[0], rel=0.05)


def test_many_trials_may_be_out_and_return_in_any_order():
    optimizer, rng = make(), np.random.default_rng(0)
    for _ in range(20):
        trials = [optimizer.ask() for _ in range(30)]
        for i in rng.permutation(30):
            optimizer.tell(trials[i], parabolas(trials[i].x))
    result = optimizer.result()
    assert (result.n_evals, trials[-1].number, optimizer.archive_size) == (600, 599, 10)
    assert_array_equal(result.F, [parabolas(x) for x in result.X])
    assert np.abs(result.X[:, 0] - result.X[:, 1]).max() < 0.5
    assert (np.diff(result.F[:, 0]) >= 0).all()


@pytest.mark.parametrize(
    "failure", [(None,), ([np.nan, 0], [0]), ([0, -np.inf], [0]), ([0, 0], [np.nan])]
)
def test_failed_trials_count_but_stay_out_of_the_archive(failure):
    optimizer = make(n_constraints=1)
    for _ in range(30):
        optimizer.tell(optimizer.ask(), *failure)
    result = optimizer.result()
    assert (result.n_evals, result.X.shape, result.F.shape) == (30, (0, 2), (0, 2))


def test_unknown_repeated_and_changed_trials_are_refused():
    optimizer = make()
    told, changed = optimizer.ask(), optimizer.ask()
    optimizer.tell(told, [0, 0])
    changed.x[0] += 1
    stranger = make(random_state=1)
    stranger.ask()
    for trial in (told, changed, stranger.ask(), 1):
        with pytest.raises(ValueError, match="Tell each trial"):
            optimizer.tell(trial, [0, 0])


def test_a_trial_can_be_told_again_after_a_malformed_result():
    optimizer = make(n_constraints=2)
    trial = optimizer.ask()
    with pytest.raises(ValueError, match="objectives must hold 2"):
        optimizer.tell(trial, [1], [0, 0])
    with pytest.raises(ValueError, match="constraints must hold 2"):
        optimizer.tell(trial, [1, 2])
    optimizer.tell(trial, [1, 2], [-5, 0.5])
    assert optimizer.result().violation.tolist() == [0.5]


def test_a_result_is_not_changed_by_later_trials():
    optimizer = make()
    run(optimizer, 20)
    result = optimizer.result()
    before = result.F.copy()
    run(optimizer, 100)
    assert_array_equal(result.F, before)


def test_a_latin_hypercube_start_fills_every_stratum():
    strata = (run(make(init="lhs"), 10) + 2) // 0.5
    assert np.sort(strata, axis=0).T.tolist() == [list(range(10))] * 2


def test_given_points_come_first():
    given = [[0.0, 1.0], [3.0, -2.0]]
    asked = run(make(init=given), 10)
    assert asked[:2].tolist() == given
    assert len(np.unique(asked, axis=0)) == 10


@pytest.mark.parametrize("crossover", ["de", "sbx"])
def test_points_stay_in_the_box_and_a_fixed_variable_stays_fixed(crossover):
    lower, upper = [0.1, 0.7, -1e-9], [0.3, 0.7, 1e9]
    asked = run(ASMiGA(lower, upper, random_state=0, crossover=crossover), 1000)
    assert ((lower <= asked) & (asked <= upper)).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n_objectives": 0}, "n_objectives must be"),
        ({"random_state": -1}, "random_state must be"),
        ({"crossover": "sbz"}, "Did you mean 'sbx'"),
        ({"min_archive_size": 11}, "larger than max_archive_size=10"),
        ({"min_archive_size": 3, "crossover": "de"}, "at least 4"),
        ({"max_archive_size": 3, "crossover": "de"}, "max_archive_size must be"),
        ({"selection_ratio": 1.5}, "selection_ratio must be"),
        ({"init": "sobol"}, "init='sobol'"),
        ({"init": [[0, 0, 0]]}, r"shape \(n_points, 2\)"),
        ({"init": [[0, 9]]}, "not between lower and upper"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        make(**arguments)


def test_a_pickle_holds_no_freed_memory():
    secret = np.float64(1234.56789)
    for shape in [(101, 101), (101, 7), (2, 101), (101,)]:
        freed = [np.full(shape, secret) for _ in range(20)]
        del freed
        assert secret.tobytes() not in pickle.dumps(ASMiGA([0] * 7, [1] * 7))
