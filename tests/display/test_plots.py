import math
import pickle
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from asmiga_tune._results.front import remeasured
from tests.results.builders import make_front, make_results

matplotlib.use("Agg")

COLUMNS = {
    "accuracy": [0.9, 0.8, 0.6, 0.7, 0.95, 0.5],
    "model_size": [1e5, 1e4, 1e3, 1e5, 1e6, 1e5],
    "predict_latency": [1e-2, 1e-3, 1e-4, 1e-2, 1e-2, 1e-2],
    "recall": [0.9, 0.5, 0.1, 0.1, 0.1, 0.1],
    "n_features_used": [9, 3, 0, 9, 9, 9],
}
STATUS = ["ok"] * 5 + ["dropped"]


def example(n_objectives, limit="model_size <= 500kB", **rest):
    objectives = list(COLUMNS)[:n_objectives]
    return make_front(
        COLUMNS, objectives=objectives, limits=[limit], status=STATUS, **rest
    )


def on_new_data(front):
    changes = [{"accuracy": m.scores["accuracy"] - 0.1} for m in front]
    changes[0] = {"accuracy": 0.6, "model_size": 6e5, "predict_latency": 0.1}
    return remeasured(
        front, [m.scores | c for m, c in zip(front, changes, strict=True)]
    )


@pytest.fixture
def ax():
    return Figure().add_subplot()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def drawn(ax, label):
    return next(c for c in ax.collections if c.get_label().startswith(label))


def tick_texts(axis):
    return axis.get_major_formatter().format_ticks(axis.get_majorticklocs())


def test_two_objectives_give_a_staircase_over_the_other_candidates(ax):
    assert example(2, chosen=1, std={"accuracy": 0.02}).plot(ax) is ax
    assert legend(ax) == [
        "front ± std",
        "chosen\n  max_depth = 2",
        "dominated",
        "infeasible",
        "dropped early",
        "constraint: model_size <= 500kB",
    ]
    for label, points in [
        ("front", [[1e5, 0.9], [1e4, 0.8], [1e3, 0.6]]),
        ("chosen", [[1e4, 0.8]]),
        ("dominated", [[1e5, 0.7]]),
        ("infeasible", [[1e6, 0.95]]),
        ("dropped", [[1e5, 0.5]]),
    ]:
        assert_array_equal(drawn(ax, label).get_offsets(), points)
    stairs, limit = ax.lines
    corners = [[1e3, 0.6], [1e4, 0.6], [1e4, 0.8], [1e5, 0.8], [1e5, 0.9]]
    assert_array_equal(stairs.get_path().vertices, corners)
    assert_array_equal(limit.get_xdata(), [5e5, 5e5])
    assert_allclose(
        ax.containers[0][2][1].get_segments()[0], [[1e5, 0.88], [1e5, 0.92]]
    )
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "linear")
    assert ax.get_xlabel() == "model_size (lower is better)"
    assert {"1 kB", "10 kB", "1 MB"} <= set(tick_texts(ax.xaxis))


def test_the_staircase_of_two_scores_promises_only_what_was_reached(ax):
    make_front({"precision": [0.9, 0.5], "recall": [0.2, 0.8]}).plot(ax)
    assert_array_equal(
        ax.lines[0].get_path().vertices, [[0.8, 0.5], [0.2, 0.5], [0.2, 0.9]]
    )


def test_zero_shows_on_a_log_scale(ax):
    make_front(COLUMNS, objectives=["accuracy", "n_features_used"]).plot(ax)
    assert ax.get_xscale() == "symlog"
    assert -3 < ax.get_xlim()[0] < 0
    assert tick_texts(ax.xaxis)[0] == "0"


def test_a_diverged_fit_and_a_distant_limit_do_not_squash_the_view(ax):
    columns = {"score": [-1, -2, -3, -3, -1e30], "loss": [3, 2, 1, 2, 2]}
    make_front(columns, limits=["loss < 1e9"]).plot(ax)
    assert ax.get_ylim()[0] > -4
    assert ax.get_xlim()[1] < 4
    assert "dominated (1 out of view)" in legend(ax)


def test_one_objective_is_drawn_in_order_of_evaluation(ax):
    example(1).plot(ax)
    assert_array_equal(drawn(ax, "front").get_offsets(), [[0, 0.9]])
    assert_array_equal(drawn(ax, "dominated").get_offsets()[:, 0], [1, 2, 3])
    assert legend(ax)[-1] == "constraint: model_size <= 500kB"


def test_a_third_objective_is_a_colour_that_two_fronts_share(ax):
    front = example(3)
    on_new_data(front).plot(front.plot(ax))
    _, bar = ax.figure.axes
    assert bar.get_ylabel() == "predict_latency (lower is better)"
    assert_allclose(bar.get_ylim(), [1e-4, 0.1])
    assert_allclose(drawn(ax, "front ±").get_array(), [1e-2, 1e-3, 1e-4])
    assert drawn(ax, "front ±").norm is drawn(ax, "front on new").norm
    assert "1 ms" in tick_texts(bar.yaxis)


@pytest.mark.parametrize("third", ["recall", "n_features_used"])
@pytest.mark.parametrize("count", [1, 3])
def test_colours_stay_on_their_scale(ax, third, count):
    make_front(COLUMNS, objectives=["accuracy", "model_size", third])[-count:].plot(ax)
    dots = drawn(ax, "front")
    shades = np.asarray(dots.norm(dots.get_array()))
    assert ((shades >= 0) & (shades <= 1)).all()
    assert len(set(shades)) == count


