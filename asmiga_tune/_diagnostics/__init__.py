"""What a search tells its user about problems. Other folders import only these."""

from asmiga_tune._diagnostics.before_fits import check_before_fits
from asmiga_tune._diagnostics.culprits import Culprits
from asmiga_tune._diagnostics.empty_front import explain_empty_front
from asmiga_tune._diagnostics.no_results import check_has_results
from asmiga_tune._diagnostics.outcome import Outcome
from asmiga_tune._diagnostics.problems import warn_of_problems

__all__ = [
    "Culprits",
    "Outcome",
    "check_before_fits",
    "check_has_results",
    "explain_empty_front",
    "warn_of_problems",
]
