// The Python that the page shows: for a row's model, and for the pick.

const distinct = (items) => [...new Set(items.filter(Boolean))];
const limitText = (limit) => (limit.where ? `${limit.metric.name} ${limit.upper ? "<=" : ">="} ${limit.text}` : limit.text);

// Return the lines that measure a size and raise above the least of its limits.
function checkOfSize(metric, limits) {
  const mostOf = ({ bound, strict }) => (strict ? Math.ceil : Math.floor)(Number(bound.toPrecision(15))) - (strict ? 1 : 0);
  return [`size = ${metric.recipe.size}`, `if size > ${least(limits.map(mostOf))}:`, '    raise ValueError(f"Too large: {size} B")'];
}

// Return the imports and the lines that fit a model, check its costs and write its files.
function afterBuilding() {
  const checked = costLimits().filter(({ metric, upper }) => upper && metric.recipe?.size);
  const sizes = distinct(checked.map(({ metric }) => metric));
  const recipes = data.metrics.filter((metric) => sizes.includes(metric) || metric.recipe?.write).map(({ recipe }) => recipe);
  const reminders = costLimits()
    .filter((limit) => !checked.includes(limit))
    .map((limit) => `# After the fit, check ${limitText(limit)}, as search.fit_selected does.`);
  const lines = [
    ...(recipes.length ? [...data.whatToLoad.map((line) => `# ${line}`), "model.fit(X, y)"] : []),
    ...distinct(recipes.map(({ make }) => make)),
    ...(sizes.length ? ["# A model can grow on all the rows."] : []),
    ...sizes.flatMap((metric) => checkOfSize(metric, checked.filter((limit) => limit.metric === metric))),
    ...distinct(recipes.map(({ write }) => write)),
    ...distinct(reminders),
  ];
  return [recipes.flatMap(({ needs }) => needs), lines];
}

function pythonFor(row) {
  // The values that the baseline was given have no code, since the estimator has them.
  const parameters = parametersOf(row).filter(([, value]) => value.code !== undefined);
  // In a search of several models, one parameter is the model that the others belong to.
  const estimator = parameters.find(([{ isModel }]) => isModel)?.[1] ?? data.estimator;
  const [imports, after] = afterBuilding();
  const needs = new Set([...estimator.needs, ...imports]);
  const lines = [];
  for (const [parameter, value] of parameters.filter(([{ isModel }]) => !isModel)) {
    value.needs.forEach((line) => needs.add(line));
    const code = value.code.replaceAll("\n", "\n    ");
    lines.push(`    ${parameter.before}${code}${parameter.after},\n`);
  }
  const starting = (start) => [...needs].filter((line) => line.startsWith(start)).sort().join("\n");
  const call = lines.length ? `\nmodel.set_params(\n${lines.join("")})` : "";
  const parts = [...["import", "from", "#"].map(starting), `model = ${estimator.code}${call}`, after.join("\n")];
  return `${parts.filter(Boolean).join("\n\n")}\n`;
}

// Return the reader's limits as a Python list, or "" if there are none.
function whereList() {
  // `where` is a Python string with room for a bound before its closing quote.
  const texts = readerLimits().map(({ where, text }) => `${where.slice(0, -1)}${text}${where.at(-1)}`);
  return texts.length ? `[${texts.join(", ")}]` : "";
}

function selectCall() {
  const where = whereList();
  const parts = [state.rule.argument, where && `where=${where}`].filter(Boolean);
  const inner = where ? `\n${parts.map((part) => `    ${part},\n`).join("")}` : parts.join("");
  return `search.pareto_front_.select(${inner})`;
}

// Return a call that starts with `start`, and ends with the argument `select`.
function callWithSelect(start) {
  // Without a rule, Python would use the search's `refit`.
  const where = whereList();
  const entries = [`'rule': ${state.rule.argument || "None"}`, where && `'where': ${where}`].filter(Boolean);
  return `${start}select={\n${entries.map((entry) => `    ${entry},\n`).join("")}})`;
}
