// The selected candidate: its folds, and the Python that builds it.

function showDetail() {
  const row = state.selected;
  const notes = [];
  if (row === data.baseline) notes.push("This is the estimator as it was given.");
  if (row === data.chosen) notes.push("The search refitted this one as best_estimator_.");
  if (data.fits[row] !== row) notes.push(`It was measured on a part of the model of row ${data.fits[row]}.`);
  if (data.broken[row]) notes.push(`It breaks ${data.broken[row].map((k) => data.constraints[k].text).join(" and ")}.`);
  if (data.front.length && state.pick === null) notes.push("It is not a pick, since no model is within your limits.");
  byId("detail-title").textContent = `Row ${row}: ${describeRow(row)}`;
  byId("detail-note").textContent = notes.join(" ");
  byId("detail-error").textContent = data.errors[row] ?? "";
  byId("detail-error").hidden = !data.errors[row];
  byId("code").textContent = pythonFor(row);
  byId("copied").textContent = "";
  byId("call").textContent = selectCall(state.limits, state.rule);
  byId("call-part").hidden = row !== state.pick;

  const line = (label, value) => {
    const cells = data.metrics.map((metric) => element("td", {}, formatValue(value(metric), metric)));
    return element("tr", {}, element("th", { scope: "row" }, label), ...cells);
  };
  const folds = Array.from({ length: data.nSplits }, (_, k) => line(`fold ${k}`, (metric) => metric.folds[k][row]));
  const breakable = (name) => shorten(name, 24).split(/(?=_)/).flatMap((part) => [element("wbr"), part]);
  const headings = data.metrics.map(({ name }) => element("th", { scope: "col", title: name }, ...breakable(name)));
  const moments = [line("mean", (metric) => metric.mean[row]), line("std", (metric) => metric.std[row])];
  byId("folds").replaceChildren(
    element("thead", {}, element("tr", {}, element("td"), ...headings)),
    element("tbody", {}, ...folds),
    element("tfoot", {}, ...(data.nSplits > 1 ? moments : [])),
  );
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
