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
      ...data.parameters.map((parameter) => ({
        name: parameter.short,
        key: (row) => {
          const value = parameterValue(parameter, row);
          return value && (value.number ?? value.text);
        },
        text: (row) => parameterValue(parameter, row)?.text ?? "–",
      })),
    ];
    [this.sortedBy, this.descends, this.page] = [this.columns[2], objectives[0].higher, 0];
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
    this.body.addEventListener("click", ({ target }) => onChoose(Number(target.closest("tr").dataset.index)));
    this.body.addEventListener("keydown", (event) => {
      const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
      if (!step) return;
      event.preventDefault();
      onChoose(this.neighbour(Number(event.target.closest("tr").dataset.index), step));
    });
    this.arrange(null);
  }

  neighbour(row, step) {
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
    if (row === null || this.rows.includes(row)) {
      this.turnTo(row === null ? this.page : Math.floor(this.rows.indexOf(row) / PAGE_LENGTH));
    } else {
      this.all.checked = true;
      this.arrange(row);
    }
  }

  turnTo(page) {
    const last = Math.max(Math.ceil(this.rows.length / PAGE_LENGTH) - 1, 0);
    this.page = Math.min(Math.max(page, 0), last);
    const start = this.page * PAGE_LENGTH;
    const rows = this.rows.slice(start, start + PAGE_LENGTH);
    const hadFocus = this.body.contains(document.activeElement);
    this.body.replaceChildren(...rows.map((row) => this.line(row)));
    if (hadFocus) this.body.querySelector("[aria-current=true] button")?.focus({ preventScroll: true });
    byId("page").textContent = `${Math.min(start + 1, this.rows.length)}–${start + rows.length} of ${this.rows.length}`;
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
      class: members.has(row) && !state.kept.has(row) ? "outside" : "",
    };
    return element("tr", attributes, element("th", { scope: "row" }, button), ...cells);
  }
}
