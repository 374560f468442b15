"""Design a welded beam, and see how much stiffness each dollar buys.

A steel bar is welded to a wall and carries 6,000 lb at 14 inches. We choose the size of
the weld and of the bar, to make the beam both cheap and stiff without its failing.
This is the classic welded beam problem, in inches, pounds and dollars.
"""

import argparse

import numpy as np

from asmiga_tune import Problem, minimize

LOAD, OVERHANG, YOUNGS_MODULUS = 6000, 14, 30e6
MOST_SHEAR, MOST_BENDING = 13_600, 30_000

VARIABLES = {
    "weld size": (0.125, 5),
    "weld length": (0.1, 10),
    "bar height": (0.1, 10),
    "bar width": (0.125, 5),
}


def cost_and_deflection(x):
    weld, length, height, width = x
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (OVERHANG + length)
    deflection = 4 * LOAD * OVERHANG**3 / (YOUNGS_MODULUS * height**3 * width)
    return cost, deflection


# A constraint holds when it is at most 0. Violations are added up, so each is written
# as a share of its limit, and none drowns out the others.
def weld_shears(x):
    weld, length, height, _ = x
    throat_area = np.sqrt(2) * weld * length
    radius = np.hypot(length, weld + height) / 2
    polar_moment = throat_area * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct = LOAD / throat_area
    twisting = LOAD * (OVERHANG + length / 2) * radius / polar_moment
    shear = np.sqrt(direct**2 + twisting**2 + direct * twisting * length / radius)
    return shear / MOST_SHEAR - 1


def bar_yields(x):
    _, _, height, width = x
    return 6 * LOAD * OVERHANG / (width * height**2) / MOST_BENDING - 1


def bar_buckles(x):
    _, _, height, width = x
    return 1 - 64_746.022 * (1 - 0.0282346 * height) * height * width**3 / LOAD


def weld_is_wider_than_bar(x):
    weld, _, _, width = x
    return weld / width - 1


BEAM = Problem(
    cost_and_deflection,
    lower=[low for low, _ in VARIABLES.values()],
    upper=[high for _, high in VARIABLES.values()],
    n_objectives=2,
    inequalities=[weld_shears, bar_yields, bar_buckles, weld_is_wider_than_bar],
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-evals", type=int, default=25_000)
    args = parser.parse_args()

    result = minimize(BEAM, args.n_evals, random_state=0, variation="adaptive")
    if result.violation.any():
        raise SystemExit("No safe design was found. Raise --n-evals.")

    print(f"{len(result.F)} safe designs, none both cheaper and stiffer than another.")
    print("From the cheapest to the stiffest, in dollars and inches:\n")
    print("".join(f"{name:>13}" for name in ["cost", "deflection", *VARIABLES]))
    for row in np.unique(np.linspace(0, len(result.F) - 1, 8).astype(int)):
        cost, deflection = result.F[row]
        sizes = "".join(f"{size:13.3f}" for size in result.X[row])
        print(f"{cost:13.2f}{deflection:13.5f}{sizes}")

    cheapest = result.F[0]
    cost, deflection = result.F[result.F[:, 0] <= 2 * cheapest[0]][-1]
    print(
        f"\nPaying ${cost:.2f} instead of ${cheapest[0]:.2f} buys a beam "
        f"{cheapest[1] / deflection:.1f} times as stiff."
    )


if __name__ == "__main__":
    main()
