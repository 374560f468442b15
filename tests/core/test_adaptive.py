import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from asmiga_tune import ASMiGA, Problem, minimize
from asmiga_tune._core import adaptive
from asmiga_tune._core.adaptive import AdaptiveEngine, StepSizes, measure_gains
from asmiga_tune.benchmarks import get_problem
from asmiga_tune.indicators import generalized_spread, hypervolume


def solve(problem, n_evals, seed=0, **settings):
    return minimize(
        problem, n_evals, random_state=seed, variation="adaptive", **settings
    )


def test_gains_follow_their_definition():
    members = np.array([[0.0, 10.0], [0.5, 5.0], [1.0, 0.0]]).T
    children = {
        (0.4, 3.0): (0.1 + 0.2) ** 0.75,  # Dominates the middle member.
        (0.2, 9.0): 0.02 * 0.1**0.75,  # Joins, a tenth better than the first.
        (0.6, 6.0): 0.0,
        (0.5, 5.0): 0.0,
        (-9.0, -9.0): 1.0,
    }
    F = np.array(list(children)).T
    assert_allclose(measure_gains(F, np.zeros(5), members, 0.0), [*children.values()])
    violations = np.array([3.0, 1.0, 1.0, 2.0, 3.0])
    assert measure_gains(F, violations, members, 2.0).tolist() == [0, 1, 1, 0, 0]


def test_half_of_the_steps_repeat_one_that_worked():
    sizes, rng = StepSizes(decades=2, jitter=0.0), np.random.default_rng(0)
    exponents = np.log10(np.abs(sizes.draw(4000, rng)) / 0.7)
    assert_allclose(np.percentile(exponents, [0, 50, 100]), [-2, -1, 0], atol=0.05)
    sizes.successes.append(0.25)
    steps = sizes.draw(4000, rng)
    assert_allclose([np.mean(steps == s) for s in (-0.25, 0.25)], 0.25, atol=0.03)


def make_engine(make_settings, X):
    settings = make_settings(n_initial=len(X), min_archive_size=4)
    bound = np.ones(X.shape[1])
    engine = AdaptiveEngine(0 * bound, bound, 2, settings, np.random.default_rng(0))
    for t, x in enumerate(X):
        engine.archive.add(x, np.array([t, -t], dtype=float), 0.0)
    return engine


@pytest.mark.parametrize("operator", [adaptive.DE3, adaptive.NUDGE])
def test_the_operator_whose_children_improve_gets_most_of_a_brood(
    make_settings, operator
):
    engine = make_engine(make_settings, np.random.default_rng(0).random((10, 5)))
    for _ in range(400):
        x = engine.offspring()
        lead = 0.5 if engine._origins[x.tobytes()].operator == operator else -99
        engine.tell(x, engine.archive.F[0] - lead, 0.0, [])
    assert engine.shares[operator] > 0.6
    assert engine.shares.min() >= 0.24 / 7
    assert engine.shares.sum() == pytest.approx(1)


def test_pending_trials_and_repairs_survive_a_pickle_and_a_look_at_the_result():
    def advance(optimizer, trials, n_rounds, look=False):
        for _ in range(n_rounds):
            trials = trials + [optimizer.ask() for _ in range(6)]
            for trial in reversed(trials[:6]):
                x = trial.x
                f = None if trial.number % 17 == 0 else [x[0], x[1] + x[2]]
                optimizer.tell(trial, f, [abs(x[:2] @ x[:2] - 1) - 1e-4])
            trials = trials[6:]
            if look:
                optimizer.result()
        return trials

    first = ASMiGA(
        [0] * 3, [1] * 3, 2, 1, random_state=0, variation="adaptive", n_initial=20
    )
    pending = advance(first, [first.ask() for _ in range(4)], 60)
    second = pickle.loads(pickle.dumps(first))
    ends = advance(first, pending, 30), advance(second, pending, 30, look=True)
    assert_array_equal(*([trial.x for trial in end] for end in ends))
    assert_array_equal(first.result().X, second.result().X)
    assert len(first.result().X) > 10
    assert not first.result().violation.any()


