import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

from asmiga_tune._results.front import remeasured
from asmiga_tune._results.info import SearchInfo
from tests.results.builders import make_front


def front_of(*rows, names=("accuracy", "model_size"), **rest):
    """The first row is the baseline."""
    columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    return make_front(columns, info=SearchInfo(baseline=0), **rest)


def notes(front):
    lines = str(front).splitlines()
    start = lines.index("b baseline: the estimator as given")
    return [line.strip() for line in lines[start + 1 :]]


def test_the_table_has_the_baseline_and_the_gains():
    front = front_of((0.9, 9000), (0.95, 18_000), (0.9, 1000), (0.5, 100), n_splits=1)
    assert str(front).splitlines()[1:] == [
        "   accuracy  model_size  max_depth",
        "0    0.9500     18.0 kB          2",
        "1    0.9000     1.00 kB          3",
        "2    0.5000       100 B          4",
        "b    0.9000     9.00 kB          -",
        "b baseline: the estimator as given",
        "  Member 1 has the same accuracy at a ninth of the size.",
        "  Member 0 has 0.05 higher accuracy at 2.0 times the size.",
    ]
    assert "a ninth of the size" in front._repr_html_()


@pytest.mark.parametrize(
    ("size", "words"),
    [
        (999, "about the size"),
        (700, "70% of the size"),
        (500.5, "51% of the size"),
        (500, "half the size"),
        (340, "34% of the size"),
        (112, "an eighth of the size"),
        (27, "1/37 of the size"),
    ],
)
def test_a_saving_is_never_overstated(size, words):
    front = front_of((0.9, 1000), (0.9, size))
    assert notes(front) == [f"Member 0 has the same accuracy at {words}."]


@pytest.mark.parametrize("gap", [-0.0026, 0.0013, 0.019, 0.021])
def test_a_gain_is_noise_by_the_same_rule_as_a_loss(gap):
    # The standard error is 0.04 / sqrt(5 - 1) = 0.02.
    front = front_of((0.9, 9000), (0.9 + gap, 900), std={"accuracy": 0.04})
    assert ("within noise" in " ".join(notes(front))) == (abs(gap) < 0.02)


def test_a_worse_score_is_never_called_the_same():
    # The standard error is 0.04 / sqrt(5 - 1) = 0.02.
    rows = (0.9, 9000), (0.89, 900), (0.87, 90)
    front = front_of(*rows, std={"accuracy": 0.04})
    assert str(front).splitlines()[2].startswith("b0")
    assert notes(front) == [
        "Member 1 has 0.01 lower accuracy at a tenth of the size, which is within "
        "noise."
    ]
    assert notes(front_of(*rows)) == [
        "No member improves on it without a worse accuracy."
    ]


def test_every_objective_is_compared_also_where_it_is_worse():
    names = "loss", "recall", "fit_time"
    front = front_of((30, 0.5, 1), (10, 0.75, 3), names=names)
    assert notes(front) == [
        "Member 0 has 20.00 lower loss with 0.25 higher recall and 3.0 times the fit "
        "time."
    ]
    assert notes(front_of([0.5], [0.6], names=["f1"])) == [
        "Member 0 has 0.1 higher f1."
    ]


def test_a_baseline_that_breaks_a_constraint_or_failed():
    rows = (0.9, 9000), (0.8, 900)
    assert notes(front_of(*rows, limits=["model_size < 1kB"]))[:2] == [
        "It breaks a constraint.",
        "Member 0 has 0.1 lower accuracy at a tenth of the size.",
    ]
    failed = front_of(*rows, status=["failed", "ok"])
    assert str(failed).endswith("no complete result, so nothing is compared with it.")
    assert (
        "baseline"
        not in failed.plot(Figure().subplots()).get_legend_handles_labels()[1]
    )
    assert "baseline" not in str(front_of(*rows, limits=["model_size < 1B"]))


def test_scores_on_new_data_are_not_compared_with_cross_validated_ones():
    front = front_of((0.9, 9000), (0.9, 900))
    assert "baseline" not in str(remeasured(front, [front[0].scores]))


def test_a_long_front_shows_the_members_that_it_speaks_of():
    rows = [(1 - k / 1000, 1e6 * 0.97**k) for k in range(200)]
    front = front_of((rows[101][0], 2e6), *rows, chosen=103)
    labels = [line.split()[0] for line in str(front).splitlines()[2:21]]
    assert {"0", "101", "*102", "199", "b"} < set(labels)
    assert notes(front)[0].startswith("Member 101 has the same accuracy")
    ax = front.plot(Figure().subplots())
    assert len(ax.containers[0][2][0].get_segments()) == 25


@pytest.mark.parametrize("n_objectives", [2, 4])
def test_the_plot_marks_the_baseline_however_far_away(n_objectives):
    rows = [(0.9, 9e9, 1, 1), *((0.9 - k / 100, 1000 - k, 1, 1) for k in range(8))]
    names = ["accuracy", "model_size", "f1", "recall"]
    front = front_of(*rows, names=names, objectives=names[:n_objectives])
    ax = front.plot(Figure().subplots())
    (mark,) = (c for c in ax.collections if c.get_label().startswith("baseline"))
    label = " ".join(mark.get_label().split())
    assert "the same accuracy at 1/9,000,000 of the size" in label
    if n_objectives == 2:
        assert_array_equal(mark.get_offsets(), [[9e9, 0.9]])
        assert ax.texts[0].xy == (1000, 0.9)
    else:
        assert np.array(mark.get_segments())[0, 1, 1] == pytest.approx(0)
