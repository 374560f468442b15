"""The test problems of the ASMiGA paper, and the study that it runs on them.

The definitions are those of jMetal 3.1, which the paper uses (Nag, Pal and Pal,
doi:10.1109/TCYB.2014.2317693).
"""

from asmiga_tune.benchmarks._registry import get_problem, list_problems
from asmiga_tune.benchmarks._report import report_study
from asmiga_tune.benchmarks._study import run_study

__all__ = ["get_problem", "list_problems", "report_study", "run_study"]
