"""Every example runs at a small budget, and concludes what its results show."""

import pickle
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from sklearn import config_context

EXAMPLES = Path(__file__).parents[1] / "examples"
N_ITER = 8


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run an example in an empty folder, and return its variables and its output."""

    def run(script, *arguments):
        monkeypatch.setattr(sys, "argv", [str(script), *arguments])
        with config_context():
            variables = runpy.run_path(str(script), run_name="__main__")
        return variables, capsys.readouterr().out

    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    yield run
    plt.close("all")


def check_quickstart(variables, conclusion):
    model = variables["model"]
    assert variables["search"].cv_results_["params"][0] == {}
    front = variables["front"]
    near = [m for m in front if m.scores["accuracy"] >= front.values[0, 0] - 0.01]
    assert near[-1].params.items() <= model.get_params().items()
    assert model.score(variables["X"], variables["y"]) > 0.8
    assert str(model) in conclusion
    assert "Open report.html" in conclusion
    assert "The baseline" in Path("report.html").read_text(encoding="utf-8")


def check_size_limit(variables, conclusion):
    X, tested = variables["X"], variables["tested"]
    assert X.isna().any(axis=None)
    assert X.select_dtypes("number").shape[1] < X.shape[1]
    tried = variables["search"].cv_results_["param_model"]
    assert len({type(model) for model in tried}) == 3
    assert all(member.scores["model_size"] <= 40_000 for member in tested)
    r2 = variables["search"].score(variables["X_new"], variables["y_new"])
    assert r2 > 0.25
    assert f"R² of {r2:.3f} on unseen loans" in conclusion


def check_latency(variables, conclusion):
    best, quick = variables["front"][0], variables["quick"]
    assert best.scores["accuracy"] > 0.85
    assert 0 < quick.scores["predict_latency"] <= best.scores["predict_latency"]
    assert f"{quick.scores['accuracy']:.1%} right" in conclusion


def check_fairness(variables, conclusion):
    front = variables["front"]
    assert not [name for name in variables["X"] if "afam" in name]
    assert 0 <= front[-1].scores["gap"] <= front[0].scores["gap"] < 1
    assert front[0].scores["gap"] > 0
    assert repr(variables["search"].results_.estimate()) in conclusion


def check_recall_limit(variables, conclusion):
    recall = variables["flagged"][variables["y_new"]].mean()
    assert 0.78 < recall < 0.92
    assert f"the recall is {recall:.3f}" in conclusion
    assert conclusion.count("with 90% intervals") == 2


def check_fewest_features(variables, conclusion):
    search, kept = variables["search"], variables["kept"]
    n_used = search.cv_results_["mean_test_n_features_used"][search.best_index_]
    assert len(kept) == n_used < variables["X"].shape[1]
    assert search.best_score_ > 0.8
    assert f"With {len(kept)} of the 56 measurements" in conclusion
    assert all(name in conclusion for name in kept)


def check_onnx_file(variables, conclusion):
    expected = variables["search"].predict(variables["X_new"])
    assert variables["rates"].ravel() == pytest.approx(expected, abs=1e-3)
    size = Path("loans.onnx").stat().st_size
    assert size <= 100_000
    assert f"has {size / 1000:.1f} kB" in conclusion


CHECKS = {
    "onnx_file": check_onnx_file,
    "quickstart": check_quickstart,
    "size_limit": check_size_limit,
    "latency": check_latency,
    "fairness": check_fairness,
    "recall_limit": check_recall_limit,
    "fewest_features": check_fewest_features,
}
TESTED_APART = {"dask_resume", "engineering_design", "large_table", "smartwatch"}
SEARCHES = sorted({script.stem for script in EXAMPLES.glob("*.py")} - TESTED_APART)


@pytest.mark.parametrize("name", SEARCHES)
@pytest.mark.every_version
@pytest.mark.slow
def test_a_search_prints_its_front_plots_it_and_concludes(name, run, tmp_path):
    if name == "onnx_file":
        pytest.importorskip("onnxruntime")
    variables, printed = run(EXAMPLES / f"{name}.py", f"--n-iter={N_ITER}")

    search = variables["search"]
    results = search.cv_results_
    assert set(results["status"]) == {"ok"}
    assert (
        list(results.get("derived_from", [-1] * len(results["status"]))).count(-1)
        == N_ITER
    )
    _, table, conclusion = printed.partition(str(search.pareto_front_))
    assert table
    CHECKS[name](variables, conclusion)

    (plot,) = tmp_path.glob("*.png")
    assert plot.name in conclusion
    assert plt.imread(plot).std() > 0


@pytest.mark.slow
def test_the_large_table_gets_a_holdout_and_a_small_model(run):
    variables, printed = run(EXAMPLES / "large_table.py", "--time-budget=15s")

    assert "five folds would take too long" in " ".join(printed.split())
    small = variables["models"]["The best within 100 kB"]
    assert len(pickle.dumps(small, protocol=5)) <= 100_000
    scores = re.findall(r"ROC AUC of (\S+) on new", printed)
    assert [float(score) > 0.65 for score in scores] == [True] * 3


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("cc"), reason="needs cc")
def test_the_c_program_for_a_smartwatch_agrees_with_python(run):
    pytest.importorskip("seglearn")
    _, printed = run(EXAMPLES / "smartwatch.py", "--time-budget=30s")

    conclusion = r"has (\S+) bytes.* right in (\S+)% of .* Python in (\S+)%"
    size, right, same = re.search(conclusion, printed).groups()
    assert int(size.replace(",", "")) <= 8000
    assert float(right) > 50
    assert float(same) > 99


def test_the_dearer_beam_is_stiffer(run):
    _, printed = run(EXAMPLES / "engineering_design.py", "--n-evals=1500")

    conclusion = r"Paying \$(\S+) instead of \$(\S+) buys a beam (\S+) times as stiff"
    dearer, cheapest, factor = map(float, re.search(conclusion, printed).groups())
    assert cheapest < dearer <= 2 * cheapest + 0.02
    assert factor > 1


@pytest.mark.slow
def test_the_dask_search_goes_on_with_a_second_cluster(tmp_path):
    # Dask's workers import the main script anew, so it has to be a real one.
    finished = subprocess.run(
        [sys.executable, EXAMPLES / "dask_resume.py", "--n-iter=2"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=300,
    )

    assert finished.returncode == 0, finished.stderr
    assert "Warning" not in finished.stderr
    assert re.findall(r"(\d+) candidates after", finished.stdout) == ["1", "2"]
    error = re.search(r"Most accurate: \d+ kB, off by (\S+)%", finished.stdout)[1]
    assert 0 < float(error) < 40
    assert [path.name for path in tmp_path.iterdir()] == ["house_prices.sqlite"]
