import pickle
import sys
import types
import warnings

import pytest

from asmiga_tune._evaluation.fold import FoldEvaluator
from asmiga_tune._evaluation.routing import Routed
from asmiga_tune._evaluation.scorer import MultiScorer
from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors.remote_evaluator import RemoteEvaluator, sending
from tests.executors.probe import ONE_SPLIT, Probe, X


def complain(model):
    warnings.warn("Not converged.", stacklevel=1)


JOB = FoldEvaluator(
    Probe(act=complain),
    X,
    None,
    ONE_SPLIT,
    Routed({}, {}, {}),
    MultiScorer({}),
    False,
    False,
)


def test_a_filter_for_a_package_that_the_worker_lacks_is_left_out(monkeypatch):
    package = types.ModuleType("only_on_the_laptop")
    package.Odd = type("Odd", (Warning,), {"__module__": package.__name__})
    with monkeypatch.context() as patch, warnings.catch_warnings(action="error"):
        patch.setitem(sys.modules, package.__name__, package)
        warnings.simplefilter("ignore", package.Odd)
        sent = pickle.dumps(RemoteEvaluator(JOB))
    with warnings.catch_warnings(action="ignore"):
        assert (
            "UserWarning: Not converged."
            in pickle.loads(sent).evaluate(Task(0, {}, (0,)))[0].error
        )


def test_an_error_that_is_not_about_pickling_passes_unchanged():
    with pytest.raises(TypeError, match=r"^Something else\.$"), sending(JOB, []):
        raise TypeError("Something else.")
