"""The code that runs inside a worker process."""

import ctypes
import io
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import psutil
from joblib.externals.loky import process_executor

from asmiga_tune._evaluation.task import Task
from asmiga_tune._executors.remote_evaluator import RemoteEvaluator
from asmiga_tune._executors.shared_file import SharedFile
from asmiga_tune._results.evaluation import Evaluation

_PARENT_CHECK_SECONDS = 0.5
_PR_SET_PDEATHSIG = 1

_evaluator: RemoteEvaluator
_initializer_error: Exception | None = None


def initialize(parent: int, initializer: Callable[[], object] | None) -> None:
    """Make this process exit with its parent, then run the user's initializer."""
    global _initializer_error
    _follow(parent)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Whole lines, so that those of different workers do not mix.
            stream.reconfigure(line_buffering=True, write_through=False)
    try:
        if initializer is not None:
            initializer()
    except Exception as error:
        # `load` raises it. Raised here, it would look like a crash to the parent.
        error.add_note("Raised by the initializer given to joblib.parallel_config.")
        _initializer_error = error


def load(shared: SharedFile) -> None:
    """Prepare this process for the fits of one search."""
    global _evaluator
    if _initializer_error is not None:
        raise _initializer_error
    # loky would mistake the mapped data for a leak, and silently replace this process.
    process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    _evaluator, _ = shared.load()


def evaluate(task: Task) -> list[Evaluation]:
    """Evaluate a candidate on one fold, with the evaluator that `load` read."""
    try:
        return _evaluator.evaluate(task)
    finally:
        # A worker ends by being killed, which would lose an unfinished line.
        for stream in (sys.stdout, sys.stderr):
            with suppress(AttributeError, OSError, ValueError):
                stream.flush()


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end this process when the parent ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":
        # Unlike the thread, this also ends a fit that never releases the GIL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    threading.Thread(target=_exit_without, args=(parent,), daemon=True).start()


def _exit_without(parent: int) -> None:
    if sys.platform == "win32":
        # On Windows, `os.getppid()` does not change when the parent ends.
        with suppress(psutil.NoSuchProcess):
            psutil.Process(parent).wait()
    else:
        while os.getppid() == parent:
            time.sleep(_PARENT_CHECK_SECONDS)
    os._exit(1)
