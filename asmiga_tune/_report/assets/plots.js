// The Plotly figures. Every group of points differs in shape, not only in colour.

const COLOURS = { front: "#0072B2", limit: "#D55E00", pick: "#F0E442", grey: "#8A8A8A", ink: "#222222" };
const BACKGROUND = {
  dominated: { symbol: "circle", size: 5, color: COLOURS.grey, opacity: 0.6 },
  infeasible: { symbol: "x-thin", size: 6, opacity: 0.6, line: { color: COLOURS.limit, width: 1.2 } },
  "dropped early": { symbol: "triangle-down-open", size: 6, color: COLOURS.grey },
};
// The colour and the shape of each kind of model.
const MODEL_COLOURS = [COLOURS.front, "#CC79A7", "#009E73", "#332288", "#999933", "#56B4E9", "#882255"];
// Among several kinds, none has the circle, which is that of the rows off the front.
const MODEL_SYMBOLS = data.models ? ["triangle-up", "diamond", "cross", "pentagon", "hourglass", "bowtie"] : ["circle"];
// Above this many members, full-sized markers and error bars hide each other.
const CROWD = 25;
// Drawing takes time for each marker and line, and more than these only cover each other.
const MOST_POINTS = 400;
const MOST_LINES = 200;
const CONFIG = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  doubleClick: false,
  modeBarButtons: [["zoom2d", "pan2d", "toImage"]],
};
const far = new Set(data.outOfView);
const hasPoint = (row) => row !== null && objectives.every((metric) => metric.mean[row] !== null);
const drawable = allRows.filter((row) => !far.has(row) && hasPoint(row));

const only = (row) => (hasPoint(row) ? [row] : []);
const isNarrow = () => window.innerWidth < 600;
// Plotly reads tags and entities in its labels.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function baseLayout(more) {
  return {
    font: { family: "system-ui, sans-serif", size: isNarrow() ? 11 : 13, color: COLOURS.ink },
    // If labels do not fit these margins, Plotly widens them and draws everything again.
    margin: { l: isNarrow() ? 58 : 76, r: 20, t: 36, b: 56 },
    hovermode: "closest",
    showlegend: false,
    // On a phone, dragging has to scroll the page.
    dragmode: isNarrow() ? false : "zoom",
    ...more,
  };
}

function axis(title, more) {
  const style = { automargin: true, zeroline: false, showline: true, gridcolor: "#EBEBEB" };
  return { title: { text: literal(title), standoff: 10 }, ...style, ...more };
}

// Return an axis for `metric` that holds the candidates, the selected one, bars and nearby limits.
function metricAxis(metric, zoom) {
  const values = drawable.map((row) => metric.mean[row]);
  const isLog = metric.log && values.length > 0 && values.every((value) => value > 0);
  const to = isLog ? Math.log10 : (value) => value;
  const bars = data.front.flatMap((row) => [metric.mean[row] - barBelow(metric, row), metric.mean[row] + metric.std[row]]);
  const places = [...values, ...bars, ...only(state.selected).map((row) => metric.mean[row])].map(to).filter(Number.isFinite);
  const [low, high] = places.length ? [least(places), greatest(places)] : [0, 1];
  const reach = 1.5 * (high - low) || Infinity;
  const bounds = constraintsOn(metric).map(({ bound }) => to(bound));
  const ends = [low, high, ...bounds.filter((place) => place > low - reach && place < high + reach)];
  const margin = 0.06 * (greatest(ends) - least(ends) || Math.abs(high) || 1);
  const range = zoom ? [...zoom] : [least(ends) - margin, greatest(ends) + margin];
  const title = `${shorten(metric.name, 36)} (${metric.higher ? "higher" : "lower"} is better)`;
  const format = metric.unit ? { tickformat: "~s", ticksuffix: metric.unit } : {};
  return axis(title, { type: isLog ? "log" : "linear", range, ...(isLog ? logTicks(metric, range) : format) });
}

// Plotly's own ticks on a log axis leave out the unit between the decades.
function logTicks(metric, [low, high]) {
  const most = isNarrow() ? 5 : 9;
  const ticks = [];
  const power = (value) => 10 ** Math.floor(Math.log10(value));
  if (high - low < 0.9) {
    const rough = (10 ** high - 10 ** low) / Math.min(most, 6);
    const step = [1, 2, 5, 10].map((digit) => digit * power(rough)).find((size) => size >= rough);
    for (let k = Math.ceil(10 ** low / step); k * step <= 10 ** high && ticks.length < most; k++) ticks.push(k * step);
  } else {
    const digits = [[1, 2, 5], [1, 3], [1]].find((each) => each.length * (high - low) <= most) ?? [1];
    for (let exponent = Math.floor(low); exponent <= high; exponent += Math.ceil((high - low) / most)) {
      ticks.push(...digits.map((digit) => digit * 10 ** exponent));
    }
  }
  return { tickvals: ticks, ticktext: ticks.map((tick) => formatBound(Number(tick.toPrecision(12)), metric)) };
}

