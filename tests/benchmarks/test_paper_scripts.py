import runpy
import sys
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

SCRIPTS = Path(__file__).parents[2] / "examples" / "benchmarks" / "paper"


@pytest.fixture
def run_script(tmp_path, monkeypatch, capsys):
    def run(command):
        name, *arguments = command.split()
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(SCRIPTS / name), run_name="__main__")
        return capsys.readouterr().out

    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    yield run
    plt.close("all")


def test_peers_are_compared_where_they_apply(run_script):
    printed = run_script(
        "peers.py --problems Fonseca Tanaka --n-evals 200 --n-seeds 1 --n-jobs 1"
    )
    wins = printed.split("best median")[1].split("\n\n")[1].splitlines()[2:]
    assert [[cell.strip() for cell in row.split("|")[1:3]] for row in wins] == [
        ["ASMiGA", "2"],
        ["pymoo NSGA-II", "2"],
        ["pymoo SPEA2", "2"],
        ["pymoo MOEA/D", "1"],
        ["pymoo SMS-EMOA", "2"],
    ]


def test_speed_reports_both_problems(run_script):
    printed = run_script("speed.py --n-evals 100 --n-seeds 1")
    assert (printed.count("ratio"), printed.count("per evaluation")) == (4, 2)


@pytest.mark.parametrize(
    "command",
    ["archive_size.py --n-seeds 1 --n-jobs 1", "fronts.py --problems ZDT1 DTLZ2"],
)
def test_figures_are_saved(run_script, tmp_path, command):
    run_script(f"{command} --n-evals 150 --output figure.png")
    assert plt.imread(tmp_path / "figure.png").std() > 0


def test_the_page_of_results_holds_the_tables_of_the_saved_runs(run_script):
    page = (SCRIPTS.parents[2] / "docs" / "paper.md").read_text(encoding="utf-8")
    rows = [row for row in run_script("wins.py").splitlines() if row.startswith("|")]
    assert len(rows) == 2 * 4 + 35
    assert [row for row in rows if row not in page] == []


@pytest.mark.slow
def test_outside_problems_run_and_resume(run_script, tmp_path):
    command = "outside.py --n-evals 200 --n-seeds 1"
    printed = run_script(command)
    assert (printed.count("NSGA-II"), printed.count("held out")) == (12, 6)
    scores = (tmp_path / "outside_fronts" / "outside_runs.csv").read_text().splitlines()
    assert (scores[0], len(scores)) == ("problem,seed,adaptive,NSGA-II", 1 + 12)
    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*/*.npy")}
    assert run_script(command) == printed
    assert [path.stat().st_mtime_ns for path in written] == list(written.values())


def test_thin_sets_are_measured_for_both_variations(run_script):
    printed = run_script("thin.py --n-evals 150 --n-seeds 1")
    assert (printed.count("lowest_cost"), printed.count("share_covered")) == (2, 4)
