// The selected candidate: its parameters, its folds, and the Python that builds it.

function notesOn(row) {
  const hasMargins = [...constraints, ...readerLimits()].some(needsMargin);
  const fewer = data.fewerRows[row];
  const outside = distinct(brokenLimits(row).map(describeLimit));
  return [
    row === data.baseline && "This is the estimator as it was given.",
    row === data.chosen && `The search chose it as best_estimator_${data.chosenRows ? `, fitted on ${withCommas(data.chosenRows)} rows` : ""}.`,
    data.fits[row] !== row && `It was measured on a part of the model of row ${data.fits[row]}.`,
    fewer && `To save time, it was fitted on ${withCommas(fewer)} of the ${withCommas(data.nTrain)} training rows.`,
    fewer && hasMargins && "The confidence does not cover a fit on far more.",
    data.broken[row] && `It breaks ${distinct(data.broken[row].map((place) => describeLimit(constraints[place]))).join(" and ")}.`,
    data.nearLimits[row],
    outside.length && `It is outside your limits: it breaks ${outside.join(" and ")}.`,
    data.front.length && state.pick === null && "It is not a pick, since no model is within your limits.",
  ];
}

const describeLimit = (limit) => `${limitText(limit)}${needsMargin(limit) ? ` at ${data.confidence.level} confidence` : ""}`;

function showDetail() {
  const row = state.selected;
  byId("detail-title").textContent = titleOf(row);
  byId("detail-note").textContent = notesOn(row).filter(Boolean).join(" ");
  byId("detail-error").textContent = data.errors[row] ?? "";
  byId("detail-error").hidden = !data.errors[row];
  byId("code").textContent = pythonFor(row);
  byId("copied").textContent = "";
  byId("call").textContent = selectCall();
  byId("fit-call").textContent = callWithSelect("search.fit_selected(X, y, ");
  byId("call-part").hidden = row !== state.pick;
  byId("select-part").hidden = !isPickOfSelect();
  byId("detail-body").scrollTop = 0;
  showEstimate(row);
  showParameters(row);
  showGrowth(row);
  showFolds(row);
}

const expectedScores = () =>
  state.expected.map(([{ name }, ...ends]) => element("div", {}, element("dt", {}, name), element("dd", {}, formatEstimate(...ends))));

// An estimate allows for how its row was picked, so the page has one only for the pick.
function showEstimate(row) {
  const isPick = row === state.pick;
  byId("estimate-part").hidden = !scores.length || !feasible.has(row);
  byId("expected").replaceChildren(...(isPick ? expectedScores() : []));
  byId("estimate-call").textContent = isPick ? callWithSelect("search.results_.estimate(") : `search.results_.estimate(lambda table: ${row})`;
  byId("estimate-call-part").hidden = isPick && state.expected.length === scores.length;
  byId("expected-title").hidden = !isPick || !state.expected.length;
}

// Let a long name wrap before an underscore.
const breakable = (name) => name.split(/(?<!_)(?=_)/).flatMap((part) => [element("wbr"), part]);

function showParameters(row) {
  const shown = parametersOf(row).filter(([{ isKind }]) => !isKind || hasRivals(row));
  const lines = shown.map(([{ name, short }, { text }]) =>
    element("tr", {}, element("th", { scope: "row", title: name }, ...breakable(short)), element("td", {}, shorten(text, 120))),
  );
  byId("parameters").replaceChildren(element("tbody", {}, ...lines));
}

// Warn that a limit on a cost was checked only on the folds.
function showGrowth(row) {
  const metrics = distinct(costLimits().map(({ metric }) => metric));
  const sentences = metrics.map((metric) => {
    const refitted = metric.refitted[row];
    if (refitted === undefined) return `Fitted on all the rows, its ${metric.name} can grow past the limit.`;
    const isOver = outgrown(row).some((limit) => limit.metric === metric);
    return `Fitted on all the rows, its ${metric.name} is ${formatValue(refitted, metric)}${isOver ? ", which breaks the limit, so it is passed over" : ""}.`;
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
  const moments = [line(data.meanName, (metric) => metric.mean[row]), line("std", (metric) => metric.std[row])];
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
  const margin = 12 + (isBeside ? 0 : byId("detail-head").offsetHeight);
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
    byId("code").scrollIntoView({ block: "nearest" });
    byId("copied").textContent = "Press Ctrl+C.";
  }
}