const constraintsOn = (metric) => constraints.filter((each) => each.metric === metric);
const limitsOn = (metric) => readerLimits().filter((each) => each.metric === metric);

// A bar that reached zero would run off a log axis.
function barBelow(metric, row) {
  const [mean, std] = [metric.mean[row], metric.std[row] ?? 0];
  return metric.log && mean > 0 ? Math.min(std, 0.9 * mean) : std;
}

function points(name, rows, marker, more = {}) {
  const along = (metric) => rows.map((row) => (metric ? metric.mean[row] : row));
  const shown = { mode: "markers", hoverinfo: "none", customdata: rows };
  return { name, x: along(state.x), y: along(state.y), marker, ...shown, ...more };
}

function errorBars(rows) {
  const bars = (metric) => ({
    visible: Boolean(metric) && data.nSplits > 1,
    array: rows.map((row) => metric?.std[row]),
    arrayminus: rows.map((row) => metric && barBelow(metric, row)),
    color: "rgba(0, 114, 178, 0.45)", thickness: 1.2, width: 0,
  });
  return { error_x: bars(state.x), error_y: bars(state.y) };
}

// From the best on x onwards, each y holds until the next member improves on it.
function staircase() {
  const { x, y } = state;
  const sorted = [...state.kept].sort((a, b) => lossOf(x, a) - lossOf(x, b) || lossOf(y, a) - lossOf(y, b));
  const steps = [];
  for (const row of sorted) if (!steps.length || lossOf(y, row) < lossOf(y, steps.at(-1))) steps.push(row);
  return steps;
}

// Return how far along an axis a value lies, from 0 to 1.
const shareOf = ({ type, range: [low, high] }, value) => ((type === "log" ? Math.log10(value) : value) - low) / (high - low);

const shareAlong = (axes, direction, row) => shareOf(axes[direction], state[direction]?.mean[row] ?? row);

function distanceOnPlot(a, b) {
  const { layout, clientWidth, clientHeight } = byId("front");
  const axes = { x: layout.xaxis, y: layout.yaxis };
  const gap = (direction) => shareAlong(axes, direction, a) - shareAlong(axes, direction, b);
  return Math.hypot(gap("x") * clientWidth, gap("y") * clientHeight);
}

// Split rows by their kind of model. Without a choice of kinds, they are one group.
function byModel(rows) {
  return (data.models?.names ?? ["front"])
    .map((name, k) => ({
      name: literal(shorten(name, 32)),
      rows: rows.filter((row) => !data.models || data.models.places[row] === k),
      color: MODEL_COLOURS[k % MODEL_COLOURS.length],
      symbol: MODEL_SYMBOLS[k % MODEL_SYMBOLS.length],
    }))
    .filter((group) => group.rows.length);
}

const legendEntry = (name, marker, more) => points(name, [], marker, { x: [null], y: [null], ...more });

// Give each row the colour of its kind of model. In the legend the marker is grey, as no kind is.
function tinted(name, rows, marker) {
  if (!data.models || !rows.length) return [points(name, rows, marker)];
  const color = rows.map((row) => MODEL_COLOURS[data.models.places[row] % MODEL_COLOURS.length]);
  return [points(name, rows, { ...marker, color }, { showlegend: false }), legendEntry(name, { ...marker, size: 6, color: COLOURS.grey })];
}

// Of many rows, keep one in each cell of a grid over the view. Zooming shows the others.
function thinned(rows, axes) {
  if (rows.length <= MOST_POINTS) return rows;
  const inView = rows
    .map((row) => [row, shareAlong(axes, "x", row), shareAlong(axes, "y", row)])
    .filter(([, x, y]) => x >= 0 && x <= 1 && y >= 0 && y <= 1);
  let kept = inView.map(([row]) => row);
  for (let side = 400; kept.length > MOST_POINTS; side *= 0.8) {
    const cells = inView.map(([row, x, y]) => [1000 * Math.floor(x * side) + Math.floor(y * side / 2), row]);
    kept = [...new Map(cells).values()];
  }
  return kept;
}

const evenly = (rows, most) => rows.filter((_, place) => place % Math.ceil(rows.length / most) === 0);

