"""Sections III-B, III-E and III-F of the paper, step by step in plain Python.

Where the paper breaks a tie at random, these functions return every outcome allowed.
"""

import math
from typing import NamedTuple


class Point(NamedTuple):
    f: tuple
    violation: float


def dominates(a, b):
    if a.violation != b.violation:
        return a.violation < b.violation
    return a.f != b.f and all(x <= y for x, y in zip(a.f, b.f, strict=True))


def sort_into_fronts(points, at_least=math.inf):
    fronts, rest = [], list(points)
    while rest and len(points) - len(rest) < at_least:
        fronts.append([p for p in rest if not any(dominates(q, p) for q in rest)])
        rest = [p for p in rest if p not in fronts[-1]]
    return fronts


def crowding_distances(front):
    distances = [0.0] * len(front)
    by_first = sorted(range(len(front)), key=lambda i: front[i].f[0])
    # The order of equal points is left open. Here the second sort mirrors the first.
    by_second = sorted(range(len(front)), key=lambda i: (front[i].f[1], -i))
    for objective, order in enumerate([by_first, by_second]):
        values = [front[i].f[objective] for i in order]
        distances[order[0]] = distances[order[-1]] = math.inf
        for k in range(1, len(order) - 1):
            span = values[-1] - values[0] or 1
            distances[order[k]] += (values[k + 1] - values[k - 1]) / span
    return distances


def two_nearest(front, everyone):
    """Squared distances to the first and second neighbour, scaled by `everyone`."""
    columns = zip(*(p.f for p in everyone), strict=True)
    spans = [max(column) - min(column) or 1 for column in columns]

    def distance(a, b):
        total = 0.0
        for x, y, span in zip(a.f, b.f, spans, strict=True):
            total += ((x - y) / span) * ((x - y) / span)
        return total

    return [
        sorted(distance(p, q) for j, q in enumerate(front) if j != i)[:2]
        for i, p in enumerate(front)
    ]


def is_extreme(i, front):
    others = front[:i] + front[i + 1 :]
    return any(all(x < q.f[m] for q in others) for m, x in enumerate(front[i].f))


def prune_one_solution(front, everyone):
    candidates = range(len(front))
    if len(front[0].f) == 2:
        room = crowding_distances(front)
    else:
        room = two_nearest(front, everyone)
        candidates = [i for i in candidates if not is_extreme(i, front)] or candidates
    least = min(room[i] for i in candidates)
    return [front[:i] + front[i + 1 :] for i in candidates if room[i] == least]


def keep_first_fronts(points, n_min, n_max):
    """Return the archives allowed, the sorting flag, and the name of the case."""
    *earlier, last = sort_into_fronts(points, n_min)
    kept = [point for front in earlier for point in front]
    if len(kept + last) <= n_max:
        return [kept + last], bool(earlier), "sorted"
    pruned = prune_one_solution(last, kept + last)
    return [kept + front for front in pruned], bool(earlier), "sorted and pruned"


def update(archive, offspring, sorting_required, n_min, n_max):
    """Return the archives allowed, the sorting flag, and the name of the case."""
    everyone = [*archive, offspring]
    if sorting_required:
        return keep_first_fronts(everyone, n_min, n_max)
    if any(dominates(member, offspring) for member in archive):
        return [archive], False, "discarded"
    beaten = [member for member in archive if dominates(offspring, member)]
    rest = [point for point in everyone if point not in beaten]
    if len(rest) < n_min:
        pruned = prune_one_solution(beaten, everyone)
        return [rest + front for front in pruned], True, "too few"
    if len(rest) > n_max:
        return prune_one_solution(everyone, everyone), False, "too many"
    return [rest], False, "added"
