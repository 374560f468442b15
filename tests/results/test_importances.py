import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import approx_fprime
from scipy.stats import multivariate_normal, qmc
from sklearn.gaussian_process.kernels import RBF

from asmiga_tune import Integer, Real
from asmiga_tune._results.anova_kernel import AnovaKernel
from asmiga_tune._results.info import SearchInfo
from asmiga_tune._results.shapley import shapley_effects
from asmiga_tune._space.space import Space
from examples.benchmarks.importances import FUNCTIONS, largest_error
from tests.results.builders import make_results
from tests.samplers.formula import Formula

CUBE = {name: Real(0, 1) for name in "abc"}


def drawn(space, count):
    space = Space(space)
    vectors = qmc.LatinHypercube(space.n_genes, seed=0).random(count)
    return [space.params(point) for point in space.decode_all(vectors)]


def results_of(function, space=CUBE, params=None, name="loss", **rest):
    params = drawn(space, 40) if params is None else params
    values = np.array([function(**each) for each in params], dtype=float)
    rest.setdefault("status", np.where(np.isnan(values), "failed", "ok"))
    rest.setdefault("info", SearchInfo.of(Formula(), Space(space), "guided"))
    return make_results({name: values}, params=params, **rest)


def assert_shares(results, **variances):
    (shares,) = results.importances().values()
    total = sum(variances.values())
    assert shares == pytest.approx(
        {k: v / total for k, v in variances.items()}, abs=0.04
    )
    assert sum(shares.values()) == pytest.approx(1)
    assert list(shares.values()) == sorted(shares.values(), reverse=True)


