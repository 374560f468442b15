// Pick a member as _results/selection.py does. A test holds the two together.

const isClose = (a, b) => Math.abs(a - b) <= data.tolerance * Math.abs(b);
const lossOf = (metric, row) => (metric.higher ? -1 : 1) * metric.mean[row];
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const greatest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);

function areLeast(values) {
  const bottom = least(values);
  return values.map((value) => value === bottom || isClose(value, bottom));
}

function keeps(row, metric, limit) {
  if (limit === null || isClose(metric.mean[row], limit.bound)) return true;
  return metric.higher ? metric.mean[row] >= limit.bound : metric.mean[row] <= limit.bound;
}

// Return the objectives on which a row, of the front or not, is outside the limits.
function brokenLimits(row) {
  return objectives.filter((metric, k) => metric.mean[row] !== null && !keeps(row, metric, state.limits[k]));
}

// In this order, the first of equally good members is the best on the objectives.
function keptRows() {
  const rows = data.front.filter((row) => !brokenLimits(row).length);
  return rows.sort((a, b) => {
    const differing = objectives.find((metric) => !isClose(metric.mean[a], metric.mean[b]));
    return differing ? lossOf(differing, a) - lossOf(differing, b) : 0;
  });
}

// Return the function that puts `values` on the scale on which they are compared.
function scaleFor(metric, values) {
  if (!metric.log) return { to: (value) => value, from: (place) => place };
  if (values.every((value) => value > 0)) return { to: Math.log, from: Math.exp };
  const zone = Math.min(least(values.filter(Boolean).map(Math.abs)), Number.MAX_VALUE);
  return { to: (value) => Math.asinh(value / zone), from: (place) => zone * Math.sinh(place) };
}

function bestOn(metric, rows) {
  return rows[areLeast(rows.map((row) => lossOf(metric, row))).indexOf(true)];
}

function knee(rows) {
  const columns = objectives.map((metric) => {
    const values = rows.map((row) => metric.mean[row]);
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

// One standard error: of the difference on the same resamples, or else of `best` over the folds.
function noise(best, row) {
  if (!data.resampled) return (objectives[0].std[best] ?? 0) / Math.sqrt(data.nSplits - 1);
  const differences = data.resampled[row].map((value, k) => value - data.resampled[best][k]);
  return Math.hypot(...differences) / Math.sqrt(differences.length);
}

function withinOneError(rows) {
  const [first, second] = objectives;
  const best = first.mean[rows[0]];
  const near = rows.filter((row) => {
    const within = noise(rows[0], row);
    const edge = best + (first.higher ? -within : within);
    const gap = Math.abs(first.mean[row] - best);
    return gap <= within || isClose(gap, within) || isClose(first.mean[row], edge);
  });
  return bestOn(second, near);
}

function pickAmong(rows, rule) {
  if (!rows.length) return null;
  if (rule.kind === "knee") return knee(rows);
  return rule.kind === "one_se" ? withinOneError(rows) : bestOn(objectives[rule.objective], rows);
}
