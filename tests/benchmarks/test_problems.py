import numpy as np
import pytest
from numpy.testing import assert_allclose
from pymoo.problems import get_problem as get_pymoo_problem
from pymoo.problems.many import wfg

from asmiga_tune.benchmarks import get_problem, list_problems

ZDT = ["ZDT1", "ZDT2", "ZDT3", "ZDT4", "ZDT6"]
WFG = [f"WFG{i}" for i in range(1, 10)]
DTLZ = [f"DTLZ{i}" for i in range(1, 8)]
TABLE_I = {
    "Schaffer": (1, 2, 0),
    "Fonseca": (3, 2, 0),
    "Kursawe": (3, 2, 0),
    **dict.fromkeys(ZDT[:3], (30, 2, 0)),
    **dict.fromkeys(ZDT[3:], (10, 2, 0)),
    **dict.fromkeys(WFG, (6, 2, 0)),
    **dict.fromkeys(["ConstrEx", "Srinivas", "Tanaka"], (2, 2, 2)),
    "Osyczka2": (6, 2, 6),
    "Golinski": (7, 2, 11),
    **dict.fromkeys(["Viennet2", "Viennet3"], (2, 3, 0)),
    "Viennet4": (2, 3, 3),
    "Water": (3, 5, 7),
    "DTLZ1": (7, 3, 0),
    **dict.fromkeys(DTLZ[1:6], (12, 3, 0)),
    "DTLZ7": (22, 3, 0),
}


def sample(problem, n_points=40):
    shape = n_points, len(problem.lower)
    return np.random.default_rng(0).uniform(problem.lower, problem.upper, shape)


def assert_same_as(ours, theirs, atol=1e-12):
    assert_allclose([ours.lower, ours.upper], [theirs.xl, theirs.xu])
    x = sample(ours)
    expected = theirs.evaluate(x.copy(), return_values_of=["F"])
    assert_allclose(ours.evaluate(x)[0], expected, rtol=1e-10, atol=atol)


def test_the_problems_are_those_of_table_i():
    assert list_problems() == list(TABLE_I)
    for name, sizes in TABLE_I.items():
        problem = get_problem(name.swapcase())
        assert problem.name == name
        assert (
            len(problem.lower),
            problem.n_objectives,
            problem.n_constraints,
        ) == sizes


@pytest.mark.parametrize("name", list_problems())
def test_a_batch_equals_its_points_one_by_one(name):
    problem = get_problem(name)
    x = np.vstack([sample(problem, 5), problem.lower, problem.upper])
    untouched = x.copy()
    F, G = problem.evaluate(x)
    assert (F.shape, G.shape) == ((7, problem.n_objectives), (7, problem.n_constraints))
    for point, f, g in zip(x, F, G, strict=True):
        assert_allclose(np.concatenate(problem.evaluate(point)), [*f, *g], atol=1e-12)
    F[:] = G[:] = 0
    assert (x == untouched).all()


@pytest.mark.parametrize("name", ZDT)
@pytest.mark.parametrize("n_variables", [None, 2, 50])
def test_zdt_matches_pymoo(name, n_variables):
    ours = get_problem(name, n_variables=n_variables)
    assert_same_as(ours, get_pymoo_problem(name, n_var=len(ours.lower)))


@pytest.mark.parametrize("name", DTLZ)
@pytest.mark.parametrize(("n", "m"), [(None, 3), (2, 2), (9, 5)])
def test_dtlz_matches_pymoo(name, n, m):
    ours = get_problem(name, n_variables=n, n_objectives=m)
    assert_same_as(ours, get_pymoo_problem(name, n_var=len(ours.lower), n_obj=m))


@pytest.mark.parametrize("name", WFG)
@pytest.mark.parametrize(("n", "m", "k"), [(6, 2, 2), (24, 3, 4), (11, 4, 9)])
def test_wfg_matches_pymoo(name, n, m, k, monkeypatch):
    # pymoo refuses fewer than four position variables, but its formulas allow them.
    monkeypatch.setattr(wfg.WFG, "validate", lambda *args: None)
    ours = get_problem(name, n_variables=n, n_objectives=m, n_position=k)
    theirs = get_pymoo_problem(name, n_var=n, n_obj=m, k=k)
    assert_same_as(ours, theirs, atol=1e-5 if name == "WFG1" else 1e-10)


