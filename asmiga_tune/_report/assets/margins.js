// Margins and estimates, as in _metrics/uncertainty.py. A test holds the two together.

const resamples = Array.from({ length: data.confidence?.nResamples ?? 0 }, (_, k) => k);
const scores = data.metrics.filter(({ resampled }) => resampled);
const needsMargin = (limit) => Boolean(limit.metric.resampled);

for (const { resampled } of scores) {
  for (const [name, Numbers] of Object.entries({ errors: Float64Array, biases: Float64Array, deviations: Float32Array })) {
    const text = atob(resampled[name]);
    const bytes = new Uint8Array(text.length);
    for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
    resampled[name] = new Numbers(bytes.buffer);
  }
}

const deviationOf = (metric, row, k) => metric.resampled?.deviations[k * allRows.length + row] ?? 0;
const onResample = (k) => (metric, row) => meanOf(metric, row) + deviationOf(metric, row, k);
const errorOf = (metric, row) => metric.resampled?.errors[row] ?? 0;

// The part of a row's bias that helps it to meet a limit.
const flattery = ({ metric, upper }, row) => Math.max((upper ? -1 : 1) * (metric.resampled?.biases[row] ?? 0), 0);

// Return a row's value of a limited metric, moved against the limit.
function cautious(limit, row, margin) {
  const shift = flattery(limit, row) + margin * errorOf(limit.metric, row);
  return meanOf(limit.metric, row) + (limit.upper ? shift : -shift);
}

// Return by how many standard errors a row clears its tightest limit.
function clearance(limits, row, valueOf) {
  let tightest = Infinity;
  for (const limit of limits) {
    const error = errorOf(limit.metric, row);
    const room = (limit.upper ? -1 : 1) * (valueOf(limit.metric, row) - limit.bound) - flattery(limit, row);
    const certain = () => (holds(limit, meanOf(limit.metric, row)) ? Infinity : -Infinity);
    tightest = Math.min(tightest, error === 0 ? certain() : room / error);
  }
  return Number.isNaN(tightest) ? -Infinity : tightest;
}

// Return, for each resample, the clearance of every complete row.
function shakenClearances(limits) {
  return resamples.map(onResample).map((valueOf) => data.complete.map((row) => clearance(limits, row, valueOf)));
}

// Choose on each resample. Where no row qualifies, take the closest.
function picksOnResamples(choose, clearances, margin) {
  return clearances.map((own, k) => {
    const needed = Math.min(margin, greatest(own));
    return choose(data.complete.filter((_, place) => own[place] >= needed), onResample(k));
  });
}

function bestRow(metric, rows, valueOf) {
  const compare = compareOn([metric, ...objectives], valueOf);
  return rows.reduce((best, row) => (compare(row, best) < 0 ? row : best));
}

// Return by how many standard errors a row must clear each limit on a score.
function marginFor(where) {
  const { margin: lowest, quantile, nRounds, mostSpare } = data.confidence;
  const limits = [...constraints, ...where];
  const actual = (row) => clearance(limits, row, meanOf);
  if (!where.some(needsMargin) || !data.complete.map(actual).some(Number.isFinite)) return lowest;
  const clearances = shakenClearances(limits);
  const margins = objectives.map((metric) => {
    let margin = lowest;
    for (let round = 0; round < nRounds; round++) {
      const luck = picksOnResamples((rows, valueOf) => bestRow(metric, rows, valueOf), clearances, margin)
        .map((row, k) => {
          const seen = clearance(limits, row, onResample(k));
          return seen - Math.min(Math.max(seen - margin, 0), mostSpare) - actual(row);
        })
        .map((value) => (Number.isFinite(value) ? value : 0));
      margin = Math.max(lowest, average(luck) + quantile * Math.max(deviation(luck), 1));
    }
    return margin;
  });
  return greatest(margins);
}

// The standard error of the difference between two rows on the first objective.
const knownNoise = new Map();
function pairedNoise(best, row) {
  const key = best * allRows.length + row;
  if (!knownNoise.has(key)) {
    knownNoise.set(key, deviation(resamples.map((k) => deviationOf(objectives[0], row, k) - deviationOf(objectives[0], best, k))) || 0);
  }
  return knownNoise.get(key);
}

// Return [metric, value, low, high] for each score that is known of the `row` that `rule` picked.
function estimate(row, rule, where, margin) {
  const choose = (rows, valueOf) =>
    rule.kind === "best" ? bestRow(objectives[rule.objective], rows, valueOf) : pickFrom(unbeaten(rows, valueOf), rule, pairedNoise, valueOf);
  const picks = picksOnResamples(choose, shakenClearances([...constraints, ...where]), margin);
  const found = scores.map((metric) => {
    const { biases, lowest, highest } = metric.resampled;
    const luck = picks.map((pick, k) => deviationOf(metric, pick, k) || 0);
    const correction = Math.SQRT2 * average(luck) + biases[row];
    const width = data.confidence.intervalQuantile * Math.hypot(Math.max(errorOf(metric, row), deviation(luck)), correction);
    const ends = [0, -width, width].map((step) => meanOf(metric, row) - correction + step);
    return [metric, ...ends.map((end) => Math.min(Math.max(end, lowest ?? -Infinity), highest ?? Infinity))];
  });
  return found.filter(([metric, value]) => !metric.resampled.shortage && !Number.isNaN(value));
}
