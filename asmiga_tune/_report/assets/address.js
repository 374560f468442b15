// Keep the view in the address, for Back and for links. Only what differs from the start is written.

// Browsers refuse more than about ten changes of the address a second.
const MOST_WRITES = 8;
let nWrites = 0;

const boxKey = ({ metric, upper }) => `${metric.name}.${upper ? "max" : "min"}`;

function currentView() {
  return {
    ...Object.fromEntries(state.limits.flatMap((limit) => (limit ? [[boxKey(limit), limit.text]] : []))),
    rule: state.rule.key,
    x: state.x?.name,
    y: state.y.name,
    xrange: state.zoom.x?.join("~"),
    yrange: state.zoom.y?.join("~"),
    sort: table.sortedBy.id,
    order: table.descends ? "down" : "up",
    all: table.all.checked ? "yes" : "no",
    row: state.selected === (state.pick ?? data.firstRow) ? undefined : String(state.selected),
    page: table.shown.includes(state.selected) ? undefined : String(table.page + 1),
  };
}

function writeAddress() {
  const changed = Object.entries(currentView()).filter(([key, value]) => value !== undefined && value !== firstView[key]);
  const hash = String(new URLSearchParams(changed));
  if (hash === location.hash.slice(1)) return;
  if (!nWrites++) {
    setTimeout(() => {
      nWrites = 0;
      writeAddress();
    }, 1000);
  }
  try {
    if (nWrites <= MOST_WRITES) history.replaceState(null, "", `${location.href.split("#")[0]}${hash && "#"}${hash}`);
  } catch {
    // A page in a sandboxed frame has no address of its own.
  }
}

// Whatever this page does not have, as in a link to another search, stays as at the start.
function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const named = (key, items, nameOf) => [given.get(key), firstView[key]].flatMap((name) => items.filter((item) => nameOf(item) === name))[0];
  const whole = (key, end) => (/^\d+$/.test(given.get(key)) && Number(given.get(key)) < end ? Number(given.get(key)) : null);
  for (const control of controls) control.restore(given.get(boxKey(control.side)) ?? "");
  state.rule = named("rule", data.rules, ({ key }) => key);
  for (const direction of ["x", "y"]) {
    state[direction] = named(direction, objectives, ({ name }) => name) ?? null;
    const range = (given.get(`${direction}range`) ?? "").split("~").map(Number);
    if (range.length === 2 && range.every(Number.isFinite)) state.zoom[direction] = range;
    else delete state.zoom[direction];
  }
  table.sortedBy = named("sort", table.columns, ({ id }) => id);
  table.descends = named("order", ["up", "down"], String) === "down";
  table.all.checked = named("all", ["yes", "no"], String) === "yes";
  return { row: whole("row", allRows.length), page: whole("page", Infinity) };
}
