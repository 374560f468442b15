from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import pdist

from asmiga_tune import Categorical, Integer, Real
from asmiga_tune._fingerprint import fingerprint
from asmiga_tune._space.space import Space

properties = settings(max_examples=40, deadline=None, derandomize=True, database=None)
positions = st.sampled_from([0.0, 1.0]) | st.floats(0, 1)
ODD_CHOICES = [None, True, 1, 1.0, "1", (1,), (1, 1), [1], {"a": 1}, "sqrt", 0.5, 7]


@st.composite
def domains(draw):
    """Draw a parameter's values, with a test of whether a value is among them."""
    low, width = draw(st.integers(1, 1000)), draw(st.integers(0, 1000))
    high, log = low + width, draw(st.booleans())
    choices = draw(st.lists(st.sampled_from(ODD_CHOICES), min_size=1, max_size=6))
    steps = range(high, -low, -7)

    def between(kind, low, high):
        return lambda value: type(value) is kind and low <= value <= high

    def listed(value):
        return any(value is choice for choice in choices)

    options = [
        lambda: (Real(low / 7, high / 7, log), between(float, low / 7, high / 7)),
        lambda: (Real(-low, width), between(float, -low, width)),
        lambda: (Integer(low, high, log), between(int, low, high)),
        lambda: (Integer(-low, width), between(int, -low, width)),
        lambda: (Integer(low, high, log, 7), lambda v: v in range(low, high + 1, 7)),
        lambda: (Real(low / 7, high / 7, log, 0.3), between(float, low / 7, high / 7)),
        lambda: (
            [*choices, Integer(low, high, log), Real(-width, high)],
            lambda v: (
                listed(v)
                or between(int, low, high)(v)
                or between(float, -width, high)(v)
                or repr(v) in map(repr, choices)
            ),
        ),
        lambda: (steps, lambda value: type(value) is int and value in steps),
        lambda: (choices, listed),
        lambda: (Categorical(choices, ordered=log), listed),
        lambda: (stats.randint(low, high + 1), between(int, low, high)),
        lambda: (stats.expon(low), between(float, low, 1e300)),
    ]
    return draw(st.sampled_from(options))()


def values_at(values, places):
    space = Space({"a": values})
    return [space.params(space.decode(np.array([place])))["a"] for place in places]


def evenly(n):
    return (np.arange(n) + 0.5) / n


@properties
@given(st.lists(domains(), min_size=1, max_size=3), st.data())
def test_values_keep_their_bounds_and_types_and_survive_a_round_trip(drawn, data):
    space = Space({f"p{i}": values for i, (values, _) in enumerate(drawn)})
    vector = np.array([data.draw(positions) for _ in range(space.n_genes)])
    params = space.params(space.decode(vector))
    for i, (_, is_among) in enumerate(drawn):
        assert is_among(params[f"p{i}"])

    point = space.encode(params, {})
    assert repr(space.params(point)) == repr(params)
    assert ((point.vector >= 0) & (point.vector <= 1)).all()
    for name, value in space.params(space.decode(point.vector)).items():
        assert type(value) is type(params[name])
        is_float = isinstance(value, float)
        assert value == (pytest.approx(params[name]) if is_float else params[name])


@properties
@given(st.integers(-50, 50), st.integers(0, 12))
def test_integers_get_equal_shares_with_both_ends(low, width):
    counts = Counter(values_at(Integer(low, low + width), evenly(5 * (width + 1))))
    assert counts == dict.fromkeys(range(low, low + width + 1), 5)


@properties
@given(st.lists(st.sampled_from(ODD_CHOICES), min_size=1, max_size=8))
def test_choices_get_a_share_for_each_mention(choices):
    counts = Counter(map(repr, values_at(choices, evenly(3 * len(choices)))))
    assert counts == Counter(map(repr, choices * 3))


