from itertools import pairwise

import pytest

from asmiga_tune._evaluation.stopper import Allowance, TimedStopper
from asmiga_tune._models.growth import Growth


@pytest.mark.parametrize(("counts", "expected"), [((), 10), ((2, 4, 8, 16, 32), 8)])
def test_it_stops_at_the_last_count_that_it_can_reach(clock, counts, expected):
    stopper = TimedStopper(10.5, counts)
    for count in range(1, 33):
        clock.advance(1)
        if stopper.should_stop(count):
            break
    assert count == expected


def test_cuts_are_allowed_counts_and_leave_no_wide_gap():
    allowance = Allowance(1.0, Growth("n"), tuple(range(2, 2001, 2)))
    counts = [1000, *allowance.cuts(1000)]
    assert set(counts) <= set(allowance.counts)
    assert counts[-1] <= 20
    large = [count for count in counts if count > 100]
    assert all(0.79 < b / a < 1 for a, b in pairwise(large))
    assert Allowance(1.0, Growth("n")).cuts(1000) == []