@pytest.mark.parametrize(
    "setting",
    [
        {"crossover": "sbx"},
        {"differential_weight": 0.7},
        {"crossover_rate": 1},
        {"crossover_index": 5},
        {"mutation_index": 5},
        {"mutation_probability": 0.1},
    ],
)
def test_the_papers_operator_settings_are_refused(setting):
    with pytest.raises(ValueError, match=f"{next(iter(setting))}=.* has no effect"):
        ASMiGA([0], [1], variation="adaptive", **setting)


def test_a_misspelt_variation_is_named():
    with pytest.raises(ValueError, match="Did you mean 'adaptive'"):
        ASMiGA([0], [1], variation="adaptiv")


@pytest.mark.parametrize(
    ("func", "lower", "upper", "ideal"),
    [
        (lambda x: [abs(x[0] - 0.3)], [-1], [1], [0]),
        (lambda x: (1, 1), [0], [1], [1, 1]),
        (lambda x: (x[0], x[1] - x[0]), [0, 2], [1, 2], [0, 1]),
        (lambda x: (x[0], 1 - x[0], 0), [0], [1], [0, 0, 0]),
        (lambda x: (x[0], 1e300 if x[0] < 0.2 else 1 - x[0]), [0], [1], [0, 0]),
        (lambda x: (x[0], np.nan if x[0] < 0.2 else 1 - x[0]), [0], [1], [0.2, 0]),
    ],
)
def test_awkward_problems_give_distinct_points_with_their_own_values(
    func, lower, upper, ideal
):
    result = solve(Problem(func, lower, upper, len(ideal)), 400, max_archive_size=12)
    assert_array_equal(result.F, [func(x) for x in result.X])
    assert len(np.unique(result.F, axis=0)) == len(result.F) <= 12
    assert_allclose(result.F.min(axis=0), ideal, atol=0.02)


def share_and_spread(name, n_evals, seed=0):
    """Check a run's points. Return its share of the true hypervolume, and its GS."""
    problem = get_problem(name)
    front, result = problem.pareto_front(), solve(problem, n_evals, seed)
    F, G = problem.evaluate(result.X)
    assert_allclose(result.F, F, atol=1e-6)
    assert (G <= 1e-12).all()
    share = hypervolume(F, front=front) / hypervolume(front, front=front)
    assert share < 1
    return share, generalized_spread(F, front)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("name", "n_evals", "least_share_of_hypervolume", "most_spread"),
    [
        ("Schaffer", 2500, 0.99, 0.3),
        slow("ZDT1", 10_000, 0.99, 0.2),
        slow("Osyczka2", 10_000, 0.98, 0.4),
        slow("DTLZ2", 10_000, 0.89, 0.15),
        slow("DTLZ7", 15_000, 0.9, 0.2),
    ],
)
def test_the_front_is_reached_and_covered(
    name, n_evals, least_share_of_hypervolume, most_spread
):
    share, spread = share_and_spread(name, n_evals)
    assert share > least_share_of_hypervolume
    assert spread < most_spread


@pytest.mark.slow
def test_the_whole_front_of_wfg1_is_reached():
    # About one run in three misses part of it, and which one depends on rounding.
    runs = (share_and_spread("WFG1", 25_000, seed) for seed in range(6))
    assert any(share > 0.99 and spread < 0.5 for share, spread in runs)


@pytest.mark.slow
def test_most_runs_leave_the_local_fronts_of_dtlz3():
    # About one run in ten stays on a local front, so no single seed is a test.
    runs = [share_and_spread("DTLZ3", 40_000, seed) for seed in range(5)]
    share, spread = np.median(runs, axis=0)
    assert share > 0.88
    assert spread < 0.5