def test_more_objectives_give_parallel_coordinates_with_the_best_on_top(ax):
    front = example(5, chosen=2)
    on_new_data(front).plot(front.plot(ax))
    assert [label.get_text() for label in ax.get_xticklabels()] == list(COLUMNS)
    heights = np.array(drawn(ax, "front").get_segments())[:, :, 1]
    assert_allclose(heights[0], [0.4 / 0.45, 1 / 3, 0, 1, 0], atol=1e-12)
    assert_allclose(heights[2], [0.1 / 0.45, 1, 1, 0, 1], atol=1e-12)
    assert_allclose(drawn(ax, "chosen").get_segments()[0][:, 1], heights[2])
    # The second front uses the same rulers, and may go beyond them.
    assert_allclose(drawn(ax, "front on new").get_segments()[0][2], [2, -0.5])
    assert ax.get_ylim()[0] < -0.5
    assert [text.get_text() for text in ax.texts].count("10 kB") == 1


def test_a_front_on_new_data_is_told_apart(ax):
    front = example(2, chosen=0)
    on_new_data(front).plot(front.plot(ax))
    old, new = drawn(ax, "front ±"), drawn(ax, "front on new data")
    assert not np.array_equal(old.get_facecolor(), new.get_facecolor())
    assert_allclose(new.get_offsets(), [[6e5, 0.6], [1e4, 0.7], [1e3, 0.5]])
    assert_array_equal(drawn(ax, "breaks a constraint").get_offsets(), [[6e5, 0.6]])
    (stairs,) = (line for line in ax.lines if line.get_linestyle() == "--")
    assert_array_equal(stairs.get_xdata(), [1e3, 1e4])
    assert len(set(legend(ax))) == len(legend(ax))
    assert len(ax.patches) == 1


def test_two_searches_get_two_colours(ax):
    example(2, n_splits=1).plot(example(2, n_splits=1).plot(ax))
    assert legend(ax)[:2] == ["front", "front 2"]
    first, second = drawn(ax, "front"), drawn(ax, "front 2")
    assert not np.array_equal(first.get_facecolor(), second.get_facecolor())


@pytest.mark.parametrize("n_objectives", [1, 2, 3, 5])
@pytest.mark.parametrize("cause", ["limit", "nan"])
def test_an_empty_front_says_so(ax, n_objectives, cause):
    if cause == "limit":
        front = example(n_objectives, limit="accuracy > 1")
    else:
        front = make_front({name: [math.nan] for name in list(COLUMNS)[:n_objectives]})
    front.plot(ax)
    assert ax.texts[-1].get_text() == "no feasible candidate"
    assert np.isfinite([ax.get_xlim(), ax.get_ylim()]).all()


@pytest.mark.parametrize("n_objectives", [3, 4])
def test_the_users_text_is_rendered_as_text(n_objectives, tmp_path):
    names = [f"${k}<&\\frac$\n" for k in range(n_objectives)]
    params = {"p": "$\\frac$ <&\nb"} | dict.fromkeys("qrstu", 1)
    front = make_front(
        {name: [1] for name in [*names, "_$x$"]},
        objectives=names,
        limits=["_$x$ > 0"],
        params=[params],
        chosen=0,
    )
    figure = front.plot().figure
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(tmp_path / "front.svg")
    pyplot.close(figure)
    text = "".join(ElementTree.parse(tmp_path / "front.svg").getroot().itertext())
    for expected in [
        *names,
        "p = $\\frac$ <&\nb",
        "and 3 more",
        "constraint: _$x$ > 0",
    ]:
        assert expected.replace("\n", "\\n") in text


def test_a_plot_can_be_pickled(ax):
    assert legend(pickle.loads(pickle.dumps(example(2).plot(ax)))) == legend(ax)


def test_ax_must_be_one_axes():
    with pytest.raises(TypeError, match="ax must be one Matplotlib Axes or None"):
        example(2).plot(Figure())


def test_convergence_ends_at_the_hypervolume_of_the_front(ax):
    columns = {
        "loss": [5, 0, 10, 10, 10, 0, 0, 5],
        "loss2": [5, 10, 0, 10, 0, 10, 10, 0],
    }
    status = ["failed"] + ["ok"] * 7
    assert make_results(columns, status=status).plot_convergence(ax) is ax
    # The front ends as (0, 10) and (5, 0), so the box ends at (5.5, 11).
    by_hand = np.array([0, 5.5, 5.5, 5.5, 5.5, 5.5, 5.5, 10.5]) / (5.5 * 11)
    assert_array_equal(ax.lines[0].get_xdata(), range(1, 9))
    assert_allclose(ax.lines[0].get_ydata(), by_hand)
    assert make_front(columns, status=status).hypervolume() == pytest.approx(
        by_hand[-1]
    )
    assert legend(ax) == ["the last 2 of 8 candidates added 47.6%"]


def test_convergence_of_one_objective_that_stalled():
    ax = make_results({"accuracy": [0.5, 0.9, 0.5, 0.5]}).plot_convergence()
    pyplot.close(ax.figure)
    assert_allclose(ax.lines[0].get_ydata(), [1 / 11, 1, 1, 1])
    assert legend(ax) == ["the last 1 of 4 candidates added nothing"]


def test_convergence_with_nothing_feasible(ax):
    make_results(COLUMNS, limits=["accuracy > 1"]).plot_convergence(ax)
    assert not ax.lines[0].get_ydata().any()
    assert ax.texts[0].get_text() == "no feasible candidate"


def test_a_missing_matplotlib_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"asmiga-tune\[plot\]"):
        example(2).plot()
