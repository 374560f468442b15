"""Markdown tables."""

import numpy as np


def number(value):
    return "–" if np.isnan(value) else f"{value:.2f}"


def print_table(header, rows):
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(row), "|")
    print()
