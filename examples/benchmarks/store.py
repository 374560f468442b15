"""Stored runs: one small JSON file each, named by the version of the code measured."""

import ast
import functools
import hashlib
import importlib.util
import json
import platform
import re
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

OURS = "asmiga_tune"


@dataclass(frozen=True)
class Case:
    """One run to make: a method on a task, with a seed.

    `library` is the import name of the code that is measured. `group` names a set of
    tasks that can be selected together, such as "held-out".
    """

    task: str
    method: str = "ours"
    seed: int = 0
    library: str = OURS
    group: str = ""


@dataclass(frozen=True)
class Run:
    """A case's result, and what made it."""

    case: Case
    result: dict
    version: str
    machine: str
    finished: str


def grouped(runs, field):
    """Return lists of the runs, by the value of one field of their cases."""
    groups = {}
    for run in runs:
        groups.setdefault(getattr(run.case, field), []).append(run)
    return groups


@functools.cache
def installed_version(library):
    """Return a rival's version number, or a digest of our package's code.

    Our own version number is the same for many commits, so it cannot tell them apart.
    """
    if library != OURS:
        # Importing emlearn makes NumPy raise on every underflow.
        with np.errstate(**np.geterr()):
            return importlib.import_module(library).__version__
    return code_digest(Path(importlib.util.find_spec(OURS).origin).parent)


def code_digest(package):
    """Return a digest that comments, docstrings, annotations and layout leave alone."""
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        digest.update(path.relative_to(package).as_posix().encode())
        digest.update(_code_alone(path.read_text("utf-8")).encode())
    return digest.hexdigest()[:10]


def _code_alone(source):
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = node.body[ast.get_docstring(node) is not None :]
        if isinstance(node, ast.FunctionDef):
            node.returns = None
        elif isinstance(node, ast.arg):
            node.annotation = None
    # Unlike `ast.dump`, this text hardly differs between versions of Python.
    return ast.unparse(tree)


def this_machine():
    """Name the processor and the libraries that set the speed of most fits."""
    info = Path("/proc/cpuinfo")
    named = info.exists() and re.search(r"model name\s*: (.*)", info.read_text())
    processor = named[1] if named else platform.processor() or platform.machine()
    libraries = ("numpy", "sklearn", "lightgbm")
    versions = [f"{name} {installed_version(name)}" for name in libraries]
    return ", ".join([processor, f"Python {platform.python_version()}", *versions])


class Store:
    """The runs of one benchmark, as `FOLDER/LIBRARY-VERSION/TASK/METHOD-SEED.json`."""

    def __init__(self, folder):
        self.folder = Path(folder)

    def _path(self, case, version):
        name = f"{case.method}-{case.seed}.json"
        return self.folder / f"{case.library}-{version}" / case.task / name

    def has(self, case):
        """Say whether the installed version of the case's library has run it."""
        return self._path(case, installed_version(case.library)).exists()

    def save(self, case, result):
        version = installed_version(case.library)
        finished = datetime.now(UTC).isoformat(timespec="microseconds")
        run = Run(case, result, version, this_machine(), finished)
        path = self._path(case, version)
        path.parent.mkdir(parents=True, exist_ok=True)
        # Renamed once whole, so that an interrupted run leaves nothing to be reused.
        unfinished = path.with_suffix(".part")
        text = json.dumps(asdict(run), separators=(",", ":"), default=_as_builtin)
        unfinished.write_text(text + "\n")
        unfinished.replace(path)

    def load(self, cases, our_version=None):
        """Return the cases' runs, from a single version of each library.

        That is the version which ran last, unless `our_version` names ours.
        """
        found = []
        for case in cases:
            pattern = self._path(case, "*").relative_to(self.folder).as_posix()
            for path in self.folder.glob(pattern):
                found.append(Run(**json.loads(path.read_text()) | {"case": case}))
        by_age = sorted(found, key=lambda run: run.finished)
        versions = {run.case.library: run.version for run in by_age}
        if our_version is not None:
            versions[OURS] = our_version
        return [run for run in found if run.version == versions[run.case.library]]


def _as_builtin(value):
    """Convert a NumPy array or number for JSON."""
    return value.tolist()
