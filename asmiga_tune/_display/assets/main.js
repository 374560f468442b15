// Connect the controls to the state, and the state to what is shown.

const hasParallel = objectives.length > 2 && drawable.length > 0;
const table = new CandidateTable(choose);
const controls = data.front.length ? objectives.map((_, place) => new LimitControl(place, repick)) : [];
let isDrawPending = false;

function drawPlots() {
  isDrawPending = false;
  drawFront();
  if (hasParallel) drawParallel();
}

// A slider fires faster than a large plot can be drawn.
function redraw() {
  if (!isDrawPending) requestAnimationFrame(drawPlots);
  isDrawPending = true;
}

function choose(row) {
  state.selected = row;
  showDetail();
  table.reveal(row);
  redraw();
}

function repick() {
  const rows = keptRows(state.limits);
  const pick = pickAmong(rows, state.rule);
  Object.assign(state, { kept: new Set(rows), pick });
  const values = objectives.map((metric) => `${metric.name} ${formatValue(metric.mean[pick] ?? null, metric)}`);
  byId("pick").textContent =
    pick === null
      ? "No model of the front is within these limits."
      : `Row ${pick}: ${values.join(", ")} (${rows.length} of ${data.front.length} within the limits)`;
  choose(pick ?? state.selected);
}

function fillSelect(id, items, label, current, onChange) {
  const select = byId(id);
  select.append(...items.map((item) => element("option", {}, label(item))));
  select.selectedIndex = items.indexOf(current);
  select.addEventListener("change", () => onChange(items[select.selectedIndex]));
}

function setAxis(direction, metric) {
  // Choosing what the other axis shows swaps the two.
  const other = direction === "x" ? "y" : "x";
  if (state[other] === metric) state[other] = state[direction];
  state[direction] = metric;
  byId(`${other}-axis`).selectedIndex = objectives.indexOf(state[other]);
  resetZoom();
}

function followZoom(changes) {
  for (const direction of ["x", "y"]) {
    if (!Object.keys(changes).some((key) => key.startsWith(`${direction}axis.range`))) continue;
    state.zoom[direction] = [...byId("front").layout[`${direction}axis`].range];
    redraw();
  }
}

function followDraggedLimit(changes) {
  const place = /^shapes\[(\d+)\]/.exec(Object.keys(changes)[0] ?? "")?.[1];
  if (place === undefined) return;
  const shape = byId("front").layout.shapes[place];
  const control = controls[objectives.indexOf(state[shape.name])];
  if (control) {
    const bound = state.limits[control.place].bound;
    const ends = [shape[`${shape.name}0`], shape[`${shape.name}1`]];
    control.moveTo(ends.sort((a, b) => Math.abs(b - bound) - Math.abs(a - bound))[0]);
  }
  // This straightens a line that was dragged by one end, or along itself.
  redraw();
}

function stepAlongPlot(event) {
  const step = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
  const rows = [...(data.front.length > 1 ? data.front : drawable)];
  if (!step || !rows.length) return;
  event.preventDefault();
  const metric = /Up|Down/.test(event.key) ? state.y : state.x;
  if (metric) rows.sort((a, b) => metric.mean[a] - metric.mean[b]);
  const place = rows.indexOf(state.selected);
  choose(rows[place < 0 ? 0 : place + step] ?? state.selected);
}

async function start() {
  byId("limits").append(...controls.map(({ node }) => node));
  fillSelect("rule", data.rules, ({ label }) => label, state.rule, (rule) => {
    state.rule = rule;
    repick();
  });
  for (const direction of ["x", "y"]) {
    fillSelect(`${direction}-axis`, objectives, ({ name }) => name, state[direction], (m) => setAxis(direction, m));
  }
  byId("axes").hidden = objectives.length < 3;
  byId("parallel-part").hidden = !hasParallel;
  byId("copy").addEventListener("click", copyCode);
  byId("front").addEventListener("keydown", stepAlongPlot);
  for (const button of document.querySelectorAll("button[data-row]")) {
    button.addEventListener("click", () => {
      choose(Number(button.dataset.row));
      byId(window.innerWidth > 960 ? "explorer" : "detail").scrollIntoView();
      byId("detail-title").focus({ preventScroll: true });
    });
  }

  isDrawPending = true;
  repick();
  await drawFront();
  followPointer(byId("front"), choose);
  byId("front").on("plotly_relayout", followDraggedLimit);
  byId("front").on("plotly_relayout", followZoom);
  byId("front").on("plotly_doubleclick", resetZoom);
  window.addEventListener("resize", redraw);
  isDrawPending = false;

  // The page takes input between the remaining plots.
  const pause = () => new Promise((resolve) => setTimeout(resolve));
  if (hasParallel) followPointer(await pause().then(drawParallel), choose);
  if (data.front.length) {
    await pause().then(() => drawConvergence("by-candidates", data.byCandidates));
    await pause().then(() => drawConvergence("by-time", data.byTime));
  }
  document.body.dataset.ready = "true";
}

start();
