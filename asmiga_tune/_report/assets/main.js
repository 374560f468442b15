// Connect the controls to the state, and the state to what is shown.

const hasParallel = objectives.length > 2 && drawable.length > 0;
const table = new CandidateTable(choose, saveView);
const controls = data.front.length ? boxes.map((_, place) => new LimitControl(place, repick)) : [];
// Each card that has a row, with the estimates that Python wrote into it.
const cards = [...document.querySelectorAll("#picks li")]
  .filter((card) => card.querySelector("[data-row]"))
  .map((card) => [card, [...card.querySelectorAll(".expected > *")]]);
const firstView = { ...currentView(), row: undefined, page: undefined };
let isDrawPending = false;
let isRestoring = false;

function drawPlots() {
  isDrawPending = false;
  drawFront();
  if (hasParallel) drawParallel();
  // Drawing may have panned the view.
  saveView();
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
  showChoice();
  choose(state.selected);
}

function showChoice() {
  updateChoice();
  byId("pick").textContent = describePick();
  const hasMargins = readerLimits().some(needsMargin);
  byId("margin").hidden = !hasMargins;
  byId("n-errors").textContent = state.margin.toFixed(1);
  for (const [card, own] of cards) {
    const row = Number(card.querySelector("[data-row]").dataset.row);
    card.querySelector(".outside").hidden = !readerLimits().length || !isRuledOut(row);
    // An estimate depends on the rule and the limits, and one row must not show two.
    card.querySelector(".expected")?.replaceChildren(...(row === state.pick ? expectedScores() : own));
  }
  state.selected = state.pick ?? state.selected;
  table.refresh();
}

function describePick() {
  const { pick } = state;
  if (pick === null) return state.nWithin ? "No model keeps these limits once it is fitted on all the rows." : "No model is within these limits.";
  const metrics = distinct([...objectives, ...[...constraints, ...readerLimits()].map(({ metric }) => metric)]);
  const values = metrics.map((metric) => `${metric.name} ${formatValue(metric.mean[pick], metric)}`);
  const where = costLimits().length ? `within the limits on the ${measuredOn}` : "within the limits";
  return `Row ${pick}: ${[modelOf(pick), ...values].filter(Boolean).join(", ")} (${state.nWithin} of ${allRows.length} ${where})`;
}

function showAddress() {
  const { row, page } = readAddress();
  const wasShowingAll = table.all.checked;
  isRestoring = true;
  state.selected = data.firstRow;
  showChoice();
  choose(row ?? state.selected);
  // The reader may have hidden the selected row again, or have zoomed away from it.
  table.all.checked = wasShowingAll;
  table.refresh();
  if (page) table.turnTo(page - 1);
  state.followsSelection = false;
  byId("rule").selectedIndex = data.rules.indexOf(state.rule);
  showAxes();
  isRestoring = false;
}

function saveView() {
  if (!isRestoring) writeAddress();
}

function fillSelect(id, items, label, onChange) {
  const select = byId(id);
  select.append(...items.map((item) => element("option", {}, label(item))));
  select.addEventListener("change", () => onChange(items[select.selectedIndex]));
}

function showAxes() {
  for (const direction of ["x", "y"]) byId(`${direction}-axis`).selectedIndex = objectives.indexOf(state[direction]);
}

function resetZoom() {
  state.zoom = {};
  saveView();
  drawFront();
}

function setAxis(direction, metric) {
  // Choosing what the other axis shows swaps the two.
  const other = direction === "x" ? "y" : "x";
  if (state[other] === metric) state[other] = state[direction];
  state[direction] = metric;
  showAxes();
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
  // Only a limit's grip has a name.
  if (shape.name) {
    const [direction, box] = shape.name.split(" ");
    const { bound } = state.limits[box];
    const ends = [shape[`${direction}0`], shape[`${direction}1`]];
    controls[box].moveTo(ends.sort((a, b) => Math.abs(b - bound) - Math.abs(a - bound))[0]);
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
  const front = state.kept.has(from) && !members.has(from) ? [...state.kept] : data.front;
  const isAlongFront = front.includes(from) && front.length > 1;
  const place = (row) => (metric ? metric.mean[row] : row);
  const rows = [...new Set([...(isAlongFront ? front : drawable), from])].filter(hasPoint);
  rows.sort((a, b) => step * (place(a) - place(b) || a - b));
  const beyond = rows.slice(rows.indexOf(from) + 1);
  if (!isAlongFront && state.x && hasPoint(from)) beyond.sort((a, b) => distanceOnPlot(from, a) - distanceOnPlot(from, b));
  choose(beyond[0] ?? from);
  bringIntoView(event.currentTarget);
}

async function start() {
  for (const { side, node } of controls) byId(side.isRequired ? "limits" : "more-limits").append(node);
  byId("more-limits").parentNode.hidden = !byId("more-limits").children.length;
  fillSelect("rule", data.rules, ({ label }) => label, (rule) => {
    state.rule = rule;
    repick();
  });
  for (const direction of ["x", "y"]) {
    fillSelect(`${direction}-axis`, objectives, ({ name }) => name, (m) => setAxis(direction, m));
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
  showAddress();
  await drawFront();
  followPointer(byId("front"), choose);
  byId("front").on("plotly_relayout", followDraggedLimit);
  byId("front").on("plotly_relayout", followZoom);
  byId("front").on("plotly_doubleclick", resetZoom);
  window.addEventListener("resize", followResize);
  window.addEventListener("scroll", fitPanel);
  window.addEventListener("hashchange", showAddress);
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
