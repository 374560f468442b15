import pytest

from asmiga_tune._budget.allowance import Allowance, TimedStopper


def stops_at(stopper, clock, losses, seconds_each=0.0):
    for count, loss in enumerate(losses, 1):
        clock.advance(seconds_each)
        if stopper.should_stop(count, loss):
            return count
    return None


@pytest.mark.parametrize(("counts", "last"), [((), 10), ((2, 4, 8, 16, 32), 8)])
def test_a_fit_ends_at_the_last_count_that_is_in_time(clock, counts, last):
    stopper = TimedStopper(10.5, counts)
    assert stops_at(stopper, clock, [None] * 32, seconds_each=1) == last
    assert stopper.is_out_of_time


def test_a_booster_ends_soon_after_its_least_loss(clock):
    stopper = TimedStopper(100, tuple(range(1, 201)))
    reached = stops_at(stopper, clock, [1 + (n - 60) ** 2 for n in range(1, 201)])
    assert 60 < reached <= 90
    assert not stopper.is_out_of_time
    assert stopper.cuts(reached)[0] == 60


def test_a_booster_that_improves_goes_on(clock):
    losses = [1 / n for n in range(1, 201)]
    assert stops_at(TimedStopper(100, ()), clock, losses) is None


@pytest.mark.parametrize("power", [1, 2, 3])
def test_more_rows_fit_in_the_time_that_is_left(power):
    allowance = Allowance(31, 100, 1000, 10**6, power)
    n_rows = allowance.more_rows(1000, took=1, elapsed=1)
    assert n_rows > 2000
    assert (n_rows / 1000) ** power <= 30
    assert allowance.more_rows(1000, took=15, elapsed=15) is None
