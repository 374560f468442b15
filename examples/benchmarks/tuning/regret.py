"""How far a run's front is from the best known one.

Objectives are the scores and log size, scaled so that the best known front, the union
of all runs, spans 0 to 1. Regret is 1 - HV(run) / HV(best known), up to a reference
point of 1.1. Top-end regret first moves the first score's nadir to a tenth of the way
from its ideal, since that is where users choose.
"""

import moocore
import numpy as np

REFERENCE = 1.1
TOP_END = 0.1
# A ratio to a regret of zero would swamp every mean.
LEAST_REGRET = 1e-4


def losses(task, rows):
    """Return a run's objectives to minimise, infinite where failed or infeasible."""
    n_scores = len(task.scores)
    points = np.column_stack([-rows[:, :n_scores], np.log(rows[:, n_scores])])
    good = np.isfinite(rows).all(axis=1)
    for name, relation, bound in task.limits:
        values = rows[:, task.measured.index(name)]
        good &= values <= bound if relation == "<=" else values >= bound
    return np.where(good[:, None], points, np.inf)


class Yardstick:
    def __init__(self, task, runs):
        self.task = task
        points = np.vstack([losses(task, rows) for rows in runs])
        self.front = moocore.filter_dominated(points[np.isfinite(points[:, 0])])
        self.ideal = self.front.min(axis=0)
        self.widths = np.maximum(self.front.max(axis=0) - self.ideal, 1e-12)

    def regret(self, rows, top_end=False):
        points = losses(self.task, rows)
        return 1 - self._volume(points, top_end) / self._volume(self.front, top_end)

    def _volume(self, points, top_end):
        scaled = (points - self.ideal) / self.widths
        if top_end:
            scaled[:, 0] /= TOP_END
        inside = scaled[(scaled < REFERENCE).all(axis=1)]
        return moocore.hypervolume(inside, ref=REFERENCE) if len(inside) else 0.0
