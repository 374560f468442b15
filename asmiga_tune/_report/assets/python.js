// The Python that the page shows: for a row's model, and for the pick.

// The constraints and the reader's limits on costs, which a fit on all the rows can break.
function costLimits() {
  const constraints = data.constraints.map((each) => ({ ...each, metric: data.metrics[each.metric] }));
  const typed = objectives.flatMap((metric, k) => {
    const [limit, upper] = [state.limits[k], !metric.higher];
    return limit ? [{ metric, upper, bound: limit.bound, text: `${metric.name} ${upper ? "<=" : ">="} ${limit.text}` }] : [];
  });
  return [...constraints, ...typed].filter(({ metric, upper }) => metric.canGrow && upper);
}

const isOnnxSize = (metric) => metric.isOfOnnx && metric.name === "onnx_size";
const exportsToOnnx = () => data.metrics.some((metric) => metric.isOfOnnx);

// Return the lines that measure a size and raise above the least of its limits, if it has any.
function checkOfSize(limits, bytes) {
  if (!limits.length) return [];
  const most = Math.floor(Number(least(limits.map(({ bound }) => bound)).toPrecision(15)));
  return [`size = len(${bytes})`, `if size > ${most}:`, '    raise ValueError(f"Too large: {size} B")'];
}

function fitAndChecks() {
  const limits = costLimits();
  const ofPickle = limits.filter(({ metric }) => metric.isPickleSize);
  const ofFile = limits.filter(({ metric }) => isOnnxSize(metric));
  const reminders = limits
    .filter((limit) => ![...ofPickle, ...ofFile].includes(limit))
    .map(({ text }) => `# After the fit, check ${text}, as search.fit_selected does.`);
  const isChecked = ofPickle.length + ofFile.length > 0;
  if (!isChecked && !exportsToOnnx()) return reminders;
  const file = [
    "content = export_onnx(model, X)",
    ...checkOfSize(ofFile, "content"),
    'with open("model.onnx", "wb") as file:',
    "    file.write(content)",
  ];
  return [
    ...(isChecked ? ["# A model can grow on all the rows."] : []),
    "model.fit(X, y)",
    ...checkOfSize(ofPickle, "pickle.dumps(model, protocol=5)"),
    ...(exportsToOnnx() ? file : []),
    ...reminders,
  ];
}

function pythonFor(row) {
  const parameters = row === data.baseline ? [] : parametersOf(row);
  // In a search of several models, one parameter is the model that the others belong to.
  const estimator = parameters.find(([{ isModel }]) => isModel)?.[1] ?? data.estimator;
  const needs = new Set(estimator.needs);
  if (exportsToOnnx()) needs.add("from asmiga_tune import export_onnx");
  const lines = [];
  for (const [parameter, value] of parameters.filter(([{ isModel }]) => !isModel)) {
    value.needs.forEach((line) => needs.add(line));
    const code = value.code.replaceAll("\n", "\n    ");
    lines.push(`    ${parameter.before}${code}${parameter.after},\n`);
  }
  const starting = (start) => [...needs].filter((line) => line.startsWith(start)).sort().join("\n");
  const call = lines.length ? `\nmodel.set_params(\n${lines.join("")})` : "";
  const parts = [
    costLimits().some(({ metric }) => metric.isPickleSize) && "import pickle",
    starting("from"),
    starting("#"),
    `model = ${estimator.code}${call}`,
    fitAndChecks().join("\n"),
  ];
  return `${parts.filter(Boolean).join("\n\n")}\n`;
}

// Return the reader's limits as a Python list, or "" if there are none.
function whereList() {
  // `where` is a Python string with room for a bound before its closing quote.
  const texts = objectives.flatMap(({ where }, k) =>
    state.limits[k] ? [`${where.slice(0, -1)}${state.limits[k].text}${where.at(-1)}`] : [],
  );
  return texts.length ? `[${texts.join(", ")}]` : "";
}

// With a confidence, Python asks a margin of a limit on a score. That takes all the resamples.
const lacksMargin = () => objectives.some((metric, k) => metric.needsMargin && state.limits[k]);

function selectCall() {
  if (lacksMargin()) return `search.pareto_front_[${data.front.indexOf(state.pick)}]`;
  const where = whereList();
  const parts = [state.rule.argument, where && `where=${where}`].filter(Boolean);
  const inner = where ? `\n${parts.map((part) => `    ${part},\n`).join("")}` : parts.join("");
  return `search.pareto_front_.select(${inner})`;
}

function fitCall() {
  // Without a rule, `fit_selected` would use the search's `refit`.
  const where = whereList();
  const entries = [`'rule': ${state.rule.argument || "None"}`, where && `'where': ${where}`].filter(Boolean);
  return `search.fit_selected(X, y, select={\n${entries.map((entry) => `    ${entry},\n`).join("")}})`;
}
