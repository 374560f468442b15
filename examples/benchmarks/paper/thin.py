"""Measure both variations on feasible sets that are thin or end in a narrow corner.

The welded beam is that of examples/engineering_design.py, and its cheapest known design
costs 2.38. The other two minimise x and y on a line and on a circle. Their true fronts
run from 0 to 1 in each objective, so the range of x found is the share covered.
"""

import argparse
import runpy
from pathlib import Path

import numpy as np

from asmiga_tune import Problem, minimize

BEAM = runpy.run_path(str(Path(__file__).parents[2] / "engineering_design.py"))["BEAM"]


def on_curve(equality):
    return Problem(lambda x: x, [0, 0], [1, 1], 2, equalities=[equality])


def lowest_cost(F):
    return F[:, 0].min(initial=np.inf)


def share_covered(F):
    return np.ptp(F[:, 0]) if len(F) else 0.0


CASES = {
    "beam": (BEAM, lowest_cost),
    "line": (on_curve(lambda x: x[0] + x[1] - 1), share_covered),
    "circle": (on_curve(lambda x: x @ x - 1), share_covered),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--variations", nargs="+", default=["paper", "adaptive"])
    parser.add_argument("--n-evals", type=int, default=25_000)
    parser.add_argument("--n-seeds", type=int, default=15)
    parser.add_argument("--first-seed", type=int, default=200)
    args = parser.parse_args()

    for name in args.problems:
        problem, measure = CASES[name]
        for variation in args.variations:
            results = [
                minimize(problem, args.n_evals, random_state=seed, variation=variation)
                for seed in range(args.first_seed, args.first_seed + args.n_seeds)
            ]
            values = [measure(found.F[found.violation == 0]) for found in results]
            print(
                f"{name}, {variation}: {measure.__name__} {np.median(values):.3f} "
                f"(from {min(values):.3f} to {max(values):.3f})",
                flush=True,
            )


if __name__ == "__main__":
    main()
