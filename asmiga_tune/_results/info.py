"""What is known about a search besides its rows."""

from dataclasses import dataclass


@dataclass
class SearchInfo:
    """Plain data that describes a search."""

    strategy: str | None = None
