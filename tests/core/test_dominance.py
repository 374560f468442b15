import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from asmiga_tune._core.dominance import constrained_ranks
from tests.core.slow_archive import Point, sort_into_fronts


@settings(deadline=None, derandomize=True)
@given(data=st.data(), n_objectives=st.integers(1, 5))
def test_ranks_match_peeling_fronts_one_by_one(data, n_objectives):
    values = st.tuples(*[st.sampled_from([-1.0, 0.0, 0.5, 3.0])] * n_objectives)
    violations = st.sampled_from([0.0, 0.0, 0.5, np.inf])
    points = data.draw(st.lists(st.builds(Point, values, violations), min_size=1))
    fronts = sort_into_fronts(points)
    expected = [next(i for i, f in enumerate(fronts) if p in f) for p in points]
    columns = map(np.array, zip(*points, strict=True))
    assert constrained_ranks(*columns).tolist() == expected
