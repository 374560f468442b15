import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from asmiga_tune._executors.shared_file import SharedFile

NUMBERS = np.arange(20_000.0).reshape(-1, 4)


@pytest.mark.parametrize(
    ("value", "as_array"),
    [
        (NUMBERS, np.asarray),
        (np.asfortranarray(NUMBERS), np.asarray),
        (NUMBERS[::2, 1:], np.asarray),
        (pd.DataFrame(NUMBERS), pd.DataFrame.to_numpy),
        (sparse.csr_matrix(NUMBERS), sparse.csr_matrix.toarray),
    ],
)
def test_numbers_lie_outside_the_pickle_where_they_are_shared(
    tmp_path, value, as_array
):
    shared = SharedFile.dump(value, tmp_path / "job")
    assert_array_equal(as_array(shared.load()), as_array(value))
    start, stop = shared.spans[0]
    assert stop - start < 2000


def test_writing_to_a_shared_array_changes_no_other_copy(tmp_path):
    shared = SharedFile.dump(NUMBERS, tmp_path / "job")
    shared.load()[:] = 0
    assert_array_equal(shared.load(), NUMBERS)


@pytest.mark.parametrize(
    "value", [np.array(["a", None]), np.empty((0, 3)), np.array(["2020"], "M8[D]")]
)
def test_other_arrays_arrive_too(tmp_path, value):
    assert_array_equal(SharedFile.dump(value, tmp_path / "job").load(), value)


@pytest.mark.parametrize("part", [np.s_[:], np.s_[100:, ::2], np.s_[::-1]])
def test_an_array_that_is_in_a_file_already_is_not_copied(tmp_path, part):
    np.save(tmp_path / "X.npy", NUMBERS)
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    shared = SharedFile.dump(mapped[part], tmp_path / "job")
    assert_array_equal(shared.load(), NUMBERS[part])
    assert shared.path.stat().st_size < 2000


def test_a_map_that_its_file_does_not_show_is_copied(tmp_path):
    for name in ("changed.npy", "deleted.npy"):
        np.save(tmp_path / name, NUMBERS)
    changed = np.load(tmp_path / "changed.npy", mmap_mode="c")
    changed += 1
    deleted = np.load(tmp_path / "deleted.npy", mmap_mode="r")
    if sys.platform != "win32":  # There, a mapped file cannot be deleted.
        (tmp_path / "deleted.npy").unlink()
    loaded = SharedFile.dump([changed, deleted], tmp_path / "job").load()
    assert_array_equal(loaded, [NUMBERS + 1, NUMBERS])
