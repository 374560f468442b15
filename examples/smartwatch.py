"""From a smartwatch's recordings to a header of 8 kB, and a C program that runs it.

The model tells which of seven shoulder exercises is being done, from two seconds of an
accelerometer and a gyroscope. smartwatch.c computes the same features from a stream of
samples, as the watch would.

The recordings are from Burns and others, "Shoulder physiotherapy exercise recognition"
(arXiv 1802.01489), as the package seglearn has them. Needs lightgbm, seglearn and cc.
"""

import argparse
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier
from seglearn.datasets import load_watch
from sklearn.model_selection import GroupKFold

from asmiga_tune import CompactClassifier, MultiObjectiveSearchCV, export_c

WINDOW = 100  # Two seconds, as in smartwatch.c.
STATISTICS = {
    "mean": lambda windows: windows.mean(axis=1),
    "variance": lambda windows: windows.var(axis=1),
    "least": lambda windows: windows.min(axis=1),
    "most": lambda windows: windows.max(axis=1),
    "change": lambda windows: abs(np.diff(windows, axis=1)).mean(axis=1),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--time-budget", default="1min")
args = parser.parse_args()

data = load_watch()
cut = [
    samples[: len(samples) // WINDOW * WINDOW].reshape(-1, WINDOW, 6)
    for samples in data["X"]
]
windows = np.concatenate(cut)
y = np.repeat(np.take(data["y_labels"], data["y"]), [len(each) for each in cut])
people = np.repeat(data["subject"], [len(each) for each in cut])
X = pd.DataFrame(
    {
        f"{name} {axis}": values
        for name, statistic in STATISTICS.items()
        for axis, values in zip(data["X_labels"], statistic(windows).T, strict=True)
    }
)

# The watch must work for people whom it has not seen.
is_new = np.isin(people, np.unique(people)[-3:])
search = MultiObjectiveSearchCV(
    CompactClassifier(LGBMClassifier(verbose=-1), max_size="8kB"),
    objectives=["accuracy", "packed_size"],
    constraints="packed_size <= 8kB",
    cv=GroupKFold(3),
    n_iter=None,
    time_budget=args.time_budget,
    random_state=0,
).fit(X[~is_new], y[~is_new], groups=people[~is_new])
print(search.pareto_front_)

export_c(search.best_estimator_, X[~is_new], "exercise.h")

# What follows needs only the header and a C compiler.
program = Path(__file__).with_suffix(".c")
subprocess.run(["cc", "-O2", "-I.", program, "-o", "smartwatch.exe"], check=True)
np.savetxt("samples.txt", windows[is_new].reshape(-1, 6))
with open("samples.txt") as samples:
    printed = subprocess.check_output([Path("smartwatch.exe").resolve()], stdin=samples)
labels = search.classes_[np.array(printed.split(), int)]

print(
    f"\nexercise.h has {search.best_estimator_.packed_size_:,} bytes of data. On three "
    f"new people, the C program is right in {np.mean(labels == y[is_new]):.1%} of "
    f"{len(labels)} windows, and agrees with Python in "
    f"{np.mean(labels == search.predict(X[is_new])):.1%}."
)
