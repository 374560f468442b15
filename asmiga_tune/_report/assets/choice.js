// The pick under the reader's limits and rule, as fit_selected makes it.

const foldNoise = (best) => (objectives[0].std[best] ?? 0) / Math.sqrt(data.nSplits - 1);
const noise = objectives[0].resampled ? pairedNoise : foldNoise;

// Return the limits that a row broke when the search fitted it on all the data.
function outgrown(row) {
  return costLimits().filter((limit) => row in limit.metric.refitted && !holds(limit, limit.metric.refitted[row]));
}

// The constraints and the reader's limits on costs, which a fit on all the rows can break.
const costLimits = () => [...constraints, ...readerLimits()].filter(({ metric }) => metric.canGrow);

// Return the limits that rule a row out, beyond what the search has found.
function brokenLimits(row) {
  const where = readerLimits();
  if (feasible.has(row)) {
    // A limit on a score can raise the margin that the constraints need too.
    const limits = where.some(needsMargin) ? [...where, ...constraints] : where;
    return limits.filter((limit) => !holds(limit, cautious(limit, row, state.margin)));
  }
  return where.filter((limit) => limit.metric.mean[row] !== null && !holds(limit, limit.metric.mean[row]));
}

const isRuledOut = (row) => brokenLimits(row).length > 0 || outgrown(row).length > 0;

function updateChoice() {
  const where = readerLimits();
  state.margin = data.confidence ? marginFor(where) : 0;
  let rows = data.feasible.filter((row) => !brokenLimits(row).length);
  state.nWithin = rows.length;
  for (;;) {
    const front = findFront(rows);
    state.pick = pickFrom(front, state.rule, noise);
    state.kept = new Set(front.filter((row) => !outgrown(row).length));
    if (state.pick === null || state.kept.has(state.pick)) break;
    rows = rows.filter((row) => row !== state.pick);
  }
  state.expected = state.pick === null || !scores.length ? [] : estimate(state.pick, state.rule, where, state.margin);
}

// Tell whether pareto_front_.select, which knows only the front, has the same pick.
function isPickOfSelect() {
  const front = data.front.filter((row) => !brokenLimits(row).length);
  return pickFrom(front, state.rule, noise) === state.pick;
}
