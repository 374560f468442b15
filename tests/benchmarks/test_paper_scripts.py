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
