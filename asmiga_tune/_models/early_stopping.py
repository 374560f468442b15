"""Cut a booster that chose its best round on the user's own validation rows."""

from collections.abc import Mapping, Sequence

# The value after each round, by validation set and metric.
History = Mapping[str, Mapping[str, Sequence[float]]]


def first_rounds(history: History, count: int) -> History:
    """Return what a fit of `count` rounds would have recorded."""
    return {
        name: {metric: values[:count] for metric, values in by_metric.items()}
        for name, by_metric in history.items()
    }


def is_best_so_far(history: History, count: int, best: int) -> bool:
    """Tell whether a fit of `count` rounds would choose its last, by every metric.

    `best` is the round that the whole fit chose, which shows each metric's direction.
    """
    curves = [values for by_metric in history.values() for values in by_metric.values()]
    return count < best and all(
        (values[count - 1] - earlier) * (values[best - 1] - values[0]) > 0
        for values in curves
        for earlier in values[: count - 1]
    )
