// The sortable table, shown a page at a time.

const PAGE_LENGTH = 15;

class CandidateTable {
  constructor(onChoose) {
    this.columns = [
      { name: "row", key: (row) => row },
      { name: "state", key: describeRow, text: describeRow },
      ...data.metrics.map((metric) => ({
        name: metric.name,
        descendsFirst: metric.higher,
        key: (row) => metric.mean[row],
        text: (row) => formatValue(metric.mean[row], metric),
      })),
      ...(data.models ? [{ name: "model", key: modelOf, text: modelOf }] : []),
      ...data.parameters.map((parameter) => ({
        name: parameter.short,
        key: (row) => {
          const value = parameterValue(parameter, row);
          return value && (value.number ?? value.text);
        },
        text: (row) => parameterValue(parameter, row)?.text ?? "–",
      })),
    ];
    this.sortedBy = this.columns[2];
    this.descends = objectives[0].higher;
    this.page = 0;
    this.onChoose = onChoose;
    this.body = byId("table").tBodies[0];
    this.all = byId("show-all");
    this.all.checked = !data.front.length;

    for (const column of this.columns) {
      const button = element("button", { type: "button", title: column.name }, shorten(column.name, 32));
      button.addEventListener("click", () => this.sortBy(column));
      column.heading = element("th", { scope: "col" }, button);
    }
    byId("table").tHead.append(element("tr", {}, ...this.columns.map(({ heading }) => heading)));
    this.all.addEventListener("change", () => this.arrange(state.selected));
    byId("previous").addEventListener("click", () => this.turnTo(this.page - 1));
    byId("next").addEventListener("click", () => this.turnTo(this.page + 1));
    byId("listing").addEventListener("click", ({ target }) => {
      const line = target.closest("tr[data-index]");
      if (line) this.choose(Number(line.dataset.index));
      // The listeners of the controls have run by now.
      else if (target.closest("button")) this.showSelection();
    });
    this.all.addEventListener("change", () => this.showSelection());
    byId("listing").addEventListener("keydown", (event) => {
      const step = stepOf(event, { ArrowUp: -1, ArrowDown: 1 });
      if (!step) return;
      event.preventDefault();
      this.choose(this.neighbour(Number(event.target.closest("tr")?.dataset.index ?? state.selected), step));
    });
    this.arrange(null);
  }

  choose(row) {
    this.onChoose(row);
    this.selectedLine().querySelector("button").focus({ preventScroll: true });
    this.showSelection();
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

  // Sort the rows, and turn to the page that has `row`, or else to the first.
  arrange(row) {
    const rows = allRows.filter((each) => this.all.checked || members.has(each) || each === data.baseline);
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
      this.arrange(row);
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
  }

  line(row) {
    const button = element("button", { type: "button", "aria-label": `Select row ${row}` }, String(row));
    const cells = this.columns.slice(1).map(({ text }) => element("td", { title: text(row) }, shorten(text(row), 40)));
    const attributes = {
      "data-index": row,
      "aria-current": row === state.selected,
      class: brokenLimits(row).length ? "outside" : "",
    };
    return element("tr", attributes, element("th", { scope: "row" }, button), ...cells);
  }
}
