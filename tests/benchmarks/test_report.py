import pytest

from asmiga_tune.benchmarks import report_study


def run(algorithm, problem, HV=0.5, GD=0.5, IGD=0.5, GS=0.5, **more):
    scores = {"HV": HV, "GD": GD, "IGD": IGD, "GS": GS}
    return {"problem": problem, "algorithm": algorithm, "evaluations": 100} | (
        scores | more
    )


def table(report, title):
    text = report.split(f"## {title}")[1].split("\n\n")[1]
    rows = [[cell.strip() for cell in row.split("|")[1:-1]] for row in text.split("\n")]
    return {name: cells for name, *cells in rows[2:]}


def test_medians_and_interquartile_ranges():
    runs = [run("A", "P", v, v, v, v) for v in (0.1, 0.2, 0.3, 0.6, 9.0)]
    report = report_study([*runs, run("A", "P", evaluations=2000)])
    fixed, scientific = "0.3000 (4.0e-01)", "3.00e-01 (4.0e-01)"
    assert table(report, "A at 100") == {"P": [fixed, scientific, scientific, fixed]}
    assert table(report, "A at 2,000")["P"][0] == "0.5000 (0.0e+00)"
    assert "Wilcoxon" not in report


def test_wins_ties_and_defeats():
    ours = [
        run("A", "P", HV=0.9, GD=0.1, IGD=0.9),
        run("A", "Q", HV=0.0, GD=0.0, IGD=0.1),
        run("A", "Uncontested"),
    ]
    rivals = [
        run("B", "p", GS=0.6),
        run("B", "Q", HV=0.0, GS=0.4),
        run("C", "P", HV=0.8),
        run("C", "Q", HV=1.0, evaluations=999),
        run("C", "Elsewhere"),
    ]
    report = report_study(ours, rivals)
    assert table(report, "Problems with the best") == {
        "A": ["3", "1", "2", "1", "1"],
        "B": ["2", "0", "0", "1", "1"],
        "C": ["1", "0", "0", "1", "1"],
    }
    assert table(report, "Who beats A") == {
        "P": ["", "", "B, C", ""],
        "Q": ["", "", "", "B"],
    }


def test_the_signed_rank_test_is_one_tailed_and_paired_by_problem():
    # Of the 64 ways to sign six ranks, 1 is all in favour, and 5 lose at most rank 3.
    leads = [0.01, 0.02, 0.03, 0.04, 0.05, 0.06]
    ours = [run("A", f"P{i}") for i in range(6)]
    rivals = [
        run("B", f"P{i}", HV=0.5 - d, GD=0.5 - d, IGD=0.5 + (-d if i == 2 else d))
        for i, d in enumerate(leads)
    ]
    results = table(report_study(ours, rivals[::-1]), "Wilcoxon")
    assert results == {"B": [f"{1 / 64:.2g} *", "1", f"{5 / 64:.2g}", "-"]}


def test_an_unbeaten_algorithm_has_no_table_of_defeats():
    assert "Who beats" not in report_study([run("A", "P"), run("B", "P")])


def test_doubtful_comparisons_are_pointed_out():
    ours = [run("A", "P", front="builtin")]
    assert "do not say which" in report_study(ours, [run("B", "P")])
    assert "no runs on these problems" in report_study(ours, [run("B", "Q")])
    assert "on ['ZDT 1'] are left out" in report_study(ours, [run("B", "ZDT 1")])
    assert "Note" not in report_study(ours, [run("B", "P", front="builtin")])


@pytest.mark.parametrize(
    ("rival", "error", "message"),
    [
        (run("B", "P", front="crc32:0"), ValueError, "different reference fronts"),
        (run("A", "P"), ValueError, "both hold 'A'"),
        (run("B", "P", GD="n/a"), ValueError, "Run 0 has GD='n/a'"),
        (run("B", "P", HV=float("nan")), ValueError, "has HV=nan"),
        ({"problem": "P"}, ValueError, "has no algorithm"),
        ("rivals.csv", TypeError, "must be a dict"),
    ],
)
def test_unusable_rivals_are_refused(rival, error, message):
    with pytest.raises(error, match=message):
        report_study([run("A", "P", front="builtin")], [rival])


def test_no_runs_is_an_error():
    with pytest.raises(ValueError, match="runs is empty"):
        report_study([])
