// The sortable table, shown a page at a time.

const PAGE_LENGTH = 15;
const WIDEST_CELL = 40;

function parameterColumn(parameter, taken) {
  return {
    id: `param_${parameter.name}`,
    name: taken.includes(parameter.short) ? `param_${parameter.name}` : parameter.short,
    key: (row) => {
      const value = parameterValue(parameter, row);
      return value && (value.number ?? value.text);
    },
    text: (row) => parameterValue(parameter, row)?.text ?? "–",
  };
}

// Make a column as wide as on any page, so that sorting and paging do not move its heading.
function reserveWidth({ heading, text }, rows) {
  const texts = distinct(rows.map((row) => shorten(text(row), WIDEST_CELL)));
  heading.dataset.widest = texts.sort((a, b) => b.length - a.length).slice(0, 30).join("\n");
}

class CandidateTable {
  constructor(onChoose, onChange) {
    this.columns = [
      { id: "row", name: "row", key: (row) => row, text: String },
      { id: "state", name: "state", key: describeRow, text: describeRow },
      ...data.metrics.map((metric) => ({
        id: `mean_test_${metric.name}`,
        name: metric.name,
        descendsFirst: metric.higher,
        key: (row) => metric.mean[row],
        text: (row) => formatValue(metric.mean[row], metric),
      })),
      ...(data.models ? [{ id: "model", name: "model", key: modelText, text: modelText }] : []),
    ];
    // The column of the kinds of model stands for the parameters that choose them.
    const taken = this.columns.map(({ name }) => name);
    this.columns.push(...data.parameters.filter(({ isKind }) => !isKind).map((parameter) => parameterColumn(parameter, taken)));
    this.sortedBy = this.columns[2];
    this.descends = objectives[0].higher;
    this.page = 0;
    Object.assign(this, { onChoose, onChange });
    this.frame = byId("table").parentNode;
    this.body = byId("table").tBodies[0];
    this.all = byId("show-all");
    this.all.checked = !data.front.length;

    for (const column of this.columns) {
      const button = element("button", { type: "button", title: column.name }, shorten(column.name, 32));
      button.addEventListener("click", () => this.sortBy(column));
      // Without this, the browser leaves a focused heading under the first column.
      button.addEventListener("keyup", ({ key }) => key === "Tab" && column.heading.scrollIntoView({ block: "nearest", inline: "nearest" }));
      column.heading = element("th", { scope: "col" }, button);
      if (column.id !== "state") reserveWidth(column, allRows);
    }
    byId("table").tHead.append(element("tr", {}, ...this.columns.map(({ heading }) => heading)));
    this.all.addEventListener("change", () => this.refresh());
    byId("previous").addEventListener("click", () => this.turnTo(this.page - 1));
    byId("next").addEventListener("click", () => this.turnTo(this.page + 1));
    byId("listing").addEventListener("click", ({ target }) => {
      const line = target.closest("tr[data-index]");
      if (line) this.choose(Number(line.dataset.index));
    });
    byId("listing").addEventListener("keydown", (event) => {
      const step = stepOf(event, { ArrowUp: -1, ArrowDown: 1 });
      if (!step) return;
      event.preventDefault();
      this.choose(this.neighbour(Number(event.target.closest("tr")?.dataset.index ?? state.selected), step));
      this.showSelection();
    });
    this.shown = [];
  }

  choose(row) {
    this.onChoose(row);
    this.selectedLine().querySelector("button").focus({ preventScroll: true });
  }

  selectedLine() {
    return byId("table").querySelector("[aria-current=true]");
  }

  showSelection() {
    bringIntoView(this.selectedLine());
  }

  // From a row that is not on this page, go to the page's first or last row.
  neighbour(row, step) {
    if (!this.shown.includes(row)) return this.shown.at(step > 0 ? 0 : -1) ?? row;
    return this.rows[this.rows.indexOf(row) + step] ?? row;
  }

  sortBy(column) {
    this.descends = column === this.sortedBy ? !this.descends : Boolean(column.descendsFirst);
    this.sortedBy = column;
    this.arrange(null);
  }

  // Follow a change in which rows are listed, or in their states.
  refresh() {
    const isAlwaysListed = (row) => members.has(row) || state.kept.has(row) || row === data.baseline || row === data.chosen;
    this.rows = allRows.filter((row) => this.all.checked || isAlwaysListed(row));
    reserveWidth(this.columns[1], this.rows);
    byId("page").style.minWidth = `${3 * String(this.rows.length).length + 4}ch`;
    this.frame.style.minHeight = "";
    this.arrange(state.selected);
  }

  // Sort the rows, and turn to the page that has `row`, or else to the first.
  arrange(row) {
    const rows = [...this.rows].sort((a, b) => a - b);
    const keys = new Map(rows.map((each) => [each, this.sortedBy.key(each)]));
    // Numbers come first, then text, then what is missing, in either direction.
    const rank = (key) => (key === null ? 2 : Number(typeof key === "string"));
    this.rows = rows.sort((first, second) => {
      const [a, b] = [keys.get(first), keys.get(second)];
      return rank(a) - rank(b) || (this.descends ? -1 : 1) * ((a > b) - (a < b));
    });
    for (const { heading } of this.columns) heading.removeAttribute("aria-sort");
    this.sortedBy.heading.setAttribute("aria-sort", this.descends ? "descending" : "ascending");
    this.turnTo(Math.floor(this.rows.indexOf(row) / PAGE_LENGTH));
  }

  reveal(row) {
    if (this.rows.includes(row)) {
      this.turnTo(Math.floor(this.rows.indexOf(row) / PAGE_LENGTH));
    } else {
      this.all.checked = true;
      this.refresh();
    }
  }

  turnTo(page) {
    const last = Math.max(Math.ceil(this.rows.length / PAGE_LENGTH) - 1, 0);
    this.page = Math.min(Math.max(page, 0), last);
    const start = this.page * PAGE_LENGTH;
    this.shown = this.rows.slice(start, start + PAGE_LENGTH);
    this.body.replaceChildren(...this.shown.map((row) => this.line(row)));
    // The selected row stays in sight, under a page that does not have it.
    byId("table").tFoot.replaceChildren(...(this.shown.includes(state.selected) ? [] : [this.line(state.selected)]));
    byId("page").textContent = `${Math.min(start + 1, this.rows.length)}–${start + this.shown.length} of ${this.rows.length}`;
    // A disabled button would lose the keyboard's focus.
    byId("previous").setAttribute("aria-disabled", this.page === 0);
    byId("next").setAttribute("aria-disabled", this.page === last);
    // If a short page shortened the document, the browser might scroll it.
    this.frame.style.minHeight = `${this.frame.offsetHeight}px`;
    this.onChange();
  }

  line(row) {
    const button = element("button", { type: "button", "aria-label": `Select row ${row}` }, String(row));
    const cells = this.columns.slice(1).map(({ text }) => element("td", { title: text(row) }, shorten(text(row), WIDEST_CELL)));
    const attributes = {
      "data-index": row,
      "aria-current": row === state.selected,
      class: isRuledOut(row) ? "outside" : "",
    };
    return element("tr", attributes, element("th", { scope: "row" }, button), ...cells);
  }
}