const baselineName = () => (hasPoint(data.baseline) && isRuledOut(data.baseline) ? "baseline, ruled out" : "baseline");

// Ring the selected row. If the reader has zoomed elsewhere, point to it from the edge.
function selectionTrace(axes) {
  const rows = only(state.selected);
  const more = { hoverinfo: "skip", legendrank: 3 };
  const [x, y] = ["x", "y"].map((direction) => shareAlong(axes, direction, state.selected));
  const side = rows.length && ((x < 0 && "left") || (x > 1 && "right") || (y < 0 && "down") || (y > 1 && "up"));
  if (!side) return points("selected", rows, { size: 24, symbol: "circle-open", color: COLOURS.ink }, { ...errorBars(rows), ...more });
  const inside = ({ type, range: [low, high] }, share) => {
    const place = low + (high - low) * Math.min(Math.max(share || 0, 0.03), 0.97);
    return [type === "log" ? 10 ** place : place];
  };
  const marker = { size: 14, symbol: `triangle-${side}`, color: COLOURS.ink };
  return points("selected, out of view", rows, marker, { x: inside(axes.x, x), y: inside(axes.y, y), ...more });
}

function frontTraces(axes) {
  const decoration = { hoverinfo: "skip", showlegend: false };
  const traces = [];
  const ruledOut = new Set(drawable.filter(isRuledOut));
  for (const [kind, marker] of Object.entries(BACKGROUND)) {
    const hidden = data.outOfView.filter((row) => data.kinds[row] === kind).length;
    // An infeasible row keeps its cross, which rules it out whatever the limits.
    const rows = drawable.filter((row) => data.kinds[row] === kind && !state.kept.has(row) && (kind === "infeasible" || !ruledOut.has(row)));
    const group = [kind + (hidden ? ` (${hidden} out of view)` : ""), thinned(rows, axes), marker];
    if (rows.length) traces.push(...(kind === "dominated" ? tinted(...group) : [points(...group)]));
  }
  if (state.x) {
    const line = { shape: "hv", color: data.models ? COLOURS.grey : COLOURS.front, width: 1.5 };
    traces.push(points("staircase", staircase(), {}, { mode: "lines", line, ...decoration }));
  }
  const withBars = evenly([...state.kept], CROWD);
  traces.push(points("bars", withBars, { opacity: 0 }, { ...errorBars(withBars), ...decoration }));
  const size = data.front.length > CROWD ? 7 : 10;
  for (const { name, rows, color, symbol } of byModel([...state.kept])) {
    const marker = { size, color, symbol, line: { color: "white", width: 0.7 } };
    traces.push(points(name, thinned(rows, axes), marker, { legendrank: 1 }));
  }
  // The legend names the kinds that have no member within the limits too.
  const named = new Set([...state.kept].map(modelOf));
  for (const { name, color, symbol } of data.models ? byModel(drawable.filter((row) => !named.has(modelOf(row)))) : []) {
    traces.push(legendEntry(name, { size: 6, color, symbol, opacity: 0.6 }, { legendrank: 1 }));
  }
  const isOut = (row) => ruledOut.has(row) && data.kinds[row] !== "infeasible";
  const outside = [data.front, drawable.filter((row) => !members.has(row))].flatMap((rows) => thinned(rows.filter(isOut), axes));
  const sizes = outside.map((row) => (members.has(row) ? size - 1 : 5));
  const ink = { color: COLOURS.ink, width: 1.2 };
  const square = baselineName() === "baseline" ? "square-open" : "square-x-open";
  traces.push(
    ...tinted("ruled out", outside, { symbol: "circle-open", color: COLOURS.front, size: sizes, opacity: 0.8 }),
    points(baselineName(), only(data.baseline), { size: 13, symbol: square, color: COLOURS.ink, line: { width: 2 } }),
    points("pick", only(state.pick), { size: 16, symbol: "star", color: COLOURS.pick, line: ink }, { legendrank: 2 }),
    selectionTrace(axes),
  );
  return traces;
}

