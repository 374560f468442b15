"""Move an infeasible child onto the constraints, by a quasi-Newton method.

Random steps rarely land in a thin feasible set, such as that of an equality. A repair
linearises the constraints and takes the shortest step that would meet them. The
Jacobian comes from the nearest earlier repair, with Broyden's update after each step,
and from finite differences only when that fails. Every point is an ordinary trial,
so a repair is a small state machine that waits for each result.
"""

from collections import deque

import numpy as np

from asmiga_tune._checks import BoolArray, FloatArray

_N_JACOBIANS = 30
_MOST_STEPS = 10
_MOST_SETBACKS = 2  # Steps that fail to halve the violation.
_DIFFERENCE = 1e-7  # As a share of the variable's range.
_OVERSHOOT = 0.05  # As a share of the violation.


class Repair:
    """One child on its way to feasibility. `point` is what to evaluate next."""

    def __init__(
        self, x: FloatArray, g: FloatArray, jacobian: FloatArray, operator: int
    ) -> None:
        self.operator = operator
        self.point = self.x = x
        self.g = g
        self.jacobian = jacobian
        self.best = x, g
        self.active = g > 0
        self.n_steps = self.n_setbacks = 0
        self.is_measured = False
        self.to_measure: list[int] = []


class Repairs:
    """The repairs under way, and what earlier ones found out about the constraints."""

    def __init__(self, lower: FloatArray, upper: FloatArray) -> None:
        self.waiting: deque[Repair] = deque()
        self._lower = lower
        self._upper = upper
        self._is_free = upper > lower
        self._width = np.where(self._is_free, upper - lower, 1.0)
        self._known: deque[tuple[FloatArray, FloatArray]] = deque(maxlen=_N_JACOBIANS)
        self._lowest: list[float] = []

    def observe(self, constraints: list[float]) -> None:
        """Note how far below 0 each constraint can go: for an equality, very little."""
        self._lowest = list(map(min, self._lowest or constraints, constraints))

    def start(self, x: FloatArray, constraints: list[float], operator: int) -> None:
        """Begin to repair the child `x`, which `operator` made."""
        g = np.array(constraints)
        if not (_is_usable(g) and self._is_free.any()):
            return
        if self._known:
            gaps = (np.array([place for place, _ in self._known]) - x) / self._width
            _, jacobian = self._known[int((gaps * gaps).sum(axis=1).argmin())]
            self._step(Repair(x, g, jacobian.copy(), operator))
        else:
            self._measure(Repair(x, g, np.zeros((len(g), len(x))), operator))

    def resume(self, repair: Repair, constraints: list[float]) -> None:
        """Take the constraints at `repair.point`, and queue its next point, if any."""
        g = np.array(constraints)
        if not _is_usable(g):
            return
        moved = (repair.point - repair.x) / self._width
        if repair.to_measure:
            gene = repair.to_measure.pop()
            if moved[gene]:
                repair.jacobian[:, gene] = (g - repair.g) / moved[gene]
            if repair.to_measure:
                self._probe(repair)
            else:
                self._known.append((repair.x, repair.jacobian.copy()))
                self._step(repair)
        elif (g > 0).any():
            self._update(repair, moved, g)
            if repair.n_setbacks <= _MOST_SETBACKS and repair.n_steps < _MOST_STEPS:
                self._step(repair)
            else:
                self._measure(repair)

    def _update(self, repair: Repair, moved: FloatArray, g: FloatArray) -> None:
        jacobian = repair.jacobian
        change = g - repair.g
        # An equality is given as abs(h), whose gradient is reversed on the other side.
        predicted = jacobian @ moved
        is_reversed = np.abs(change + predicted) < 0.5 * np.abs(change - predicted)
        jacobian[is_reversed] *= -1
        jacobian += np.outer(change - jacobian @ moved, moved / (moved @ moved))
        repair.n_setbacks += _violation(g) > 0.5 * _violation(repair.g)
        repair.x = repair.point
        repair.g = g
        repair.active |= g > 0
        if _violation(g) < _violation(repair.best[1]):
            repair.best = repair.x, g

    def _measure(self, repair: Repair) -> None:
        """Go back to the best point and measure the Jacobian there, but only once."""
        if repair.is_measured:
            return
        repair.is_measured = True
        repair.x, repair.g = repair.best
        repair.n_steps = repair.n_setbacks = 0
        repair.to_measure = np.flatnonzero(self._is_free).tolist()
        self._probe(repair)

    def _probe(self, repair: Repair) -> None:
        gene = repair.to_measure[-1]
        step = _DIFFERENCE * self._width[gene]
        repair.point = repair.x.copy()
        is_room = repair.x[gene] + step <= self._upper[gene]
        repair.point[gene] += step if is_room else -step
        self.waiting.append(repair)

    def _step(self, repair: Repair) -> None:
        # Aim a little inside each constraint, but not through a thin band.
        excess = np.maximum(repair.g, 0)
        depth = -np.array(self._lowest)
        inside = np.minimum(_OVERSHOOT * excess, np.maximum(depth / 2, 1e-6 * excess))
        room = (np.array([self._lower, self._upper]) - repair.x) / self._width
        step = _shortest_step(
            repair.jacobian, repair.g, -excess - inside, repair.active, room
        )
        point = (repair.x + step * self._width).clip(self._lower, self._upper)
        if np.abs((point - repair.x) / self._width).max() > 1e-14:
            repair.point = point
            repair.n_steps += 1
            self.waiting.append(repair)
        else:
            self._measure(repair)


def _shortest_step(
    jacobian: FloatArray,
    g: FloatArray,
    change: FloatArray,
    active: BoolArray,
    room: FloatArray,
) -> FloatArray:
    """Return the shortest step within `room` that changes the active rows as wanted.

    A variable that would leave its bounds is fixed there, and a constraint that would
    be broken is held at its value.
    """
    norms = np.abs(jacobian).max(axis=1)
    norms[norms == 0] = 1.0
    rows = jacobian / norms[:, None]
    change = change / norms
    g = g / norms
    step = np.zeros(room.shape[1])
    is_free = room[0] < room[1]
    for _ in range(4):
        step[is_free] = 0.0
        wanted = (change - rows @ step)[active]
        step[is_free] = np.linalg.lstsq(rows[active][:, is_free], wanted, rcond=1e-9)[0]
        is_outside = (step < room[0]) | (step > room[1])
        step = step.clip(*room)
        is_broken = ~active & (g + rows @ step > 0)
        is_free = is_free & ~is_outside
        active = active | is_broken
        if not (is_free.any() and (is_outside.any() or is_broken.any())):
            break
    return step


def _violation(g: FloatArray) -> float:
    return float(np.maximum(g, 0).sum())


def _is_usable(g: FloatArray) -> bool:
    """Tell whether differences of `g` can be taken without overflow."""
    return bool(np.abs(g).max() < 1e100)
