"""A choice among kinds of model is named wherever a front is shown."""

import pickle

import pytest
from matplotlib.figure import Figure
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from asmiga_tune import CompactClassifier, load_results, table_pipeline
from asmiga_tune._display.text import short_names
from asmiga_tune._results.info import SearchInfo
from asmiga_tune._space.space import Space
from tests.results.builders import make_results
from tests.searches import X, make_search, y

PIPELINE = Pipeline([("scale", StandardScaler()), ("clf", GaussianNB())])
MODELS = [SVC(), make_pipeline(PCA(), LogisticRegression()), DecisionTreeClassifier()]
COLUMNS = {
    "accuracy": [0.7, 0.95, 0.9, 0.8],
    "model_size": [5e4, 1e5, 1e4, 1e3],
    "loss": [9, 3, 2, 1],
    "fit_time": [9, 3, 2, 1],
}


def three_kinds(n_objectives=2, columns=COLUMNS):
    """Results whose baseline, of a fourth kind, is dominated."""
    return make_results(
        columns,
        objectives=list(columns)[:n_objectives],
        params=[{}, *({"clf": model} for model in MODELS)],
        info=SearchInfo.of(PIPELINE, Space({"clf": MODELS}), "frugal", 0),
    )


def kinds(estimator, space):
    search = make_search(estimator, space, refit=False).fit(X, y)
    return search.pareto_front_._summary.kinds


def test_the_printed_front_names_each_member_and_the_baseline():
    lines = str(three_kinds().pareto_front).splitlines()
    assert lines[1].split() == ["model", "accuracy", "model_size"]
    assert [line.split()[1] for line in lines[2:6]] == [
        "SVC",
        "LogisticRegression",
        "DecisionTreeClassifier",
        "GaussianNB",
    ]


def test_a_step_called_model_does_not_share_its_heading():
    pipeline, models = Pipeline([("model", SVC())]), [SVC(), SVC(C=2), GaussianNB()]
    info = SearchInfo.of(pipeline, Space({"model": models}), "frugal")
    columns = {"accuracy": [0.9, 0.8, 0.7], "model_size": [3, 2, 1]}
    results = make_results(columns, params=[{"model": m} for m in models], info=info)
    headings = str(results.pareto_front).splitlines()[1].split()
    assert headings == ["kind", "accuracy", "model_size", "model"]


def test_a_parameter_keeps_only_the_steps_that_tell_it_apart():
    names = ["m__a__depth", "m__b__a__depth", "m__c__depth", "m__rate", "C", "m__C"]
    short = ["m__a__depth", "b__a__depth", "c__depth", "rate", "C", "m__C"]
    assert short_names(names) == dict(zip(names, short, strict=True))


def test_a_compact_model_is_named_by_what_it_wraps():
    model = table_pipeline(CompactClassifier(DecisionTreeClassifier()))
    space = Space({"model": [model["model"], SVC()]})
    choice = SearchInfo.of(model, space, "frugal").models["model"]
    assert next(iter(choice.by_label.values())) == "Compact DecisionTreeClassifier"
    info = SearchInfo.of(model, Space({"model__bits": [4, 8]}), "frugal")
    assert info.estimator_name == "Compact DecisionTreeClassifier pipeline"


def test_a_kind_that_takes_the_whole_front_is_named():
    results = three_kinds(columns=COLUMNS | {"model_size": [9, 1, 9, 9]})
    assert str(results.pareto_front).splitlines()[2].split()[:2] == ["0", "SVC"]
    assert "SVC" in results.pareto_front._repr_html_()


@pytest.mark.parametrize("n_objectives", [2, 3, 4])
def test_plots_mark_each_kind(n_objectives):
    front = three_kinds(n_objectives).pareto_front
    ax = front.plot(Figure().subplots())
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert [label.splitlines()[0].split(": ")[1] for label in labels[:4]] == [
        "SVC",
        "LogisticRegression",
        "DecisionTreeClassifier",
        "GaussianNB",
    ]
    looks = {
        (c.get_paths()[0].vertices.tobytes(), c.get_edgecolor().tobytes())
        for c in ax.collections
        if c.get_label() in labels[:3]
    }
    assert len(looks) == 3
    front.plot(ax)
    assert "front 2" in str([text.get_text() for text in ax.get_legend().get_texts()])


def test_kinds_survive_a_checkpoint_and_a_pickle(tmp_path):
    search = make_search(PIPELINE, {"clf": MODELS}, checkpoint=tmp_path / "run.db")
    front = search.fit(X, y).pareto_front_
    for again in [
        load_results(tmp_path / "run.db").pareto_front,
        pickle.loads(pickle.dumps(front)),
    ]:
        assert again._summary.kinds == front._summary.kinds
    assert set(front._summary.kinds) == {
        "SVC",
        "LogisticRegression",
        "DecisionTreeClassifier",
    }


def test_what_counts_as_a_choice_of_model():
    two = [LogisticRegression(), DecisionTreeClassifier()]
    names = {"LogisticRegression", "DecisionTreeClassifier"}
    assert set(kinds(CalibratedClassifierCV(cv=2), {"estimator": two})) == names
    assert set(kinds(PIPELINE, {"steps": [[("clf", m)] for m in two]})) == names
    branches = [{"clf": [SVC()]}, {"clf__var_smoothing": [1e-3]}]
    assert set(kinds(PIPELINE, branches)) == {"SVC", "GaussianNB"}

    assert kinds(PIPELINE, {"scale": [PCA(), "passthrough"]}) is None
    assert kinds(PIPELINE, {"clf": [SVC(C=1), SVC(C=2)]}) is None
    selecting = Pipeline([("pick", SelectFromModel(two[0])), ("clf", SVC())])
    assert kinds(selecting, {"pick__estimator": two}) is None
