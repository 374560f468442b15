"""Samplers: which candidate is evaluated next."""

from asmiga_tune._samplers.frugal import FrugalSampler
from asmiga_tune._samplers.guided import GuidedSampler
from asmiga_tune._samplers.sampler import Sampler

# The values of the search's `strategy`.
SAMPLERS: dict[str, type[Sampler]] = {
    "frugal": FrugalSampler,
    "guided": GuidedSampler,
    "asmiga": Sampler,
}
