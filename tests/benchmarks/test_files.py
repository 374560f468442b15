import numpy as np
import pytest

from asmiga_tune.benchmarks import get_problem, report_study
from asmiga_tune.benchmarks._runs import load_front, read_runs

HEADER = "problem,algorithm,evaluations,HV,GD,IGD,GS\n"
ROW = "ZDT1,NSGA-II,25000,0.5,1.5e-3,0.25,1.125\n"
RUN = {"problem": "ZDT1", "algorithm": "NSGA-II", "evaluations": 25_000} | {
    "HV": 0.5,
    "GD": 0.0015,
    "IGD": 0.25,
    "GS": 1.125,
}
POINTS = "0,1.125\n0.5,0.25\n1,-2e-3\n"


def german(text):
    return text.replace(",", ";").replace(".", ",")


STYLES = {
    "semicolons and decimal commas": german,
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "   "),
    "spaces and decimal commas": lambda text: german(text).replace(";", " "),
    "padding": lambda text: text.replace(",", " , "),
    "a title": lambda text: "Results of 2024, all runs\n\n" + text,
    "blank lines": lambda text: text.replace("\n", "\r\n   \r\n,,\r\n"),
    "trailing commas": lambda text: text.replace("\n", ",,\n"),
    "capitals": lambda text: text.replace("problem", "Problem").replace("HV", "hv"),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("style", STYLES)
def test_every_style_gives_the_same_values(tmp_path, style, encoding):
    (tmp_path / "runs.csv").write_bytes(STYLES[style](HEADER + ROW).encode(encoding))
    assert read_runs(tmp_path / "runs.csv") == [RUN]
    (tmp_path / "ZDT1.csv").write_bytes(STYLES[style](POINTS).encode(encoding))
    front, _ = load_front(get_problem("ZDT1"), tmp_path)
    np.testing.assert_array_equal(front, [[0, 1.125], [0.5, 0.25], [1, -0.002]])


@pytest.mark.parametrize(
    "text",
    [
        HEADER + ROW.replace("25000", '"25,000"'),
        german(HEADER + ROW).replace("25000", "25.000"),
        german(HEADER + ROW).replace("25000", "25\N{NO-BREAK SPACE}000"),
        HEADER + ROW + HEADER,
    ],
)
def test_thousands_separators_and_repeated_headers(tmp_path, text):
    (tmp_path / "runs.csv").write_bytes(text.encode("cp1252"))
    assert read_runs(tmp_path / "runs.csv") == [RUN]


@pytest.mark.parametrize(("text", "seed"), [("7", 7), ("0.0625", "0.0625"), ("a", "a")])
def test_a_seed_need_not_be_a_whole_number(tmp_path, text, seed):
    (tmp_path / "runs.csv").write_text(f"seed,{HEADER}{text},{ROW}")
    assert read_runs(tmp_path / "runs.csv") == [RUN | {"seed": seed}]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (" \n", "is empty"),
        (HEADER, "a header but no runs"),
        (ROW, "has no column problem"),
        (HEADER.replace("GS", "spread") + ROW, "has no column GS: it has .*'spread'"),
        (HEADER.replace("GS", "GS,hv") + ROW, "column HV twice"),
        (HEADER + ROW.replace(".", ","), "Line 2 .* 11 values for 7 columns"),
        (HEADER + ROW.replace("25000", "25.000"), "decimals or thousands"),
        (HEADER + ROW.replace("25000", "2.5"), "a whole number"),
        ("PK\3\4\0\0", "not a text file"),
    ],
)
def test_an_unreadable_file_of_runs_names_the_cause(tmp_path, text, message):
    (tmp_path / "runs.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        report_study([RUN | {"algorithm": "ours"}], tmp_path / "runs.csv")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f1,f2\n", "no points"),
        ("n/a,1\n" + POINTS, "Line 1 has 'n/a'"),
        ("#DIV/0!,1\n" + POINTS, "Line 1 has '#DIV/0!'"),
        (POINTS + "0,5,0,5", "Line 4 has 4"),
        ("0;1,125\n1;0\n", "decimals or thousands"),
    ],
)
def test_an_unreadable_front_names_the_cause(tmp_path, text, message):
    (tmp_path / "ZDT1.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        load_front(get_problem("ZDT1"), tmp_path)


def test_spaces_and_case_do_not_make_a_new_algorithm():
    ours = [RUN | {"algorithm": "ours"}]
    rivals = [RUN | {"algorithm": name} for name in ("NSGA-II", " NSGA-II ", "nsga-ii")]
    assert report_study(ours, rivals) == report_study(ours, [RUN])