// Return the shapes for a bound: the shade on its wrong side, its line, and a grip.
function boundShapes(direction, layoutAxis, bound, isUpper, line) {
  const [low, high] = layoutAxis.range.map((end) => (layoutAxis.type === "log" ? 10 ** end : end));
  const across = direction === "x" ? "y" : "x";
  const span = (from, to, length = 1) => ({
    [`${direction}ref`]: direction, [`${direction}0`]: from, [`${direction}1`]: to,
    [`${across}ref`]: "paper", [`${across}0`]: 0, [`${across}1`]: length,
  });
  const edge = Math.min(Math.max(bound, low), high);
  const below = { layer: "below", line: { width: 0 } };
  return [
    { ...below, type: "rect", fillcolor: line.color, opacity: 0.07, ...span(edge, isUpper ? high : low) },
    { ...below, type: "line", visible: edge === bound, line, ...span(edge, edge) },
    // Only shapes above the points can be dragged, and they hide those from the pointer.
    { type: "line", line: { color: line.color, width: 10 }, ...span(edge, edge, direction === "x" ? 0.09 : 0.04) },
  ];
}

function frontAxes() {
  const rowAxis = () => axis("row, in the order of the search", { range: [...(state.zoom.x ?? [-0.03 * allRows.length - 0.5, 1.03 * allRows.length])] });
  return { x: state.x ? metricAxis(state.x, state.zoom.x) : rowAxis(), y: metricAxis(state.y, state.zoom.y) };
}

// Move a zoomed view, at the same scale, until it holds the selected row.
function panToSelection() {
  const axes = frontAxes();
  for (const [direction, [low, high]] of hasPoint(state.selected) ? Object.entries(state.zoom) : []) {
    const share = shareAlong(axes, direction, state.selected);
    const shift = (share - Math.min(Math.max(share, 0.1), 0.9)) * (high - low);
    if ((share < 0.02 || share > 0.98) && Number.isFinite(shift)) state.zoom[direction] = [low + shift, high + shift];
  }
}

function drawFront() {
  if (state.followsSelection) panToSelection();
  state.followsSelection = false;
  byId("reset-zoom").setAttribute("aria-disabled", !Object.keys(state.zoom).length);
  const axes = frontAxes();
  const shapes = [];
  for (const direction of ["x", "y"]) {
    const metric = state[direction];
    for (const { bound, upper, text } of constraintsOn(metric)) {
      const style = { color: COLOURS.limit, width: 1.5, dash: "dot" };
      const [shade, line] = boundShapes(direction, axes[direction], bound, upper, style);
      const font = { size: 11, color: "#A84400" };
      const label = { text: literal(`constraint: ${shorten(text, 36)}`), font };
      // On the shaded side it covers no member. Near the edge it goes where there is room.
      const share = shareOf(axes[direction], bound);
      const isBeyond = share < 0.1 || (upper && share < 0.9);
      label.yanchor = isBeyond === (direction === "y") ? "bottom" : "top";
      shapes.push(shade, { ...line, layer: "between", label });
    }
    for (const limit of limitsOn(metric)) {
      const style = { color: COLOURS.ink, width: 1.5, dash: "dash" };
      const [shade, line, grip] = boundShapes(direction, axes[direction], limit.bound, limit.upper, style);
      shapes.push(shade, line, { ...grip, name: `${direction} ${state.limits.indexOf(limit)}` });
    }
  }
  const legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false };
  const layout = baseLayout({ xaxis: axes.x, yaxis: axes.y, shapes, legend, showlegend: true });
  // Keep the reader's choice between zooming and panning.
  layout.uirevision = "always";
  [axes.x.uirevision, axes.y.uirevision, layout.editrevision] = [false, false, false];
  const config = { ...CONFIG, edits: { shapePosition: true }, displayModeBar: isNarrow() ? false : "hover" };
  return Plotly.react("front", frontTraces(axes), layout, config);
}

