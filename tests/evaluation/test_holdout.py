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
    train, blocks = blocks_of(Holdout(stratify), y[:, None], y)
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
