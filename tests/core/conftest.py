import dataclasses

import pytest

from asmiga_tune._core.settings import Settings


@pytest.fixture(scope="session")
def make_settings():
    paper = Settings(
        min_archive_size=20,
        max_archive_size=100,
        n_initial=100,
        crossover="de",
        selection_ratio=0.15,
        differential_weight=0.5,
        crossover_rate=0.1,
        crossover_index=20.0,
        mutation_index=20.0,
        mutation_probability=0.1,
        keep_duplicates=True,
    )
    return lambda **changes: dataclasses.replace(paper, **changes)
