// A limit on one objective: a text box and a slider that follow each other.

const SLIDER_STEPS = 200;

class LimitControl {
  constructor(place, onChange) {
    const metric = objectives[place];
    const values = data.front.map((row) => metric.mean[row]);
    Object.assign(this, { place, metric, onChange, scale: scaleFor(metric, values) });
    [this.low, this.high] = [least(values), greatest(values)].map(this.scale.to);
    // The slider's loose end means no limit.
    this.loose = metric.higher ? 0 : SLIDER_STEPS;

    const name = `${metric.name} at ${metric.higher ? "least" : "most"}`;
    const problemId = `problem-${place}`;
    this.box = element("input", {
      type: "text", id: `limit-${place}`, placeholder: "no limit", autocomplete: "off",
      spellcheck: "false", "aria-describedby": `${problemId} hint-${place}`,
    });
    this.slider = element("input", {
      type: "range", id: `slider-${place}`, max: SLIDER_STEPS, value: this.loose,
      autocomplete: "off", "aria-label": name, "aria-valuetext": "no limit",
    });
    this.slider.hidden = this.low === this.high;
    this.problem = element("p", { id: problemId, role: "alert" });
    this.hint = element("p", { id: `hint-${place}`, class: "quiet", role: "status" });
    const label = element("label", {}, element("span", {}, name), this.box);
    this.node = element("div", { class: "limit" }, label, this.slider, this.problem, this.hint);

    // Half-typed text, such as "12 k", gets its message only once it is entered.
    this.box.addEventListener("input", () => this.read({ isFinal: false }));
    this.box.addEventListener("change", () => this.read({ isFinal: true }));
    this.slider.addEventListener("input", () => {
      const step = this.slider.valueAsNumber;
      this.box.value = step === this.loose ? "" : this.rounded(this.valueAt(step));
      this.read({ movesSlider: false });
    });
  }

  moveTo(value) {
    this.box.value = this.rounded(value);
    this.read({});
  }

  valueAt(step) {
    return this.scale.from(this.low + ((this.high - this.low) * step) / SLIDER_STEPS);
  }

  stepAt(value) {
    const step = (SLIDER_STEPS * (this.scale.to(value) - this.low)) / (this.high - this.low);
    return Number.isNaN(step) ? 0 : Math.min(Math.max(step, 0), SLIDER_STEPS);
  }

  // Round to the slider's resolution, and outwards, so that its tight end keeps a member.
  rounded(value) {
    const step = this.stepAt(value);
    const resolution = Math.abs(this.valueAt(step + 1) - this.valueAt(step)) || Math.abs(value) / 100;
    return this.outwards(value, 10 ** Math.floor(Math.log10(resolution || 1)));
  }

  outwards(value, quantum) {
    const count = Number((value / quantum).toPrecision(14));
    return formatBound((this.metric.higher ? Math.floor : Math.ceil)(count) * quantum, this.metric);
  }

  // A value that is typed as the page shows it keeps that model, whatever its hidden digits.
  widened(limit) {
    const { metric } = this;
    const plain = (text) => text.replace(/[ ,]/g, "").toLowerCase().replace(/[µμ]/, "u");
    const rows = [...data.front, data.baseline, state.selected].filter((row) => metric.mean[row] != null);
    const lost = rows.filter((row) => !keeps(row, metric, limit));
    // Python, which writes the cards, may round a tie the other way.
    const shown = (row) => formatValue(metric.mean[row] + 1e-9 * (limit.bound - metric.mean[row]), metric);
    const alike = lost.filter((row) => plain(shown(row)) === plain(limit.text));
    if (!alike.length) return limit;
    const row = alike.reduce((a, b) => (lossOf(metric, b) > lossOf(metric, a) ? b : a));
    const value = metric.mean[row];
    // Take the fewest digits that let in no other model.
    let wider;
    for (let digits = 4 + metric.extraDigits; digits <= 15; digits++) {
      const quantum = 10 ** (Math.floor(Math.log10(Math.abs(value))) + 1 - digits);
      wider = parseBound(this.outwards(value, quantum), metric);
      if (keeps(row, metric, wider) && lost.every((each) => alike.includes(each) || !keeps(each, metric, wider))) break;
    }
    return { ...wider, shownFor: row };
  }

  hintFor(typed, limit) {
    const { metric } = this;
    if (limit.shownFor !== undefined) {
      const exact = typed.replace(/[\d,.]+/, (number) => `${number}${number.includes(".") ? "" : "."}0`);
      return `Row ${limit.shownFor} is shown as ${typed}, so the limit is ${limit.text}, which keeps it. For exactly ${typed}, type ${exact}.`;
    }
    if (!/[\d.]$/.test(typed) || !limit.bound) return "";
    const values = data.front.map((row) => Math.abs(metric.mean[row]));
    if (metric.unit) {
      const [symbol] = unitFor(greatest(values), metric);
      return `Without a unit, this is ${typed} ${metric.unitName}.${symbol === metric.unit ? "" : ` You can type ${typed} ${symbol}.`}`;
    }
    const isPercent = metric.units.length && greatest(values) <= 1 && limit.bound > 1 && limit.bound <= 100;
    return isPercent ? `For a percentage, type ${typed}%.` : "";
  }

  read({ isFinal = true, movesSlider = true }) {
    const typed = this.box.value.trim();
    let [limit, problem] = [null, ""];
    try {
      limit = typed ? this.widened(parseBound(typed, this.metric)) : null;
    } catch (error) {
      if (!isFinal) return;
      problem = `${error.message} Until then, there is no limit.`;
    }
    this.problem.textContent = problem;
    this.hint.textContent = limit ? this.hintFor(typed, limit) : "";
    this.box.setAttribute("aria-invalid", Boolean(problem));
    this.slider.setAttribute("aria-valuetext", limit?.text ?? "no limit");
    if (movesSlider) this.slider.value = limit ? this.stepAt(limit.bound) : this.loose;
    // Leaving the box must not undo a selection that was made since it was typed in.
    if (limit?.text === state.limits[this.place]?.text) return;
    state.limits[this.place] = limit;
    this.onChange();
  }
}