def test_shapley_effects_of_the_ishigami_function():
    def ishigami(uniform):
        a, b, c = np.pi * (2 * uniform[:, :, 0].T - 1)
        return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2

    # Sobol' indices: 0.3139 for a, 0.4424 for b, and 0.2437 for a with c.
    assert shapley_effects(ishigami, 3) == pytest.approx(
        [0.436, 0.442, 0.122], abs=0.02
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Importances for value. The shares are rough")
@pytest.mark.parametrize(
    # docs/benchmarks.md has the larger errors of these two.
    "name",
    [k for k in FUNCTIONS if k not in ("Ishigami", "Sobol's g")],
)
def test_a_guided_search_of_100_gives_the_shares_of_the_formula(name):
    assert largest_error(name, seed=0, with_cost=True)[0] < 0.1


def test_a_crowd_at_the_optimum_does_not_make_the_rest_look_diverged():
    assert largest_error("conditional", 3, False, n_initial=40)[0] < 0.1


def test_the_likelihood_and_its_gradient():
    rng = np.random.default_rng(0)
    X, y, raw = rng.random((9, 3)), rng.normal(size=9), rng.normal(size=8)

    def by_scikit_learn(raw):
        kernel = AnovaKernel.of(raw)
        factors = [
            1 - weight + weight * RBF(length)(x[:, None])
            for x, length, weight in zip(
                X.T, kernel.lengths, kernel.weights, strict=True
            )
        ]
        covariance = kernel.signal * np.prod(factors, axis=0)
        np.testing.assert_allclose(kernel(X, X), covariance)
        return -multivariate_normal(cov=covariance + kernel.noise * np.eye(9)).logpdf(y)

    distances = np.abs(X.T[:, :, None] - X.T[:, None, :])
    value, gradient = AnovaKernel.of(raw).negative_log_likelihood(distances, y)
    assert value + 9 / 2 * np.log(2 * np.pi) == pytest.approx(by_scikit_learn(raw))
    assert gradient == pytest.approx(approx_fprime(raw, by_scikit_learn), abs=1e-4)


def test_an_effect_seen_along_one_line_carries_over_to_the_space():
    steps = np.linspace(0, 1, 12).tolist()
    lines = [dict.fromkeys("abc", 0.0) | {k: step} for k in "abc" for step in steps]
    results = results_of(
        lambda a, b, c: np.sin(4 * np.pi * a) + np.cos(2 * np.pi * b) + 3 * c,
        params=drawn(CUBE, 8) + lines,
    )
    assert_shares(results, a=1 / 2, b=1 / 2, c=9 / 12)


def test_a_search_that_saw_only_a_corner_says_so():
    corner = [{k: v / 4 for k, v in each.items()} for each in drawn(CUBE, 40)]
    results = results_of(lambda a, b, c: np.sin(20 * a) + np.sin(9 * b), params=corner)
    with pytest.warns(UserWarning, match="saw too little of the space.*n_initial"):
        results.importances()


def test_shares_are_of_the_space_and_not_of_where_the_candidates_crowd():
    crowd = [each | {"a": each["a"] / 50} for each in drawn(CUBE, 60)]
    results = results_of(lambda a, b, c: 2 * a + b, params=drawn(CUBE, 12) + crowd)
    assert_shares(results, a=4, b=1, c=0)


def test_a_cost_is_on_its_log_scale():
    space = {"a": Integer(10, 10_000, log=True), "b": Integer(100, 1000, log=True)}
    assert_shares(results_of(lambda a, b: a * b, space, name="model_size"), a=9, b=1)


def test_numbers_mixed_with_other_choices():
    space = {"a": [1, 2, 3, None], "b": [(1,), (1, 1)], "c": [1, 1.0], "d": ["fixed"]}
    results = results_of(lambda a, b, c, d: (a or 4) + len(b) + (type(c) is int), space)
    assert_shares(results, a=1.25, b=0.25, c=0.25, d=0)


def test_a_conditional_parameter_counts_only_where_it_is_active():
    space = [{"kind": ["x"], "a": Real(0, 1)}, {"kind": ["y"], **CUBE}]
    results = results_of(lambda kind, a, b=0.5, c=0: a + 2 * (b - 0.5), space)
    # Half of what b does depends on kind, and the two share that half.
    assert_shares(results, a=1, b=1.5, kind=0.5, c=0)


def test_each_choice_among_dicts_goes_to_the_parameter_that_makes_it():
    space = [
        {"model": ["svm"], "kernel": ["linear"], "a": Real(0, 1)},
        {"model": ["svm"], "kernel": ["rbf"], "a": Real(0, 1)},
        {"model": ["tree"], "a": Real(0, 1)},
    ]
    offsets = {"linear": -1, "rbf": 1, None: 0}
    results = results_of(lambda model, a, kernel=None: offsets[kernel], space)
    assert_shares(results, kernel=5, model=1, a=0)
    results = results_of(
        lambda a=0, b=9: b // 9, [{"a": Real(0, 1)}, {"b": Real(0, 1)}]
    )
    assert_shares(results, **{"(choice of dict)": 1, "a": 0, "b": 0})


def test_values_at_which_every_fit_fails_are_left_out():
    def function(a, b, c):
        return np.nan if a > 0.5 or c == "bad" else 2 * a + b

    space = CUBE | {"c": ["good", "fine", "bad"]}
    assert_shares(results_of(function, space, drawn(space, 150)), a=1, b=1, c=0)


def test_candidates_that_racing_dropped_still_tell_what_is_poor():
    params = drawn(CUBE, 40)
    is_dropped = np.array([each["a"] > 0.5 for each in params])
    status = np.where(is_dropped, "dropped", "ok")
    results = results_of(lambda a, b, c: 2 * a + b, params=params, status=status)
    results.cv_results["mean_test_loss"][is_dropped] = np.nan
    assert_shares(results, a=4, b=1, c=0)


def test_diverged_fits_point_at_their_cause():
    results = results_of(lambda a, b, c: 10 ** (300 * b) if b > 0.7 else a)
    assert results.importances()["loss"]["b"] > 0.9


def test_the_rows_of_one_fit_count_as_one():
    def noisy(a, b, c):
        return 2 * a + b + np.sin(1e4 * c) / 4

    def with_copies(params):
        copies = params + 3 * params[:5]
        parents = [-1] * len(params) + 3 * list(range(5))
        return results_of(noisy, params=copies, derived_from=parents).importances()

    params = drawn(CUBE, 20)
    alone = results_of(noisy, params=params).importances()["loss"]
    assert with_copies(params)["loss"] == pytest.approx(alone, abs=1e-9)
    with pytest.warns(UserWarning, match="needs 10 fitted candidates.*has 9"):
        assert np.isnan(list(with_copies(params[:9])["loss"].values())).all()


def test_without_the_space_the_values_that_were_tried_stand_for_it():
    space = {"a": Real(1e-4, 1, log=True), "b": Real(0, 1), "c": ["x", "y"]}
    results = results_of(
        lambda a, b, c: np.log10(a) / 2 + b, space, drawn(space, 300), info=None
    )
    assert_shares(results, a=4, b=1, c=0)


@pytest.mark.parametrize(
    ("function", "message", "share"),
    [
        (lambda a, b, c: np.sin(1e6 * a), "too much noise", np.nan),
        (lambda a, b, c: np.nan, "too little data", np.nan),
        (lambda a, b, c: 1, "No parameter changed", 0),
    ],
)
def test_shares_that_cannot_be_known_are_not_made_up(function, message, share):
    results = results_of(function)
    with pytest.warns(UserWarning, match=f"loss: .*{message}"):
        shares = results.importances()["loss"]
    np.testing.assert_equal(shares, dict.fromkeys("abc", share))
    ax = results.plot_importances(Figure().subplots())
    assert not ax.patches
    assert message in ax.texts[0].get_text().replace("\n", " ")


def test_choices_that_cannot_be_told_apart_are_named():
    space = {"a": Real(0, 1), "b": [lambda: 0, lambda: 0.1]}
    with pytest.warns(UserWarning, match="Some choices of b read the same"):
        results_of(lambda a, b: a + b(), space).importances()


def test_the_plot_has_a_bar_for_each_share():
    params = drawn({"$a": Real(0, 1), "b": Real(0, 1)}, 20)
    a, b = np.transpose([list(each.values()) for each in params])
    results = make_results({"loss": a, "_f1": a + 2 * b, "f2": 0 * a}, params=params)
    ax = results.plot_importances(Figure().subplots())
    widths = [bar.get_width() for bar in ax.patches]
    assert widths == pytest.approx([1, 0, 0.2, 0.8], abs=0.03)
    assert ax.patches[0].get_hatch() != ax.patches[2].get_hatch()
    assert [text.get_text() for text in ax.get_yticklabels()] == [r"\$a", "b"]
    assert ax.get_legend().get_texts()[-1].get_text() == "f2: no shares"
