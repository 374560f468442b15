"""Run a method with our package as it was at a commit, so that its result keeps."""

import importlib
import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import asmiga_tune

from .large.tables import CACHE

ROOT = Path(__file__).parents[2]


def call_at(commit, function, *arguments):
    """Call a module's function in a new process. Arguments and result pass as JSON."""
    folder = CACHE / commit
    if not folder.exists():
        command = ["git", "archive", commit, "asmiga_tune"]
        archive = subprocess.check_output(command, cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    paths = os.pathsep.join([str(folder), str(ROOT)])
    environment = os.environ | {"PYTHONPATH": paths, "OMP_NUM_THREADS": "1"}
    call = json.dumps([commit, function.__module__, function.__name__, arguments])
    command = [sys.executable, "-P", "-m", __name__, call]
    output = subprocess.check_output(command, env=environment)
    return json.loads(output.splitlines()[-1])


def print_result(commit, module, name, arguments):
    assert commit in Path(asmiga_tune.__file__).parts
    result = getattr(importlib.import_module(module), name)(*arguments)
    print(json.dumps(result, default=lambda value: value.tolist()))


if __name__ == "__main__":
    print_result(*json.loads(sys.argv[1]))
