"""The code that runs inside a worker process."""

import os
import signal
import sys
import threading
import time

import joblib
from joblib.externals.loky import process_executor
from joblib.parallel import ThreadingBackend

from asmiga_tune._evaluation.fold import FoldResult
from asmiga_tune._evaluation.workers.base import RemoteJob
from asmiga_tune._evaluation.workers.shared_file import SharedFile
from asmiga_tune._space.space import Params

_PARENT_CHECK_SECONDS = 0.5

_job: RemoteJob


def start(shared: SharedFile, parent: int) -> None:
    """Prepare this process for the fits of one search."""
    global _job
    # A terminal sends Ctrl-C to every process, and only the parent should act on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_without, args=(parent,), daemon=True).start()
    # loky would take the mapped data for a leak, and silently replace this process.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    _job, _ = shared.load()


def evaluate(params: Params, fold: int) -> FoldResult:
    """Evaluate one fold. As under joblib, the estimator's own jobs become threads."""
    with joblib.parallel_config(backend=ThreadingBackend(nesting_level=1)):
        return _job.evaluate(params, fold)


def _exit_without(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_PARENT_CHECK_SECONDS)
    os._exit(1)
