import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asmiga_tune._core.archive import Archive
from tests.core import slow_archive
from tests.core.slow_archive import Point


def members(archive):
    rows = zip(archive.F.tolist(), archive.violations.tolist(), strict=True)
    return [Point(tuple(f), violation) for f, violation in rows]


def offer(archive, point):
    # The variables repeat the values, to show that the two are never parted.
    archive.add(
        np.array([*point.f, point.violation]), np.array(point.f), point.violation
    )


def follow(stream, config):
    """Check every step of the archive against the paper's, and return the cases met."""
    n_objectives = len(stream[0].f)
    archive = Archive(n_objectives + 1, n_objectives, config, np.random.default_rng(0))
    sizes = config.min_archive_size, config.max_archive_size
    before, flag, cases = [], True, set()
    for count, point in enumerate(stream, start=1):
        offer(archive, point)
        if count < config.n_initial:
            allowed, case = [[*before, point]], "collected"
        elif point in before and not config.keep_duplicates:
            allowed, case = [before], "duplicate"
            if flag:
                allowed, flag, _ = slow_archive.keep_first_fronts(before, *sizes)
        else:
            allowed, flag, case = slow_archive.update(before, point, flag, *sizes)
        cases.add(case)
        before = members(archive)
        assert sorted(before) in [sorted(outcome) for outcome in allowed], (count, case)
        assert archive.needs_sorting == flag
        assert archive.X.tolist() == [[*p.f, p.violation] for p in before]
        # Asking only now and then lets changes pile up behind the cached distances.
        if count % 7 in (0, 1, 2) and len(before) > 1:
            room = slow_archive.two_nearest(before, before)
            farthest = [i for i, value in enumerate(room) if value == max(room)]
            assert archive.most_isolated().tolist() == farthest
    return cases


def improving_stream(rng, n_objectives, ties, constrained):
    """Points near a plane that now and then leaps forward, as a search's do."""
    stream, level = [], 40.0
    for _ in range(400):
        level -= 2 * (rng.random() < 0.02)
        f = 4 * rng.dirichlet(np.ones(n_objectives)) + level + 0.3 * rng.random()
        f = (np.round(2 * f) if ties else f) * 10.0 ** np.arange(n_objectives)
        violation = 0
        if constrained:
            violation = max(0, rng.integers(-1, 2) + (len(stream) < 120) * 2)
        stream.append(Point(tuple(f.tolist()), float(violation)))
    return stream


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("n_objectives", [2, 3, 5])
def test_every_step_is_one_the_paper_allows(
    make_settings, n_objectives, ties, constrained
):
    cases = set()
    for seed, (n_min, n_max) in enumerate([(4, 7), (6, 12), (8, 8)]):
        rng = np.random.default_rng(seed)
        config = make_settings(
            min_archive_size=n_min, max_archive_size=n_max, n_initial=n_max
        )
        cases |= follow(improving_stream(rng, n_objectives, ties, constrained), config)
    assert cases == {
        *("collected", "sorted", "sorted and pruned"),
        *("discarded", "added", "too few", "too many"),
    }


@settings(max_examples=60, deadline=None, derandomize=True)
@given(data=st.data(), n_objectives=st.sampled_from([1, 2, 3, 5]))
def test_streams_full_of_ties(make_settings, data, n_objectives):
    values = st.tuples(*[st.sampled_from([0.0, 1.0, 2.0, 5.0])] * n_objectives)
    points = st.builds(Point, values, st.sampled_from([0.0, 0.0, 0.0, 1.0]))
    stream = data.draw(st.lists(points, min_size=15, max_size=30))
    config = make_settings(
        crossover="sbx",
        min_archive_size=data.draw(st.integers(2, 4)),
        max_archive_size=4,
        n_initial=4,
    )
    assert follow(stream, config) > {"collected"}


@pytest.mark.parametrize("n_objectives", [2, 3])
def test_duplicates_can_be_turned_away(make_settings, n_objectives):
    stream = improving_stream(np.random.default_rng(0), n_objectives, True, False)
    config = make_settings(
        min_archive_size=4, max_archive_size=7, n_initial=4, keep_duplicates=False
    )
    assert "duplicate" in follow(list(dict.fromkeys(stream))[:4] + stream, config)


def test_a_start_larger_than_the_archive_is_pruned_to_fit(make_settings):
    config = make_settings(min_archive_size=4, max_archive_size=5, n_initial=9)
    archive = Archive(3, 2, config, np.random.default_rng(0))
    for t in [0, 10, 11, 20, 21, 30, 31, 39, 40]:
        offer(archive, Point((t, 40 - t), 0.0))
    assert sorted(archive.F[:, 0] // 10) == [0, 1, 2, 3, 4]


def test_ties_in_pruning_are_broken_at_random(make_settings):
    config = make_settings(min_archive_size=4, max_archive_size=4, n_initial=4)
    pruned = set()
    for seed in range(30):
        archive = Archive(3, 2, config, np.random.default_rng(seed))
        for t in range(5):
            offer(archive, Point((t, 4 - t), 0.0))
        pruned |= set(range(5)) - set(archive.F[:, 0])
    assert pruned == {1, 2, 3}
