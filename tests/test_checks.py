import sys

import pytest

from asmiga_tune._checks import check_number, import_extra


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"needs matplotlib.*asmiga-tune\[plot\]"):
        import_extra("matplotlib.pyplot", "plot")


@pytest.mark.parametrize(
    ("bounds", "wanted"),
    [((0,), "a finite number of at least 0"), ((0, 1), "a number from 0 to 1")],
)
def test_a_number_out_of_bounds_is_told_its_bounds(bounds, wanted):
    with pytest.raises(ValueError, match=f"rate must be {wanted}, got -1"):
        check_number("rate", -1, *bounds)
