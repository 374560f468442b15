import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from asmiga_tune._trees.ensemble import Ensemble, Tree
from asmiga_tune._trees.network import Network
from asmiga_tune._trees.pack import (
    Packed,
    pack,
    packed_size,
    round_mantissa,
    shortest_between,
    unpack,
)
from asmiga_tune._trees.pack_fields import floats
from asmiga_tune._trees.pack_network import (
    Layer,
    ScaledNetwork,
    pack_network,
    unpack_network,
)
from tests.trees.random_trees import ensembles, random_rows, slow_margins

SEEDED = settings(derandomize=True, deadline=None, max_examples=60, database=None)


@SEEDED
@given(ensembles())
def test_unpacked_trees_predict_the_same_and_pack_to_the_same_size(ensemble):
    packed = pack(ensemble)
    again = unpack(Packed.from_state(pickle.loads(pickle.dumps(packed.to_state()))))
    X = random_rows(12)
    assert_allclose(slow_margins(again, X), slow_margins(ensemble, X), atol=1e-4)
    assert packed_size(ensemble) == len(packed.data)
    if all(tree.values.dtype.kind == "i" for tree in ensemble.trees):
        assert packed_size(again) == len(packed.data)


@SEEDED
@given(
    st.lists(st.floats(width=32), min_size=1, max_size=9),
    st.sampled_from([None, 0, 3, 12]),
)
def test_no_code_changes_a_float(numbers, n_bits):
    values = np.array(numbers, np.float32)
    if n_bits is not None:
        values = round_mantissa(np.clip(values, -1e30, 1e30), n_bits)
    assert_array_equal(Packed.of({"a": floats(values)})["a"], values)


@pytest.mark.parametrize(
    ("values", "width"),
    [([0, 3, 9, 15], 4), ([-1, -0.5, 0, 2.5], 3), ([1, 2**10, 2**20, 2**30], 5)],
)
def test_short_numbers_take_few_bits(values, width):
    assert floats(values).code.width == width


def test_shortest_between():
    low = [0.3, -0.7, -3, 1, 5, -2, 0, 1000.1, -1]
    high = [0.7, -0.3, 2, 2, 5, -1, 1, 1023, 0]
    found = shortest_between(low, high)
    assert found.dtype == np.float32
    assert found[:-1].tolist() == [0.5, -0.5, 0, 1, 5, -2, 0, 1008]
    assert -1 <= found[-1] < 0


def test_the_size_is_that_of_the_fields():
    # Two splits on one feature, and three leaves.
    tree = Tree(
        np.zeros(5, int),
        np.array([1.0, 0, 2, 0, 0]),
        np.array([1, -1, 3, -1, -1]),
        np.array([2, -1, 4, -1, -1]),
        np.ones(5, bool),
        np.array([0, 10, 0, 40, 80]),
    )
    ensemble = Ensemble([tree] * 800, 1, np.zeros(1))
    shape = 1600 * 2 + 100 * 10
    conditions = 1600 * 1
    leaves = 2400 * 3
    assert packed_size(ensemble) == 4 * -(-(shape + conditions + leaves + 64) // 32)
    pruned = replace(tree, left=np.array([1, -1, -1, -1, -1]))
    stumps = replace(ensemble, trees=[pruned] * 800)
    assert packed_size(stumps) == (1600 + 64) // 8


def test_a_later_format_is_refused():
    state = pack(Ensemble([], 1, np.zeros(1))).to_state() | {"version": 2}
    with pytest.raises(ValueError, match=r"format 2.*Upgrade"):
        Packed.from_state(state)


def test_networks():
    rng = np.random.default_rng(0)
    weights = rng.integers(-7, 8, (20, 8))
    layer = Layer(weights, np.ones(8), 2.0 ** np.arange(20), np.full(8, 0.25))
    packed = pack_network(ScaledNetwork.of([layer], link="softmax"))
    network = unpack_network(packed)
    assert_array_equal(network.weights[0], weights * 2.0 ** np.arange(-2, 18)[:, None])
    assert network.link == "softmax"
    assert packed.size == 4 * -(-(160 * 4 + 20 * 5 + 32) // 32)
    assert pack_network(network) == packed

    plain = Network([rng.normal(size=(3, 5)), rng.normal(size=(5, 1))], [[0] * 5, [1]])
    again = unpack_network(pack_network(plain))
    for found, expected in zip(again.weights, plain.weights, strict=True):
        assert_array_equal(found, expected.astype(np.float32))
