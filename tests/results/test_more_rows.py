"""A limit with confidence is not claimed for a fit on far more rows."""

import pytest

from tests.search.test_confidence import cut_search, data


def test_fit_selected_warns_only_of_limits_on_scores_and_far_more_rows():
    search = cut_search([-0.5, 0], constraints=None, objectives=["precision", "recall"])
    search.fit(*data(600))
    limit = {"where": "recall >= 0.7"}
    search.fit_selected(*data(600), select=limit)
    search.fit_selected(*data(2000))
    with pytest.warns(UserWarning, match="with 300 training rows.* fitted on 2,000"):
        search.fit_selected(*data(2000), select=limit)
