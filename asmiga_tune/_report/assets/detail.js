// The selected candidate: its parameters, its folds, and the Python that builds it.

const withCommas = (number) => number.toLocaleString("en-US");

function showDetail() {
  const row = state.selected;
  const notes = [];
  if (row === data.baseline) notes.push("This is the estimator as it was given.");
  if (row === data.chosen) notes.push("The search refitted this one as best_estimator_.");
  if (data.fits[row] !== row) notes.push(`It was measured on a part of the model of row ${data.fits[row]}.`);
  if (data.fewerRows[row]) notes.push(`To save time, it was fitted on ${withCommas(data.fewerRows[row])} of the ${withCommas(data.nTrain)} training rows.`);
  if (data.broken[row]) notes.push(`It breaks ${data.broken[row].map(describeConstraint).join(" and ")}.`);
  if (data.nearLimits[row]) notes.push(data.nearLimits[row]);
  const outside = brokenLimits(row).map(({ name }) => name);
  if (outside.length) notes.push(`It is outside your limit on ${outside.join(" and ")}.`);
  if (data.front.length && state.pick === null) notes.push("It is not a pick, since no model is within your limits.");
  byId("detail-title").textContent = titleOf(row);
  byId("detail-note").textContent = notes.join(" ");
  byId("detail-error").textContent = data.errors[row] ?? "";
  byId("detail-error").hidden = !data.errors[row];
  byId("code").textContent = pythonFor(row);
  byId("copied").textContent = "";
  byId("call").textContent = selectCall();
  byId("fit-call").textContent = fitCall();
  byId("call-part").hidden = row !== state.pick;
  byId("fit-part").hidden = !costLimits().length && !lacksMargin();
  byId("fit-note").textContent = lacksMargin()
    ? `This fits a model that keeps your limits with ${data.confidence} confidence, which may be another:`
    : "This fits it, checks its costs, and takes the next choice if one has grown too much:";
  byId("detail-body").scrollTop = 0;
  showParameters(row);
  showGrowth(row);
  showFolds(row);
}

function describeConstraint(place) {
  const { text, metric } = data.constraints[place];
  return data.metrics[metric].needsMargin ? `${text} at ${data.confidence} confidence` : text;
}

// Let a long name wrap before an underscore.
const breakable = (name) => name.split(/(?<!_)(?=_)/).flatMap((part) => [element("wbr"), part]);

function showParameters(row) {
  const lines = parametersOf(row).map(([{ name, short }, { text }]) =>
    element("tr", {}, element("th", { scope: "row", title: name }, ...breakable(short)), element("td", {}, shorten(text, 120))),
  );
  byId("parameters").replaceChildren(element("tbody", {}, ...lines));
}

// Warn that a limit on a cost was checked only on the folds.
function showGrowth(row) {
  const metrics = [...new Set(costLimits().map(({ metric }) => metric))];
  const sentences = metrics.map((metric) => {
    const refitted = metric.refitted[row];
    if (refitted === undefined) return `Fitted on all the rows, its ${metric.name} can grow past the limit.`;
    const isOver = costLimits().some((limit) => limit.metric === metric && refitted > limit.bound);
    return `Fitted on all the rows, its ${metric.name} is ${formatValue(refitted, metric)}${isOver ? ", which breaks the limit" : ""}.`;
  });
  byId("growth").textContent = `These costs are those of the ${measuredOn}. ${sentences.join(" ")}`;
  byId("growth").hidden = !metrics.length || Boolean(data.errors[row]);
}

function showFolds(row) {
  const line = (label, value) => {
    const cells = data.metrics.map((metric) => element("td", {}, formatValue(value(metric), metric)));
    return element("tr", {}, element("th", { scope: "row" }, label), ...cells);
  };
  const folds = Array.from({ length: data.nSplits }, (_, k) => line(`${data.splitName} ${k}`, (metric) => metric.folds[k][row]));
  const headings = data.metrics.map(({ name }) => element("th", { scope: "col", title: name }, ...breakable(shorten(name, 24))));
  const moments = [line("mean", (metric) => metric.mean[row]), line("std", (metric) => metric.std[row])];
  byId("folds").replaceChildren(
    element("thead", {}, element("tr", {}, element("td"), ...headings)),
    element("tbody", {}, ...folds),
    element("tfoot", {}, ...(data.nSplits > 1 ? moments : [])),
  );
}

// Shorten the panel where the end of the table would push its top out of the window.
function fitPanel() {
  byId("detail").style.setProperty("--room", `${byId("listing").getBoundingClientRect().bottom}px`);
}

// Scroll no more than it takes to show `node`.
function bringIntoView(node) {
  // Where the panel is not beside the rest, its heading sticks to an edge of the window.
  const isBeside = getComputedStyle(byId("detail")).position === "sticky";
  const margin = 12 + (isBeside ? 0 : byId("detail-title").offsetHeight);
  const { top, bottom } = node.getBoundingClientRect();
  window.scrollBy(0, Math.min(top - margin, Math.max(bottom + margin - window.innerHeight, 0)));
  fitPanel();
}

async function copyCode() {
  try {
    await navigator.clipboard.writeText(byId("code").textContent);
    byId("copied").textContent = "Copied.";
  } catch {
    // A page in a frame, or on plain HTTP, may not write to the clipboard.
    getSelection().selectAllChildren(byId("code"));
    byId("copied").textContent = "Selected. Press Ctrl+C to copy.";
  }
}
