"""A raw table with a column of each kind, and the ways in which people save it."""

import io

import numpy as np
import pandas as pd

KINDS = {
    "serial": "drop",
    "row": "drop",
    "plant": "drop",
    "price": "number",
    "count": "number",
    "is_new": "number",
    "town": "category",
    "owner_id": "category",
    "sold": "date",
    "seen": "date",
    "opens": "time",
    "notes": "text",
}
TOWNS = ["Oslo", "Bergen", "São Paulo", "New York", "Tromsø"]
WORDS = ["the", "pump", "belt", "is", "very", "loud", "fine", "worn", "leaking", "oil"]


def machines(n_rows=300, seed=0):
    """Return a clean frame with gaps, and a target that needs most of its columns."""
    rng = np.random.default_rng(seed)
    start = pd.Timestamp("2019-01-01")
    seen = start + pd.to_timedelta(rng.integers(10**6, size=n_rows), "min")
    opens = start + pd.to_timedelta(rng.integers(1440, size=n_rows), "min")
    frame = pd.DataFrame(
        {
            "serial": [f"SN-{k:x}" for k in rng.permutation(10 * n_rows)[:n_rows]],
            "row": np.arange(n_rows),
            "plant": "north",
            "price": rng.lognormal(7, 1, n_rows).round(2),
            "count": rng.integers(5000, size=n_rows) // 50 * 50,
            "is_new": rng.random(n_rows) < 0.5,
            "town": rng.choice(TOWNS, n_rows),
            "owner_id": rng.integers(100, 112, n_rows),
            "sold": start + pd.to_timedelta(rng.integers(900, size=n_rows), "D"),
            "seen": seen,
            "opens": opens.strftime("%H:%M"),
            "notes": [" ".join(rng.choice(WORDS, 5)) for _ in range(n_rows)],
        }
    )
    signal = (
        np.log(frame["price"] / 1100)
        + 1.5 * frame["town"].isin(TOWNS[:2])
        + 1.5 * (frame["sold"].dt.day_of_week > 4)
        + frame["sold"].dt.month / 8
        + 1.5 * (frame["seen"].dt.hour < 8)
        + frame["owner_id"] % 2
        + 1.5 * frame["notes"].str.contains("leaking")
    )
    y = (signal + rng.normal(0, 0.3, n_rows) > signal.median()).to_numpy(int)
    for name in ("price", "town", "sold", "seen", "opens", "notes"):
        frame[name] = frame[name].mask(rng.random(n_rows) < 0.07)
    return frame, y


def through_csv(frame, read=pd.read_csv, **options):
    return read(io.BytesIO(frame.to_csv(index=False).encode()), **options)


def respelled(frame, name, spell, gap=None):
    """Return the frame with one column as text."""
    cells = [gap if pd.isna(cell) else spell(cell) for cell in frame[name]]
    return frame.assign(**{name: pd.Series(cells, frame.index, object)})
