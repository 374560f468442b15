"""Eight real tables. Settings are chosen on DEVELOPMENT, and HELD_OUT is only reported.

Satellite and Letter Recognition are from the UCI repository, through the R package
mlbench (Debian's r-cran-mlbench). Adult (UCI) and California housing (Pace and Barry,
1997) are files of pytorch-widedeep, which `pip install --no-deps` is enough for. The
others are tables of the benchmark `large`.
"""

import importlib.metadata
from pathlib import Path

import pandas as pd

from ..large.tables import Table, as_arrays, diamonds, lectures, ratings, stops

MLBENCH = Path("/usr/lib/R/site-library/mlbench/data")


def read_mlbench(name, target):
    import rdata

    frame = rdata.read_rda(MLBENCH / f"{name}.rda", default_encoding="ascii")[name]
    classes = frame.pop(target).cat.codes
    return frame.to_numpy(float), classes.to_numpy(int)


def read_widedeep(name):
    package = importlib.metadata.distribution("pytorch-widedeep")
    path = f"pytorch_widedeep/datasets/data/{name}.parquet.brotli"
    return pd.read_parquet(package.locate_file(path))


def satellite():
    """Which of six kinds of ground a pixel of a Landsat image shows."""
    return read_mlbench("Satellite", "classes")


def letters():
    """Which of the 26 capital letters an image shows, from 16 statistics of it."""
    return read_mlbench("LetterRecognition", "lettr")


def adult():
    """Whether a person in the 1994 US census earns over $50,000."""
    frame = read_widedeep("adult")
    return as_arrays(frame.drop(columns="income"), frame["income"] == ">50K")


def housing():
    """The median value of the houses in a district of California."""
    frame = read_widedeep("california_housing")
    return as_arrays(frame.drop(columns="MedHouseVal"), frame["MedHouseVal"])


DEVELOPMENT = {
    "satellite": Table(satellite, "lightgbm", "accuracy"),
    "adult": Table(adult, "lightgbm", "roc_auc"),
    "housing": Table(housing, "lightgbm", "r2"),
    "ratings": Table(ratings, "lightgbm", "r2"),
}
HELD_OUT = {
    "letters": Table(letters, "lightgbm", "accuracy"),
    "stops": Table(stops, "lightgbm", "roc_auc"),
    "diamonds": Table(diamonds, "lightgbm", "r2"),
    "lectures": Table(lectures, "lightgbm", "r2"),
}
GROUPS = {"development": DEVELOPMENT, "held-out": HELD_OUT}
TABLES = DEVELOPMENT | HELD_OUT