@properties
@given(st.lists(positions, min_size=4, max_size=4), positions)
def test_only_active_genes_make_a_candidate_new(places, moved):
    shared = Integer(1, 9)
    space = Space([{"n": shared, "a": Real(0, 1)}, {"n": range(1, 10), "b": ["x", 2]}])
    # The choice of branch, a, n and b: n has one gene for both branches.
    assert space.n_genes == 4
    vector = np.array(places)
    branch = int(vector[0] >= 0.5)
    point, changed, switched = space.decode(vector), vector.copy(), vector.copy()
    assert space.params(point).keys() == [{"n", "a"}, {"n", "b"}][branch]

    changed[[3, 1][branch]] = moved
    assert space.identity(space.decode(changed)) == space.identity(point)
    np.testing.assert_array_equal(*space.features(np.array([vector, changed])))
    switched[0] = 1 - branch
    assert space.params(space.decode(switched))["n"] == space.params(point)["n"]


def test_a_name_with_other_values_in_another_branch_has_its_own_gene():
    assert Space([{"n": Integer(1, 9)}, {"n": Integer(1, 8)}]).n_genes == 3


def test_equal_candidates_of_different_branches_are_one():
    space = Space([{"n": np.array([1, 2])}, {"n": Integer(2, 3)}, {"n": [2.0, True]}])
    assert len({space.identity(point) for point in space.all_points}) == 5


def test_a_log_scale_gives_each_decade_the_same_room():
    decades = values_at(Real(1e-3, 10, log=True), [0, 0.25, 0.5, 0.75, 1])
    assert decades == pytest.approx([1e-3, 1e-2, 0.1, 1, 10])
    assert (decades[0], decades[-1]) == (1e-3, 10)
    counts = Counter(values_at(Integer(1, 4, log=True), evenly(500)))
    for n in range(1, 5):
        share = np.log((n + 0.5) / (n - 0.5)) / np.log(4.5 / 0.5)
        assert counts[n] == pytest.approx(500 * share, abs=1)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.loguniform(0.01, 100),
        stats.norm(3, 2),
        stats.poisson(4),
        stats.uniform,
        stats.rv_discrete(values=([0.5, 2.5], [0.3, 0.7])),
    ],
)
def test_distributions_follow_their_quantiles(distribution):
    places = [0.1, 0.5, 0.9]
    assert values_at(distribution, places) == pytest.approx(distribution.ppf(places))
    assert np.isfinite(values_at(distribution, [0.0, 1.0])).all()


def test_the_ends_of_a_distribution_are_left_out():
    lowest, highest = values_at(stats.uniform(0, 1), [0.0, 1.0])
    assert 0 < lowest < highest < 1


def test_a_table_of_values_is_listed_whole():
    table = stats.rv_discrete(values=([0.25, 0.75, 1e6], [0.9989, 0.001, 0.0001]))
    space = Space({"a": table})
    assert [space.params(p)["a"] for p in space.all_points] == [0.25, 0.75, 1e6]


def test_a_fingerprint_ignores_numpys_global_random_state():
    before = fingerprint(Space({"a": stats.uniform}).definitions)
    stats.uniform.rvs()
    assert fingerprint(Space({"a": stats.uniform}).definitions) == before
    assert fingerprint(Space({"a": stats.expon}).definitions) != before


class Sampler:
    def __init__(self, draw):
        self.draw = draw

    def rvs(self, random_state=None):
        return self.draw(random_state)


@pytest.mark.parametrize(
    ("draw", "expected"),
    [
        (lambda rng: 2 ** rng.randint(3), {"1", "2", "4"}),
        (lambda rng: rng.randint(2) / 2, {"0.0", "0.5"}),
        (lambda rng: [1, 1.0, 0.5][rng.randint(3)], {"1", "1.0", "0.5"}),
        (lambda rng: (8,) * rng.randint(1, 3), {"(8,)", "(8, 8)"}),
    ],
)
def test_a_sampler_gives_its_own_values_and_types(draw, expected):
    assert set(map(repr, values_at(Sampler(draw), evenly(20)))) == expected
    space = Space({"a": Sampler(draw)})
    assert len(space.all_points) == len(expected)
    for point in space.all_points:
        vector = space.encode(space.params(point), {}).vector
        assert space.identity(space.decode(vector)) == space.identity(point)