def test_kursawe_matches_pymoo():
    assert_same_as(get_problem("Kursawe"), get_pymoo_problem("kursawe"))


@pytest.mark.parametrize(
    ("name", "pymoo_name"), [("Tanaka", "tnk"), ("Osyczka2", "osy")]
)
def test_constraints_match_pymoo(name, pymoo_name):
    ours = get_problem(name)
    x = sample(ours)
    F, G = ours.evaluate(x)
    expected_F, expected_G = get_pymoo_problem(pymoo_name).evaluate(x)
    assert_allclose(G, expected_G, atol=1e-12)
    assert_allclose(F, expected_F)


@pytest.mark.parametrize(
    ("name", "x", "f", "g"),
    [
        ("Schaffer", [3], [9, 1], []),
        ("Fonseca", [3**-0.5] * 3, [0, 1 - np.exp(-4)], []),
        ("ConstrEx", [7 / 18, 2.5], [7 / 18, 9], [0, 0]),
        ("Srinivas", [-9, 12], [244, -202], [0, -3.5]),
        ("Viennet2", [2, -1], [3, 1 / 9 + 1 / 8 - 17, 1 / 175 + 16 / 17 - 13], []),
        ("Viennet3", [-2, -1], [2.5 + np.sin(5), 15, 1 / 6 - 1.1 * np.exp(-5)], []),
        ("Viennet4", [2, 1], [3 + 4 / 13, -13, 23 + 4 / 27], [5, -3, -1]),
        # An optimum that double precision would miss.
        ("WFG1", [0, 0, 2.1, 2.8, 3.5, 4.2], [0, 4], []),
    ],
)
def test_values_worked_out_by_formula(name, x, f, g):
    assert_allclose(np.concatenate(get_problem(name).evaluate(x)), f + g, atol=1e-12)


def test_golinski_at_the_published_lightest_speed_reducer():
    x = [3.5, 0.7, 17, 7.3, 7.71532, 3.35021, 5.28665]
    (weight, stress), g = get_problem("Golinski").evaluate(x)
    assert (weight, stress) == pytest.approx((2994.4, 1100), abs=0.2)
    # That design holds the second shaft to a stress of 850, where jMetal allows 1100.
    assert g[[6, 8, 10]] == pytest.approx([0, 0, 850 - 1100], abs=0.01)
    assert (g <= 1e-12).all()


def test_water_at_a_corner():
    f, g = get_problem("Water").evaluate([0.1, 0.01, 0.1])
    assert_allclose(f, [73450.5107, 300, 285346.9, 16027735, 45100], rtol=1e-6)
    assert_allclose(
        g, [0.804, -0.6844, -28701.156, -13794.077, -7778.701, -1964.413583, -377.367]
    )


@pytest.mark.parametrize(
    ("name", "sizes", "error", "message"),
    [
        ("ZDT5", {}, ValueError, "no problem named 'ZDT5'. Did you mean"),
        (1, {}, TypeError, "name must be a string"),
        ("ZDT1", {"n_variables": 1}, ValueError, "n_variables must be .* at least 2"),
        ("ZDT1", {"n_objectives": 3}, ValueError, "ZDT1 cannot take n_objectives=3"),
        ("DTLZ2", {"n_position": 2}, ValueError, "DTLZ2 cannot take n_position=2"),
        ("DTLZ2", {"n_variables": 2}, ValueError, "n_variables must be .* at least 3"),
        ("WFG4", {"n_objectives": 3, "n_position": 3}, ValueError, "multiple of"),
        ("WFG2", {"n_variables": 7}, ValueError, "Use n_variables=8"),
    ],
)
def test_bad_names_and_sizes_are_explained(name, sizes, error, message):
    with pytest.raises(error, match=message):
        get_problem(name, **sizes)


def test_a_fixed_size_may_be_restated():
    problem = get_problem("Tanaka", n_variables=2, n_objectives=2)
    assert repr(problem) == "<Tanaka: n_variables=2, n_objectives=2, n_constraints=2>"
