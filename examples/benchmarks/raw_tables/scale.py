"""The processor time that table_pipeline takes to prepare 100,000 to a million rows."""

import time

import numpy as np
import pandas as pd
from lightgbm import LGBMClassifier

from asmiga_tune import table_pipeline

from ..markdown import number, print_table
from ..store import Case
from .frames import FRAMES

ROWS = (100_000, 300_000, 1_000_000)
N_WORDS = 12


def flights(n_rows, rng):
    """Real rows, drawn with replacement, each with an id of its own."""
    X, _, y, _ = FRAMES["flights"].load()
    rows = rng.integers(len(y), size=n_rows)
    return X.iloc[rows].assign(rownames=np.arange(n_rows)), y[rows]


def typed(n_rows, rng):
    """The worst case: every column is text, and most values occur once."""
    seconds = pd.to_timedelta(rng.integers(10**8, size=n_rows), "s")
    words = rng.zipf(1.3, (n_rows, N_WORDS)) % 50_000
    X = {
        "serial": [f"SN-{k}" for k in range(n_rows)],
        "price": [f"${price:,.2f}" for price in rng.lognormal(9, 1, n_rows)],
        "seen": (pd.Timestamp("2020") + seconds).strftime("%d/%m/%Y %H:%M:%S"),
        "town": [f"Town {k} " for k in rng.zipf(1.3, n_rows) % 5000],
        "notes": [" ".join(f"w{k}" for k in row) for row in words.tolist()],
    }
    return pd.DataFrame(X), rng.integers(2, size=n_rows)


TABLES = {"flights": flights, "typed": typed}
CASES = [Case(task) for task in TABLES]


def run(case):
    X, y = TABLES[case.task](max(ROWS), np.random.default_rng(case.seed))
    seconds = []
    for n_rows in ROWS:
        step = table_pipeline(LGBMClassifier())["prepare"]
        start = time.process_time()
        step.fit_transform(X[:n_rows], y[:n_rows])
        seconds.append(time.process_time() - start)
    return {"seconds": seconds}


def report(runs):
    print_table(
        ["Table", *(f"{n_rows:,} rows" for n_rows in ROWS)],
        [[r.case.task, *(number(s, 2) for s in r.result["seconds"])] for r in runs],
        "Seconds to learn the columns and write the features",
    )
