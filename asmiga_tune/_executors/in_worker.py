"""The code that runs inside a worker process."""

import ctypes
import os
import signal
import sys
import threading
import time

from joblib.externals.loky import process_executor

from asmiga_tune._executors.remote_job import RemoteEvaluator
from asmiga_tune._executors.shared_file import SharedFile
from asmiga_tune._results.trial import FoldResult
from asmiga_tune._space.space import Params

_PARENT_CHECK_SECONDS = 0.5
_PR_SET_PDEATHSIG = 1

_evaluator: RemoteEvaluator


def follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end this process when the parent ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        # Unlike the thread, this also ends a fit that never releases the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    threading.Thread(target=_exit_without, args=(parent,), daemon=True).start()


def load(shared: SharedFile) -> None:
    """Prepare this process for the fits of one search."""
    global _evaluator
    # loky would take the mapped data for a leak, and silently replace this process.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    _evaluator, _ = shared.load()


def evaluate(params: Params, fold: int) -> FoldResult:
    """Evaluate one fold of the loaded evaluator."""
    return _evaluator.evaluate(params, fold)


def _exit_without(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_PARENT_CHECK_SECONDS)
    os._exit(1)
