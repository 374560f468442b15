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
  state.followsSelection = true;
  showDetail();
  table.reveal(row);
  fitPanel();
  redraw();
}

function repick() {
  const rows = keptRows();
  const pick = pickAmong(rows, state.rule);
  Object.assign(state, { kept: new Set(rows), pick });
  const values = objectives.map((metric) => `${metric.name} ${formatValue(metric.mean[pick] ?? null, metric)}`);
  const where = costLimits().length ? `within the limits on the ${measuredOn}` : "within the limits";
  byId("pick").textContent =
    pick === null
      ? "No model of the front is within these limits."
      : `Row ${pick}: ${[modelOf(pick), ...values].filter(Boolean).join(", ")} (${rows.length} of ${data.front.length} ${where})`;
  for (const card of document.querySelectorAll("#picks [data-row]")) {
    card.closest("li").querySelector(".outside").hidden = !brokenLimits(Number(card.dataset.row)).length;
  }
  byId("no-margin").hidden = pick === null || !lacksMargin();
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

// A phone also resizes when its address bar slides away, which must not scroll the page.
let knownWidth = window.innerWidth;
function followResize() {
  redraw();
  if (window.innerWidth !== knownWidth && byId("listing").contains(document.activeElement)) table.showSelection();
  knownWidth = window.innerWidth;
}

// A member moves along the front. Any other point moves to the nearest on that side.
function stepAlongPlot(event) {
  const step = stepOf(event, { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 });
  if (!step) return;
  event.preventDefault();
  const from = state.selected;
  const metric = /Up|Down/.test(event.key) ? state.y : state.x;
  const isAlongFront = members.has(from) && members.size > 1;
  const place = (row) => (metric ? metric.mean[row] : row);
  const rows = [...new Set([...(isAlongFront ? data.front : drawable), from])].filter(hasPoint);
  rows.sort((a, b) => step * (place(a) - place(b) || a - b));
  const beyond = rows.slice(rows.indexOf(from) + 1);
  if (!isAlongFront && state.x && hasPoint(from)) beyond.sort((a, b) => distanceOnPlot(from, a) - distanceOnPlot(from, b));
  choose(beyond[0] ?? from);
  bringIntoView(event.currentTarget);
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
  byId("reset-zoom").addEventListener("click", resetZoom);
  for (const id of ["front", "parallel"]) byId(id).addEventListener("keydown", stepAlongPlot);
  for (const button of document.querySelectorAll("button[data-row]")) {
    button.addEventListener("click", () => {
      choose(Number(button.dataset.row));
      byId(window.innerWidth > 960 ? "explorer" : "detail-body").scrollIntoView();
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
  window.addEventListener("resize", followResize);
  window.addEventListener("scroll", fitPanel);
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
