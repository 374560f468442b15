"""List, run and report the benchmarks. Finished runs are stored, and not repeated."""

import argparse
import importlib
import subprocess
import sys
import time
import warnings
from pathlib import Path

from threadpoolctl import threadpool_limits

from .store import OURS, Store, installed_version

# Each is a module of this package with `CASES`, `run(case)` and `report(runs)`.
BENCHMARKS = {
    "compact": "Score for a byte: compact models, ONNX, hessboost and emlearn",
    "c_header": "Flash and time for one row of a C header, against four other tools",
    "compacting": "A default forest made small; the time and memory of compacting",
    "raw_tables": "A minute on a raw frame, against FLAML and skrub",
    "raw_tables.scale": "Preparing 100,000 to a million raw rows",
    "large": "The best model of a large table in 30 s, against FLAML and Optuna",
    "large.scale": "Two million rows, and Fashion-MNIST, in 60 s",
    "large.memory": "Peak memory from 200,000 to two million rows",
    "large.long": "Whether ten minutes still improve the front",
    "several": "A list of four kinds of model in 60 s, and retraining",
    "timed": "The front per second on small tables, against Optuna and FLAML",
    "tuning": "The front per candidate, against Optuna",
    "defaults": "Default spaces, against the untuned learner and FLAML",
    "limits": "Whether limits and estimates hold on new data, with confidence=0.9",
    "limits.overhead": "The time that confidence adds to a search",
    "racing": "The fits that racing saves, and the hypervolume that it loses",
    "own_time": "The search's own time per candidate",
    "overhead": "The time of the same candidates in RandomizedSearchCV",
    "scaling": "Time and memory per candidate in a long search",
    "checkpoint": "The time to write a checkpoint and to load it",
    "workers": "The speed-up from workers, and how busy they are",
    "memory": "What the parent and two workers hold of a large array",
    "timing_noise": "How much the timing costs vary",
    "onnx_costs": "What the ONNX costs take, and how well they describe the file",
    "importances": "Importances against shares of variance known by formula",
    "report_page": "The size of the HTML report, and how soon it responds",
    "paper.wins": "The paper's count of wins, from the saved studies",
    "paper.outside": "Twelve problems outside the paper, against NSGA-II",
    "paper.peers": "The paper's study, against four of pymoo's algorithms",
    "paper.thin": "Feasible sets that are thin",
    "paper.archive_size": "The paper's Fig. 3: an adaptive archive against a fixed one",
    "paper.fronts": "The paper's Fig. 2: one run over each true front",
    "paper.speed": "The optimiser's time beside NSGA-II's, and over a long run",
}
STORED_RUNS = Path(__file__).parent / "runs"


def parse_arguments(argv):
    parser = argparse.ArgumentParser(f"python -m {__package__}", description=__doc__)
    parser.add_argument("command", choices=["list", "run", "report"])
    parser.add_argument("benchmark", nargs="?", choices=BENCHMARKS, metavar="BENCHMARK")
    parser.add_argument("--task", nargs="+", help="tasks, or groups such as held-out")
    parser.add_argument("--method", nargs="+")
    parser.add_argument("--seed", nargs="+", type=int)
    parser.add_argument("--store", type=Path, default=STORED_RUNS, help="a folder")
    parser.add_argument("--version", help="of our code to report; by default the last")
    parser.add_argument("--plot", type=Path, help="where a report saves its figure")
    arguments = parser.parse_args(argv)
    if arguments.benchmark is None and arguments.command != "list":
        parser.error(f"name a benchmark: {', '.join(BENCHMARKS)}")
    return arguments


def select(cases, arguments):
    """Return the cases that the options name, or exit if an option names none."""
    names_of = {
        "task": lambda case: {case.task, case.group} - {""},
        "method": lambda case: {case.method},
        "seed": lambda case: {case.seed},
    }
    for option, names in names_of.items():
        if wanted := getattr(arguments, option):
            known = set().union(*map(names, cases))
            if unknown := set(wanted) - known:
                sys.exit(f"No {option} {unknown.pop()!r}. Choose from {sorted(known)}.")
            cases = [case for case in cases if names(case) & set(wanted)]
    return cases


def describe(case):
    return f"{case.task} {case.method} seed {case.seed}"


def run_here(benchmark, case, store):
    # Read first, since the source files may be edited while the case runs.
    installed_version(case.library)
    start = time.perf_counter()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        store.save(case, benchmark.run(case))
    print(f"{describe(case)}: {time.perf_counter() - start:.0f} s", flush=True)


def run_apart(case, arguments):
    """Run a case in a new process, so that no run warms up or slows down the next."""
    command = [sys.executable, "-m", __package__, "run", arguments.benchmark]
    command += ["--task", case.task, "--method", case.method, "--seed", str(case.seed)]
    command += ["--store", str(arguments.store)]
    return subprocess.run(command, check=False).returncode == 0


def run(benchmark, cases, store, arguments):
    pending = [case for case in cases if not store.has(case)]
    if len(pending) == 1:
        run_here(benchmark, pending[0], store)
    elif failed := [case for case in pending if not run_apart(case, arguments)]:
        sys.exit(f"Failed: {'; '.join(map(describe, failed))}")


def report(benchmark, cases, store, arguments):
    runs = store.load(cases, arguments.version)
    if cases and not runs:
        sys.exit(f"{store.folder} has no such runs. Make them with the run command.")
    if arguments.plot and not hasattr(benchmark, "plot"):
        sys.exit(f"The benchmark {arguments.benchmark} has no figure to plot.")
    if cases:
        print_provenance(runs, len(cases))
    benchmark.report(runs)
    if arguments.plot:
        benchmark.plot(runs).savefig(arguments.plot, dpi=130)


def print_provenance(runs, n_cases):
    print(f"{len(runs)} of {n_cases} runs, made with:")
    for library, version in sorted({(r.case.library, r.version) for r in runs}):
        is_other = library == OURS and version != installed_version(OURS)
        note = " (not the installed code)" if is_other else ""
        print(f"- {library} {version}{note}")
    for machine in sorted({run.machine for run in runs}):
        print(f"- {machine}")
    print()


def list_cases(benchmark, cases, store, arguments):
    for case in cases:
        print(f"{describe(case)}: {'stored' if store.has(case) else 'to run'}")


def main(argv=None):
    arguments = parse_arguments(argv)
    if arguments.benchmark is None:
        for name, summary in BENCHMARKS.items():
            print(f"{name:20}{summary}")
        return
    benchmark = importlib.import_module(f".{arguments.benchmark}", __package__)
    cases = select(benchmark.CASES, arguments)
    store = Store(arguments.store / arguments.benchmark)
    command = {"list": list_cases, "run": run, "report": report}[arguments.command]
    command(benchmark, cases, store, arguments)


if __name__ == "__main__":
    main()
