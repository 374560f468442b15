"""ASMiGA's settings, checked, with the defaults of the paper's section IV-D."""

from dataclasses import dataclass
from typing import Self

from asmiga_tune._checks import check_flag, check_integer, check_number, check_option

N_PARENTS = {"de": 4, "sbx": 2}


@dataclass(frozen=True)
class Settings:
    """Every choice that shapes a run. `ASMiGA` documents the fields."""

    min_archive_size: int
    max_archive_size: int
    n_initial: int
    crossover: str
    selection_ratio: float
    differential_weight: float
    crossover_rate: float
    crossover_index: float
    mutation_index: float
    mutation_probability: float
    keep_duplicates: bool

    def __post_init__(self) -> None:
        check_option("crossover", self.crossover, N_PARENTS)
        check_integer("min_archive_size", self.min_archive_size, self.n_parents)
        if self.min_archive_size > self.max_archive_size:
            raise ValueError(
                f"min_archive_size={self.min_archive_size} is larger than "
                f"max_archive_size={self.max_archive_size}. Lower the first or raise "
                "the second."
            )
        check_integer("n_initial", self.n_initial, 1)
        check_number("selection_ratio", self.selection_ratio, 0, 1)
        check_number("differential_weight", self.differential_weight, 0)
        check_number("crossover_rate", self.crossover_rate, 0, 1)
        check_number("crossover_index", self.crossover_index, 0)
        check_number("mutation_index", self.mutation_index, 0)
        check_number("mutation_probability", self.mutation_probability, 0, 1)
        check_flag("keep_duplicates", self.keep_duplicates)

    @property
    def n_parents(self) -> int:
        """How many distinct parents the crossover takes."""
        return N_PARENTS[self.crossover]

    @classmethod
    def for_problem(
        cls,
        n_variables: int,
        n_objectives: int,
        n_constraints: int,
        *,
        min_archive_size: int | None,
        max_archive_size: int,
        n_initial: int | None,
        crossover: str,
        selection_ratio: float | None,
        mutation_probability: float | None,
        **fixed: float,
    ) -> Self:
        """Fill in the settings that the paper derives from the problem."""
        if check_option("crossover", crossover, ["auto", *N_PARENTS]) == "auto":
            is_large = max(n_variables, n_objectives, n_constraints) > 3
            crossover = "de" if is_large else "sbx"
        check_integer("max_archive_size", max_archive_size, N_PARENTS[crossover])
        if min_archive_size is None:
            share = max_archive_size // (4 if n_constraints else 5)
            min_archive_size = max(share, N_PARENTS[crossover])
        if selection_ratio is None:
            selection_ratio = 0.15 if crossover == "de" else 0.25
        if mutation_probability is None:
            mutation_probability = 1 / n_variables
        return cls(
            min_archive_size=min_archive_size,
            max_archive_size=max_archive_size,
            n_initial=max_archive_size if n_initial is None else n_initial,
            crossover=crossover,
            selection_ratio=selection_ratio,
            mutation_probability=mutation_probability,
            **fixed,  # type: ignore[arg-type]
        )
