"""Markdown tables."""

import numpy as np


def number(value, digits=2):
    return "–" if np.isnan(value) else f"{value:,.{digits}f}"


def print_table(header, rows, title=None):
    if title:
        print(f"### {title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("|", " | ".join(map(str, row)), "|")
    print()
