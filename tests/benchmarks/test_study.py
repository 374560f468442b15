import numpy as np
import pytest

from asmiga_tune import indicators, minimize
from asmiga_tune.benchmarks import get_problem, run_study


def without_times(runs):
    return [run | {"seconds": None} for run in runs]


class Fixed:
    """An algorithm that always finds one point, and notes what it was asked."""

    def __init__(self, failing_seed=None):
        self.calls, self.failing_seed = [], failing_seed

    def __call__(self, problem, budgets, seed):
        if seed == self.failing_seed:
            raise KeyboardInterrupt
        self.calls.append((problem.name, budgets, seed))
        for _ in budgets:
            yield [[0.5, 0.75]]


def study(solver, **arguments):
    arguments = {"problems": "ZDT1", "n_evals": 10, "seeds": [0]} | arguments
    return run_study(**{"algorithms": {"fixed": solver}} | arguments)


def test_each_snapshot_scores_what_minimize_returns():
    runs = run_study(["tanaka", "Tanaka"], n_evals=[400, 151], seeds=[7, 3])
    order = [(run["seed"], run["evaluations"]) for run in runs]
    assert order == [(7, 151), (7, 400), (3, 151), (3, 400)]
    problem = get_problem("Tanaka")
    front = problem.pareto_front()
    for run in runs:
        F = minimize(problem, run["evaluations"], random_state=run["seed"]).F
        assert run["n_points"] == len(F)
        assert run["HV"] == indicators.hypervolume(F, front=front)
        assert run["GD"] == indicators.generational_distance(F, front)
        assert run["IGD"] == indicators.inverted_generational_distance(F, front)
        assert run["GS"] == indicators.generalized_spread(F, front)


@pytest.mark.slow
def test_results_do_not_depend_on_n_jobs():
    arguments = {"problems": ["Fonseca", "ZDT1"], "n_evals": 200, "seeds": range(2)}
    serial, parallel = (run_study(**arguments, n_jobs=n) for n in (1, 2))
    assert without_times(serial) == without_times(parallel)


def test_an_interrupted_study_resumes_with_only_what_is_missing(tmp_path, capsys):
    output = tmp_path / "new folder" / "runs.csv"
    with pytest.raises(KeyboardInterrupt):
        study(Fixed(failing_seed=2), seeds=range(3), output=output)
    with output.open("a") as file:
        file.write("ZDT1,fixed,10,0.1")

    solver = Fixed()
    runs = study(solver, seeds=range(3), output=output, verbose=True)
    assert solver.calls == [("ZDT1", [10], 2)]
    assert "3/3" in capsys.readouterr().err
    assert without_times(runs) == without_times(study(Fixed(), seeds=range(3)))
    assert study(solver, seeds=range(3), output=output) == runs

    study(solver, n_evals=[10, 20], output=output)
    assert solver.calls[1:] == [("ZDT1", [20], 0)]


def test_other_fronts_are_used_and_never_mixed_up_with_saved_runs(tmp_path):
    output = tmp_path / "runs.csv"
    assert study(Fixed(), output=output)[0]["HV"] == 0.5 * 0.25
    for nadir, volume in [(2, 0.75 * 0.625), (4, 0.875 * 0.8125)]:
        np.savetxt(tmp_path / "ZDT1.csv", [[0, nadir], [nadir, 0]], delimiter=",")
        assert study(Fixed(), output=output, fronts=tmp_path)[0]["HV"] == volume


@pytest.mark.parametrize("text", [None, "", "f1,f2\n0,1", "0,1,2\n2,1,0", "0,1\n0,2"])
def test_a_bad_front_stops_the_study_before_any_run(tmp_path, text):
    (tmp_path / "ZDT2.csv").write_text("0,1\n1,0\n")
    if text is not None:
        (tmp_path / "ZDT1.csv").write_text(text)
    solver = Fixed()
    with pytest.raises(ValueError, match=r"must hold ZDT1\.csv"):
        study(solver, problems=["ZDT2", "ZDT1"], fronts=tmp_path)
    assert not solver.calls


def test_someone_elses_file_is_left_alone(tmp_path):
    output = tmp_path / "notes.csv"
    output.write_text("my,notes\n1,2")
    with pytest.raises(ValueError, match="was not written by a study"):
        study(Fixed(), output=output)
    assert output.read_text() == "my,notes\n1,2"


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"problems": []}, ValueError, "problems is empty"),
        ({"n_evals": [10, 0]}, ValueError, "n_evals must be"),
        ({"seeds": 15}, TypeError, r"such as range\(15\)"),
        ({"algorithms": ["NSGA-II"]}, TypeError, "algorithms must be a dict"),
        ({"algorithms": {"a": lambda *_: np.eye(2)}}, ValueError, "must yield"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        study(Fixed(), **arguments)


def test_the_adaptive_variation_has_its_own_name_and_seeds_come_first(tmp_path):
    output = tmp_path / "runs.csv"
    setup = {"n_evals": 200, "seeds": [3, 4], "output": output}
    run, *_ = run_study(["Fonseca", "ZDT1"], variation="adaptive", **setup)
    problem = get_problem("Fonseca")
    F = minimize(problem, 200, random_state=3, variation="adaptive").F
    assert run["algorithm"] == "ASMiGA adaptive"
    assert run["HV"] == indicators.hypervolume(F, front=problem.pareto_front())
    seeds = [line.split(",")[7] for line in output.read_text().splitlines()[1:]]
    assert seeds == ["3", "3", "4", "4"]
    with pytest.raises(ValueError, match="algorithms replaces"):
        run_study(variation="adaptive", algorithms={"mine": print})
