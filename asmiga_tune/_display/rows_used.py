"""Say on which rows a front was fitted and scored, where that is not plain folds."""

from asmiga_tune._checks import is_number
from asmiga_tune._display.text import format_parameter, listed, one_line
from asmiga_tune._summary.summary import Summary


def describe_splits(summary: Summary) -> str:
    """Name what each candidate was scored on, such as "5 folds"."""
    if summary.n_held_out:
        kind = "shuffled holdout" if summary.is_shuffled else "holdout of the last rows"
        return f"{summary.n_splits} blocks of a {kind}"
    return f"{summary.n_splits} folds" if summary.has_spread else "one split"


def describe_rows(summary: Summary) -> list[str]:
    """Return sentences on the holdout, and on members that had fewer rows than all."""
    sentences: list[str] = []
    if summary.on_new_data or summary.n_resources is None:
        return sentences
    if summary.n_held_out:
        order = "shuffled" if summary.is_shuffled else "which come last"
        sentences.append(
            f"The holdout has {summary.n_train:,} training and {summary.n_held_out:,} "
            f"validation rows, {order}."
        )
        if not summary.is_pooled:
            sentences.append("Its scores are means of the blocks, as before 0.3.0.")
        if summary.is_cv_automatic:
            sentences.append("It was chosen because five folds would take too long.")
    counts = summary.n_resources[[member.index for member in summary.members]]
    if len(fewer := counts[counts < summary.n_train]):
        sizes = " to ".join(dict.fromkeys(f"{n:,}" for n in (min(fewer), max(fewer))))
        sentences.append(
            f"To save time, {len(fewer)} of the members had only {sizes} of the "
            f"{summary.n_train:,} training rows: see n_resources."
        )
    return sentences


def baseline_handicap(summary: Summary) -> str:
    """Say what the baseline gave up to stay within its time, if anything."""
    baseline = summary.baseline
    parts = []
    if baseline is None or summary.n_resources is None:
        return ""
    if (n_rows := summary.n_resources[baseline.index]) < summary.n_train:
        parts.append(f"fitted on {n_rows:,} of {summary.n_train:,} rows")
    # It has a number among its parameters only if its fit was stopped.
    for name, value in baseline.params.items():
        if is_number(value):
            parts.append(f"stopped at {one_line(name)}={format_parameter(value)}")
    return listed(parts) if parts else ""
