import pickle
import sys
import types
import warnings

import pytest

from asmiga_tune._evaluation.fold import Job
from asmiga_tune._evaluation.measures import Measures
from asmiga_tune._evaluation.routing import Routed
from asmiga_tune._evaluation.workers.remote_job import RemoteJob, sending
from tests.evaluation.workers.probe import ONE_SPLIT, Probe, X


def complain(model):
    warnings.warn("Not converged.", stacklevel=1)


JOB = Job(
    Probe(act=complain),
    X,
    None,
    ONE_SPLIT,
    Routed({}, {}, {}),
    Measures({}, (), False),
    False,
    False,
)


def test_a_filter_for_a_package_that_the_worker_lacks_is_left_out(monkeypatch):
    package = types.ModuleType("only_on_the_laptop")
    package.Odd = type("Odd", (Warning,), {"__module__": package.__name__})
    with monkeypatch.context() as patch, warnings.catch_warnings(action="error"):
        patch.setitem(sys.modules, package.__name__, package)
        warnings.simplefilter("ignore", package.Odd)
        sent = pickle.dumps(RemoteJob(JOB))
    with warnings.catch_warnings(action="ignore"):
        assert "UserWarning: Not converged." in pickle.loads(sent).evaluate({}, 0).error


def test_an_error_that_is_not_about_pickling_passes_unchanged():
    with pytest.raises(TypeError, match=r"^Something else\.$"), sending(JOB, []):
        raise TypeError("Something else.")