// Plotly's own parallel coordinates need WebGL, and their lines cannot be clicked.
function drawParallel() {
  const rulers = objectives.map((metric) => {
    const values = drawable.map((row) => metric.mean[row]);
    const { to } = scaleFor(metric, values);
    const [worst, best] = metric.higher ? [least(values), greatest(values)] : [greatest(values), least(values)];
    const height = (value) => (best === worst ? 0.5 : (to(value) - to(worst)) / (to(best) - to(worst)));
    return { metric, worst, best, height };
  });
  const lines = (rows, line, more) => ({
    x: rows.flatMap(() => [...rulers.keys(), null]),
    y: rows.flatMap((row) => [...rulers.map(({ metric, height }) => height(metric.mean[row])), null]),
    customdata: rows.flatMap((row) => [...rulers.map(() => row), null]),
    mode: "lines", hoverinfo: "none", line: { simplify: false, ...line }, ...more,
  });
  const weight = Math.min(Math.max(3 / Math.sqrt(data.front.length), 0.35), 0.9);
  const others = data.front.length ? data.front.filter((row) => !state.kept.has(row)) : drawable;
  const drawn = (row) => (drawable.includes(row) ? [row] : []);
  const traces = [
    lines(evenly(others, MOST_LINES / 2), { color: COLOURS.grey, width: 0.7, dash: "dot" }, { name: data.front.length ? "ruled out" : "off the front", opacity: 0.6 }),
    ...byModel(evenly([...state.kept], MOST_LINES)).map(({ name, rows, color }) =>
      lines(rows, { color, width: 1.8 * weight }, { name, opacity: weight }),
    ),
    lines(drawn(data.baseline), { color: COLOURS.ink, width: 1.5, dash: "dash" }, { name: baselineName() }),
    lines(drawn(state.selected), { color: COLOURS.ink, width: 3.5 }, { name: "selected" }),
  ];
  const upright = (x, y0, y1, line) => ({ type: "line", x0: x, x1: x, y0, y1, line });
  const shapes = rulers.flatMap(({ metric, height }, x) => {
    const ruledOut = (bound, isUpper, color) => {
      const edge = Math.min(Math.max(height(metric.log ? Math.max(bound, 0) : bound), 0), 1);
      return upright(x, edge, Number(isUpper === metric.higher), { color, width: 9 });
    };
    return [
      upright(x, 0, 1, { color: COLOURS.ink, width: 1 }),
      ...constraintsOn(metric).map(({ bound, upper }) => ruledOut(bound, upper, "rgba(213, 94, 0, 0.5)")),
      ...limitsOn(metric).map(({ bound, upper }) => ruledOut(bound, upper, "rgba(34, 34, 34, 0.35)")),
    ];
  });
  const annotations = rulers.flatMap(({ metric, worst, best }, x) => [
    { x, y: 1, yanchor: "bottom", text: formatValue(best, metric), showarrow: false },
    { x, y: 0, yanchor: "top", text: formatValue(worst, metric), showarrow: false },
  ]);
  const label = ({ name }) => literal(shorten(name, 20)).replace(/(?<=.)_/, isNarrow() ? "<br>_" : "_");
  const xaxis = {
    tickvals: [...rulers.keys()], ticktext: objectives.map(label), ticklabeloverflow: "allow",
    range: [-0.35, rulers.length - 0.65], showgrid: false, zeroline: false, automargin: true, fixedrange: true,
  };
  const yaxis = { visible: false, range: [-0.1, 1.1], fixedrange: true };
  const legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false };
  const layout = baseLayout({ xaxis, yaxis, shapes, annotations, legend, showlegend: true, margin: { l: 4, r: 4, t: 36, b: 30 } });
  return Plotly.react("parallel", traces, layout, { ...CONFIG, displayModeBar: false });
}

function drawConvergence(id, { title, x, y }) {
  const trace = {
    x, y, mode: x.length > 1 ? "lines" : "markers", line: { shape: "hv", color: COLOURS.front },
    hovertemplate: "%{y:.3f} at %{x:.4~g}<extra></extra>",
  };
  const fixed = { rangemode: "tozero", fixedrange: true };
  const layout = baseLayout({ xaxis: axis(title, fixed), yaxis: axis("hypervolume", fixed) });
  return Plotly.react(id, [trace], layout, { ...CONFIG, displayModeBar: false });
}

// Plotly's hover labels read HTML, so the page has its own.
function followPointer(plot, onChoose) {
  const tooltip = byId("tooltip");
  plot.on("plotly_click", ({ points: [point] }) => onChoose(point.customdata));
  // Plotly swallows the click that would give the plot the keyboard's focus.
  plot.addEventListener("pointerdown", () => plot.focus({ preventScroll: true }));
  plot.on("plotly_unhover", () => (tooltip.hidden = true));
  plot.on("plotly_hover", ({ points: [{ customdata: row }], event }) => {
    const lines = [
      ...objectives.map((metric) => `${metric.name}: ${formatValue(metric.mean[row], metric)}`),
      ...parametersOf(row).map(([{ name }, { text }]) => `${name} = ${shorten(text, 120)}`),
    ];
    tooltip.replaceChildren(element("strong", {}, `${titleOf(row)}\n`), lines.join("\n"));
    Object.assign(tooltip.style, { left: 0, top: 0 });
    tooltip.hidden = isNarrow();
    const beside = (pointer, size, room) => `${Math.max(pointer + 16 + size < room ? pointer + 16 : pointer - 16 - size, 0)}px`;
    Object.assign(tooltip.style, {
      left: beside(event.clientX, tooltip.offsetWidth, window.innerWidth),
      top: beside(event.clientY, tooltip.offsetHeight, window.innerHeight),
    });
  });
}
