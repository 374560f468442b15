"""Run the study of the ASMiGA paper, and print its tables."""

import argparse
from collections.abc import Sequence

from asmiga_tune._checks import check_integer
from asmiga_tune._core.optimizer import VARIATIONS
from asmiga_tune.benchmarks._report import report_study
from asmiga_tune.benchmarks._runs import read_runs
from asmiga_tune.benchmarks._study import run_study


def main(argv: Sequence[str] | None = None) -> None:
    """Read the command line, run the study and print the report."""
    parser = _make_parser()
    args = parser.parse_args(argv)
    try:
        n_seeds = check_integer("--n-seeds", args.n_seeds, 1)
        # Read first, so that a bad file is found before the long part.
        rivals = [run for path in args.rivals for run in read_runs(path)]
        runs = run_study(
            args.problems,
            n_evals=args.n_evals,
            seeds=range(args.first_seed, args.first_seed + n_seeds),
            variation=args.variation,
            fronts=args.fronts,
            output=args.output,
            n_jobs=args.n_jobs,
            verbose=True,
        )
        print(report_study(runs, rivals if args.rivals else None))
    except (OSError, ValueError) as error:
        parser.exit(2, f"error: {error}\n")
    except KeyboardInterrupt:
        parser.exit(
            130, f"Finished runs are in {args.output}. Repeat the command to resume.\n"
        )


def _make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m asmiga_tune.benchmarks", description=__doc__
    )
    add = parser.add_argument
    add("--problems", nargs="+", metavar="NAME", help="default: all 33")
    add(
        "--n-evals",
        nargs="+",
        type=int,
        default=25_000,
        metavar="N",
        help="one or more budgets (default: %(default)s)",
    )
    add("--n-seeds", type=int, default=15, metavar="N", help="default: %(default)s")
    add("--first-seed", type=int, default=0, metavar="N", help="default: %(default)s")
    add("--variation", choices=VARIATIONS, default="paper", help="default: %(default)s")
    add("--n-jobs", type=int, default=-1, metavar="N", help="default: every core")
    add(
        "--output",
        default="study_runs.csv",
        metavar="CSV",
        help="where runs are saved, and resumed from (default: %(default)s)",
    )
    add(
        "--fronts",
        metavar="FOLDER",
        help="reference fronts as ZDT1.csv and so on (default: the built-in ones)",
    )
    add(
        "--rivals",
        nargs="+",
        default=[],
        metavar="CSV",
        help="other algorithms' runs to compare with, scored on the same fronts",
    )
    return parser


if __name__ == "__main__":
    main()
