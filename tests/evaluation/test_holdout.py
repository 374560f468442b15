import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asmiga_tune._evaluation.holdout import Holdout, class_codes, sampling_order


def blocks_of(splitter, *data):
    splits = list(splitter.split(*data))
    assert len(splits) == splitter.get_n_splits() == 5
    train = splits[0][0]
    assert all(np.array_equal(rows, train) for rows, _ in splits)
    return train, [test for _, test in splits]


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(60, 900), st.integers(1, 4), st.booleans())
def test_each_row_is_used_once(n_rows, n_classes, stratify):
    y = np.arange(n_rows) % n_classes
    train, blocks = blocks_of(Holdout(stratify=stratify), y[:, None], y)
    assert sorted(np.concatenate([train, *blocks])) == list(range(n_rows))
    assert np.ptp([len(block) for block in blocks]) <= 1
    assert abs(sum(map(len, blocks)) - n_rows / 5) <= 2 * 5


def test_a_long_table_gives_20_000_shuffled_rows():
    _, blocks = blocks_of(Holdout(), np.empty((300_000, 0)))
    assert [len(block) for block in blocks] == [4000] * 5
    assert all(abs(block.mean() / 150_000 - 1) < 0.05 for block in blocks)


def test_every_block_has_a_rare_class():
    y = np.array(["common"] * 988 + ["rare"] * 12)
    train, blocks = blocks_of(Holdout(stratify=True), y[:, None], y)
    assert [np.sum(y[block] == "rare") for block in blocks] == [1] * 5
    assert np.sum(y[train] == "rare") == 7


def test_groups_stay_whole():
    rng = np.random.default_rng(0)
    groups = rng.integers(80, size=1000).astype(str)
    y = rng.integers(2, size=1000)
    train, blocks = blocks_of(Holdout(stratify=True), y[:, None], y, groups)
    assert sum(len(set(groups[rows])) for rows in [train, *blocks]) == 80


@pytest.mark.parametrize(
    ("groups", "message"),
    [(np.arange(100) % 4, "from 4 groups.*cv=3"), ([0, 1], "2 entries.*100 rows")],
)
def test_unusable_groups_are_refused(groups, message):
    with pytest.raises(ValueError, match=message):
        list(Holdout().split(np.zeros((100, 1)), None, groups))


def test_the_first_rows_of_a_sample_are_stratified():
    y = np.repeat([5, 7, 9], [7000, 2980, 20])
    order = sampling_order(class_codes(y, len(y), stratify=True))
    assert sorted(order) == list(range(len(y)))
    _, counts = np.unique(y[order[:1000]], return_counts=True)
    np.testing.assert_allclose(counts, [695, 295, 10], atol=3)


@pytest.mark.parametrize("n_per_class", [2, 3, 7, 10, 12])
def test_many_small_classes_still_give_a_fifth(n_per_class):
    y = np.arange(1000).repeat(n_per_class)
    train, blocks = blocks_of(Holdout(), y[:, None], y)
    assert sum(map(len, blocks)) == pytest.approx(len(y) / 5, rel=0.25)
    assert len(set(y[train])) == 1000


@pytest.mark.parametrize(("test_size", "count"), [(0.3, 300), (70, 70)])
@pytest.mark.parametrize("shuffle", [True, False])
def test_test_size_is_a_share_or_a_count(test_size, count, shuffle):
    y = np.arange(1000) % 7
    _, blocks = blocks_of(Holdout(test_size=test_size, shuffle=shuffle), y[:, None], y)
    assert sum(map(len, blocks)) == count


def test_the_seed_decides_the_rows():
    first, again, other = (
        next(Holdout(random_state=seed).split(np.zeros(100)))[0] for seed in (1, 1, 2)
    )
    assert first.tolist() == again.tolist() != other.tolist()


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.integers(0, 99), st.integers(1, 9), st.integers(1, 30))
def test_in_time_order_no_group_and_no_later_row_is_trained_on(seed, run, overlap):
    groups = (
        np.arange(400) + np.random.default_rng(seed).integers(overlap, size=400)
    ) // run
    train, blocks = blocks_of(Holdout(shuffle=False), groups[:, None], None, groups)
    rows = np.concatenate(blocks)
    assert rows.tolist() == list(range(rows[0], 400))
    assert train.max() < rows[0] <= 320
    assert train.tolist() == [k for k in range(400) if groups[k] not in groups[rows]]


def test_groups_that_span_all_times_cannot_be_held_out_in_time_order():
    with pytest.raises(ValueError, match="leave groups out"):
        list(Holdout(shuffle=False).split(np.zeros(100), None, np.arange(100) % 4))


@pytest.mark.parametrize(
    "arguments",
    [
        {"test_size": 1.5},
        {"test_size": 0},
        {"test_size": "20%"},
        {"stratify": np.arange(3)},
        {"stratify": True, "shuffle": False},
    ],
)
def test_a_bad_argument_is_named(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        Holdout(**arguments)
