"""The experiments on the optimiser, at small budgets."""

from pathlib import Path

import pytest

from examples.benchmarks.__main__ import main


@pytest.mark.every_version
@pytest.mark.slow
def test_peers_are_compared_where_they_apply(shrunk, reported):
    peers = shrunk("paper.peers", N_EVALS=200)
    cases = [c for c in peers.CASES if c.task in ("Fonseca", "Tanaka") and c.seed == 0]
    _, printed = reported(peers, cases)
    wins = printed.split("best median")[1].split("\n\n")[1].splitlines()[2:]
    assert [[cell.strip() for cell in row.split("|")[1:3]] for row in wins] == [
        ["ASMiGA", "2"],
        ["pymoo NSGA-II", "2"],
        ["pymoo SPEA2", "2"],
        ["pymoo MOEAD", "1"],
        ["pymoo SMS-EMOA", "2"],
    ]


def test_speed_reports_both_problems_in_both_tables(shrunk, reported):
    speed = shrunk("paper.speed", N_EVALS=100, N_SEEDS=1)
    _, printed = reported(speed, speed.CASES)
    assert (printed.count("| ZDT1 |"), printed.count("| DTLZ2 |")) == (2, 2)


def test_the_fronts_are_drawn_in_as_many_dimensions_as_they_have(shrunk, reported):
    fronts = shrunk("paper.fronts", N_EVALS=150)
    runs, _ = reported(fronts, [c for c in fronts.CASES if c.task in ("DTLZ7", "ZDT3")])
    assert [ax.name for ax in fronts.plot(runs).axes] == ["3d", "rectilinear"]


def test_a_fixed_archive_is_drawn_beside_an_adaptive_one(shrunk, reported):
    archive = shrunk("paper.archive_size", N_SEEDS=1, BUDGETS={"DTLZ6": 300})
    runs, _ = reported(archive, [c for c in archive.CASES if c.task == "DTLZ6"])
    adaptive, fixed = archive.plot(runs).axes[1].lines
    assert adaptive.get_ydata()[-1] <= fixed.get_ydata()[-1] == 100


def test_the_page_of_results_holds_the_tables_of_the_saved_runs(capsys):
    page = (Path(__file__).parents[2] / "docs" / "paper.md").read_text(encoding="utf-8")
    main(["report", "paper.wins"])
    rows = [row for row in capsys.readouterr().out.splitlines() if row.startswith("|")]
    assert len(rows) == 2 * 4 + 35
    assert [row for row in rows if row not in page] == []


@pytest.mark.slow
def test_both_algorithms_run_on_every_outside_problem(shrunk, reported):
    outside = shrunk("paper.outside", N_EVALS=200, SEEDS=[0])
    _, printed = reported(outside, outside.CASES)
    assert (printed.count("NSGA-II"), printed.count("held-out")) == (12, 12)


def test_thin_sets_are_measured_for_both_variations(shrunk, reported):
    thin = shrunk("paper.thin", N_EVALS=150, SEEDS=[0])
    _, printed = reported(thin, thin.CASES)
    assert (printed.count("lowest_cost"), printed.count("share_covered")) == (2, 4)
