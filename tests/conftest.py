import pytest
from sklearn import config_context

from tests.clock import simulated_time
from tests.searches import LoggedTree

clock = pytest.fixture(simulated_time, name="clock")


@pytest.fixture
def fits():
    """The fits of every `LoggedTree` in this process, from the start of the test."""
    LoggedTree.log.clear()
    return LoggedTree.log


@pytest.fixture(params=[False, True], ids=["routing_off", "routing_on"])
def routing(request):
    with config_context(enable_metadata_routing=request.param):
        yield request.param
