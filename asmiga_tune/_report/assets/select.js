// Fronts and rules, as in _results/pareto.py and selection.py. A test holds the two together.
// `valueOf(metric, row)` gives a row's mean, or its value on one resample.

const isClose = (a, b) => Math.abs(a - b) <= data.tolerance * Math.abs(b);
const meanOf = (metric, row) => metric.mean[row] ?? NaN;
const lossOf = (metric, row, valueOf = meanOf) => (metric.higher ? -1 : 1) * valueOf(metric, row);
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const greatest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const average = (values) => values.reduce((a, b) => a + b, 0) / values.length;

function deviation(values) {
  const mean = average(values);
  return Math.sqrt(average(values.map((value) => (value - mean) ** 2)));
}

function areLeast(values) {
  const bottom = least(values);
  return values.map((value) => value === bottom || isClose(value, bottom));
}

function holds({ bound, upper, strict }, value) {
  if (isClose(value, bound)) return !strict;
  return upper ? value < bound : value > bound;
}

// Compare two rows on the first of some metrics on which they differ.
function compareOn(metrics, valueOf) {
  return (a, b) => {
    for (const metric of metrics) {
      const gap = lossOf(metric, a, valueOf) - lossOf(metric, b, valueOf);
      if (gap) return gap;
    }
    return 0;
  };
}

const isAsGood = (metrics, a, b, valueOf) => metrics.every((metric) => lossOf(metric, a, valueOf) <= lossOf(metric, b, valueOf));

// Return the rows that no other beats, best first. Of equal rows the earliest stays.
function unbeaten(rows, valueOf) {
  const front = [];
  for (const row of [...rows].sort(compareOn(objectives, valueOf))) {
    if (front.findLastIndex((other) => isAsGood(objectives, other, row, valueOf)) < 0) front.push(row);
  }
  return front;
}

// Timings within their noise tie, so a row that is only that much faster is left out too.
function findFront(rows) {
  const front = unbeaten(rows);
  const timings = objectives.filter(({ timing }) => timing).map(({ timing }) => timing);
  const others = objectives.filter(({ timing }) => !timing);
  if (!timings.length || !others.length) return front;
  const stays = new Set(front);
  for (const row of [...front].sort(compareOn([...others].reverse()))) {
    for (const other of stays.has(row) ? front : []) {
      const isWorse = isAsGood(others, row, other) && !isAsGood(others, other, row);
      if (isWorse && timings.every(([fastest, reach]) => fastest[row] <= reach[other])) stays.delete(other);
    }
  }
  return [...stays];
}

// Return the function that puts `values` on the scale on which they are compared.
function scaleFor(metric, values) {
  if (!metric.log) return { to: (value) => value, from: (place) => place };
  if (values.every((value) => value > 0)) return { to: Math.log, from: Math.exp };
  const zone = Math.min(least(values.filter(Boolean).map(Math.abs)), Number.MAX_VALUE);
  return { to: (value) => Math.asinh(value / zone), from: (place) => zone * Math.sinh(place) };
}

function bestOn(metric, rows, valueOf) {
  return rows[areLeast(rows.map((row) => lossOf(metric, row, valueOf))).indexOf(true)];
}

function knee(rows, valueOf) {
  const columns = objectives.map((metric) => {
    const values = rows.map((row) => valueOf(metric, row));
    const { to } = scaleFor(metric, values);
    const losses = values.map((value) => (metric.higher ? -1 : 1) * to(value));
    const [low, high] = [least(losses), greatest(losses)];
    return losses.map((loss) => (loss - low) / (high - low || 1));
  });
  const totals = rows.map((_, k) => 1 + columns.reduce((sum, column) => sum + column[k], 0));
  const worst = rows.map((_, k) => 1 + greatest(columns.map((column) => column[k])));
  const furthest = areLeast(totals).indexOf(true);
  if (!isClose(worst[furthest], 2)) return rows[furthest];
  const isBalanced = areLeast(worst);
  return rows[areLeast(totals.map((total, k) => (isBalanced[k] ? total : Infinity))).indexOf(true)];
}

function withinOneError(rows, valueOf, noise) {
  const [first, second] = objectives;
  const best = valueOf(first, rows[0]);
  const near = rows.filter((row) => {
    const within = noise(rows[0], row);
    const edge = best + (first.higher ? -within : within);
    const gap = Math.abs(valueOf(first, row) - best);
    return gap <= within || isClose(gap, within) || isClose(valueOf(first, row), edge);
  });
  return bestOn(second, near, valueOf);
}

// Pick from a front whose best row is first. `noise(best, row)` is one standard error.
function pickFrom(front, rule, noise, valueOf = meanOf) {
  if (!front.length) return null;
  if (rule.kind === "knee") return knee(front, valueOf);
  if (rule.kind === "one_se") return withinOneError(front, valueOf, noise);
  return bestOn(objectives[rule.objective], front, valueOf);
}
