// The search, as page.py wrote it, and what the reader has set.

const data = JSON.parse(document.getElementById("data").textContent);
const objectives = data.metrics.slice(0, data.nObjectives);
const allRows = data.kinds.map((_, row) => row);
const measuredOn = data.splitName === "block" ? "holdout" : "folds";
const members = new Set(data.front);
const feasible = new Set(data.feasible);
const withMetric = (each) => ({ ...each, metric: data.metrics[each.metric] });
const constraints = data.constraints.map(withMetric);
const boxes = data.boxes.map(withMetric);

const state = {
  // For each of the boxes, null or that box with the `bound` and the `text` typed in it.
  limits: boxes.map(() => null),
  rule: data.rules[0],
  // By how many standard errors a limit on a score must be cleared, and how many rows keep all.
  margin: 0,
  nWithin: 0,
  // The front of those rows, the one of them that the rule picks, and its estimates.
  kept: new Set(data.front),
  pick: null,
  expected: [],
  selected: data.firstRow,
  // With one objective there is no x, and the row takes its place.
  y: objectives[0],
  x: objectives[1] ?? null,
  // The range of each direction in which the reader has zoomed.
  zoom: {},
  // Whether the next drawing has to move a zoomed view to the selected row.
  followsSelection: false,
};

const readerLimits = () => state.limits.filter(Boolean);
const byId = (id) => document.getElementById(id);

const shorten = (text, width) => (text.length > width ? `${text.slice(0, width - 1)}…` : text);
const withCommas = (number) => number.toLocaleString("en-US");

// Text reaches the page only through here or textContent, and is never read as HTML.
function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// The kind of model of a row, if the search had a choice of them.
const modelOf = (row) => data.models?.names[data.models.places[row]];
const titleOf = (row) => `Row ${row}: ${[modelOf(row), describeRow(row)].filter(Boolean).join(", ")}`;

function describeRow(row) {
  const words = [state.kept.has(row) && !members.has(row) ? "front within the limits" : data.kinds[row]];
  if (brokenLimits(row).length) words.push("outside your limits");
  else if (outgrown(row).length) words.push("passed over");
  if (row === state.pick) words.push("pick");
  if (row === data.baseline) words.push("baseline");
  return words.join(", ");
}

// A cell is null if unset, a number, or the place in `objects` of any other value.
function parameterValue(parameter, row) {
  const cell = parameter.cells[row];
  if (cell === null) return null;
  if (typeof cell === "string") return parameter.objects[cell];
  return { text: String(Number(cell.toPrecision(4))), code: String(cell), needs: [], number: cell };
}

// Return the name and the value of each parameter that a row has.
function parametersOf(row) {
  return data.parameters.map((parameter) => [parameter, parameterValue(parameter, row)]).filter(([, value]) => value);
}

const kindParameters = data.parameters.filter(({ isKind }) => isKind);
const modelInFull = (row) => kindParameters.flatMap((parameter) => parameterValue(parameter, row)?.text ?? []).join(" + ");
const variants = data.models?.names.map((_, place) => {
  const rows = allRows.filter((row) => data.models.places[row] === place && data.fits[row] !== data.baseline);
  return new Set(rows.map(modelInFull));
});

// A model's settings are news only beside another model of its kind.
const hasRivals = (row) => variants[data.models.places[row]].size > 1;
const modelText = (row) => (hasRivals(row) && modelInFull(row)) || modelOf(row);

// Return the step that an arrow key asks for. With a modifier, the key is the browser's.
function stepOf(event, steps) {
  return event.altKey || event.ctrlKey || event.metaKey ? undefined : steps[event.key];
}