def test_a_sampler_need_not_take_a_seed():
    class Unseeded:
        def rvs(self, size=None):
            return "only"

    assert values_at(Unseeded(), [0.5]) == ["only"]


def test_a_distribution_of_vectors_is_sampled():
    (vector,) = values_at(stats.uniform([0, 10], 1), [0.5])
    assert np.floor(vector).tolist() == [0, 10]


@pytest.mark.parametrize(
    ("values", "unordered"),
    [
        ([10, 0.1, 1], False),
        (Categorical(["s", "m", "l"], ordered=True), False),
        (Categorical([1, 2, 3]), True),
        ([None, 3, 6], True),
        ([1, 1.0, 0.5], True),
        ([np.nan, 1, 2], True),
    ],
)
def test_only_numbers_on_one_scale_count_as_ordered(values, unordered):
    assert Space({"a": values}).unordered.tolist() == [unordered]


@pytest.mark.parametrize(("n_choices", "tolerance"), [(2, 0), (5, 1e-9), (20, 0.7)])
def test_a_model_sees_unordered_choices_as_equally_far_apart(n_choices, tolerance):
    space = Space({"a": [f"choice {i}" for i in range(n_choices)]})
    distances = pdist(space.features(evenly(n_choices)[:, None]))
    np.testing.assert_allclose(distances, 1, atol=tolerance)


def test_a_model_sees_steps_where_values_are_discrete():
    space = Space({"a": Integer(0, 1), "b": stats.randint(0, 2), "c": stats.norm()})
    features = space.features(np.array([[0.1, 0.6, 0.3], [0.4, 0.9, 0.4]]))
    np.testing.assert_allclose(features, [[0.25, 0.75, 0.3], [0.25, 0.75, 0.4]])


def test_only_small_branches_are_listed():
    small = {"a": stats.randint(0, 3), "b": Real(1, 1)}
    space = Space([small, {"a": Integer(0, 2**70)}])
    assert [space.params(p) for p in space.all_points] == [
        {"a": a, "b": 1.0} for a in range(3)
    ]
    assert not space.is_listed
    assert Space(small).is_listed


@pytest.mark.parametrize("choices", [[True, False], ["a", "bb"], [2, 3], [0.5, 1.0]])
def test_an_arrays_items_are_found_by_their_plain_values(choices):
    space = Space({"a": np.array(choices)})
    assert [space.params(space.encode({"a": c}, {}))["a"] for c in choices] == choices


@pytest.mark.parametrize(
    ("values", "outside"),
    [
        (Real(0, 1), 1.5),
        (Integer(0, 3), True),
        (range(0, 9, 2), 3),
        ([0, 1], True),
        (["a", "b"], None),
        (stats.uniform(0, 1), -1),
        (stats.randint(0, 5), 2.5),
        (Sampler(lambda rng: rng.randint(5)), 2.5),
    ],
)
def test_a_value_outside_the_space_cannot_be_encoded(values, outside):
    with pytest.raises(ValueError, match="is outside the space"):
        Space({"a": values}).encode({"a": outside}, {})


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Real(1, 0), ValueError, r"Real\(low=1, high=0.*Swap"),
        (lambda: Real(0, 1, log=True), ValueError, "low above 0 for a log scale"),
        (lambda: Real(0, np.inf), ValueError, "high must be a finite number, got inf"),
        (lambda: Real("O", 1), TypeError, "low must be a finite number, got 'O'"),
        (lambda: Real(1, 2, "log"), TypeError, "log must be True or False"),
        (lambda: Integer(1, 2.5), TypeError, "high must be an integer, got 2.5"),
        (lambda: Integer(1, 9, step=0), ValueError, "step=0. needs a step above 0"),
        (lambda: Real(1, 9, step=-1), ValueError, "needs a step above 0"),
        (lambda: Categorical([]), ValueError, "at least one value"),
        (lambda: Categorical("abc"), TypeError, "square brackets"),
        (lambda: Categorical({1, 2}), TypeError, "must be a list"),
    ],
)
def test_a_bad_dimension_raises_where_it_is_written(make, error, message):
    with pytest.raises(error, match=message):
        make()
