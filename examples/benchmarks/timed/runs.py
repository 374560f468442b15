"""A run as arrays, and the folder that caches one file per task, label and seed."""

import platform
import re
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np

CACHE = Path(__file__).parent / "runs"
# T is the median time that TPE takes for so many candidates.
N_CANDIDATES = 100


@dataclass
class Run:
    """One row per model, in the order in which the method learned of them."""

    # When each row was known, in seconds of the machine that first ran the task's TPE.
    seconds: np.ndarray
    # A column per `task.measured`, on the validation folds and on the test set.
    values: np.ndarray
    new_values: np.ndarray
    # A column per parameter: a number, or the position of a choice.
    params: np.ndarray
    # Whether the row had a fit of its own.
    fitted: np.ndarray
    # Every row that the method knew by this time is here.
    until: float
    # The reference fit's time beside this run, in the same seconds, and where it ran.
    reference: float = np.nan
    machine: str = ""
    rate: float = 1.0

    def n_known(self, seconds):
        return int(np.searchsorted(self.seconds, seconds, side="right"))


def this_machine():
    """Name the processor and the libraries that set the speed of a fit."""
    info = Path("/proc/cpuinfo")
    named = info.exists() and re.search(r"model name\s*: (.*)", info.read_text())
    processor = named[1] if named else platform.processor() or platform.machine()
    libraries = ("numpy", "scikit-learn", "lightgbm")
    versions = [f"{name} {version(name)}" for name in libraries]
    return ", ".join([processor, f"Python {platform.python_version()}", *versions])


class Cache:
    """The runs of one task."""

    def __init__(self, root, name):
        self.folder = Path(root) / name

    def labels(self):
        paths = self.folder.glob("*.npz")
        return sorted({path.stem.rpartition("-")[0] for path in paths})

    def load(self, label):
        """Return the label's runs by seed."""
        runs = {}
        for path in sorted(self.folder.glob("*.npz")):
            found, _, seed = path.stem.rpartition("-")
            if found == label:
                with np.load(path) as saved:
                    runs[int(seed)] = Run(**{key: saved[key][()] for key in saved})
        return runs

    def save(self, label, seed, run):
        self.folder.mkdir(parents=True, exist_ok=True)
        unfinished = self.folder / f"{label}-{seed}.part"
        with unfinished.open("wb") as file:
            np.savez_compressed(file, **asdict(run))
        unfinished.replace(unfinished.with_suffix(".npz"))

    def budget(self):
        """Return T, or NaN before TPE has run."""
        times = [run.seconds[N_CANDIDATES - 1] for run in self.load("tpe").values()]
        return float(np.median(times)) if times else np.nan

    def rate(self, reference):
        """Return the cached seconds that one second is worth here, given our reference.

        A machine keeps the rate of its TPE runs, since a single timing is noisy.
        """
        runs, machine = self.load("tpe").values(), this_machine()
        rates = [run.rate for run in runs if run.machine == machine]
        if rates or not runs:
            return float(np.median(rates)) if rates else 1.0
        return float(np.median([run.reference for run in runs])) / reference
