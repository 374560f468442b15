// A limit on one side of one metric: a text box and a slider that follow each other.

const SLIDER_STEPS = 200;

class LimitControl {
  constructor(place, onChange) {
    const side = boxes[place];
    const { metric, upper } = side;
    // A limit on anything but an objective can bring any feasible row onto the front.
    const rows = objectives.includes(metric) ? data.front : data.feasible;
    const values = rows.map((row) => metric.mean[row]).filter((value) => value !== null);
    Object.assign(this, { place, side, metric, values, onChange, scale: scaleFor(metric, values) });
    [this.low, this.high] = [least(values), greatest(values)].map(this.scale.to);
    // The slider's loose end means no limit.
    this.loose = upper ? SLIDER_STEPS : 0;

    const name = `${metric.name} at ${upper ? "most" : "least"}`;
    const problemId = `problem-${place}`;
    this.box = element("input", {
      type: "text", id: `limit-${place}`, placeholder: "no limit", autocomplete: "off",
      spellcheck: "false", "aria-describedby": `${problemId} hint-${place}`,
    });
    this.slider = element("input", {
      type: "range", id: `slider-${place}`, max: SLIDER_STEPS, value: this.loose,
      autocomplete: "off", "aria-label": name, "aria-valuetext": "no limit",
    });
    this.slider.hidden = !(this.low < this.high);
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

  // Set a limit from the address. It is exact, and the caller picks again.
  restore(text) {
    this.box.value = text;
    this.parse({ isExact: true });
    if (text) this.node.closest("details")?.setAttribute("open", "");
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
    return formatBound((this.side.upper ? Math.ceil : Math.floor)(count) * quantum, this.metric);
  }

  // A value that is typed as the page shows it keeps that model, whatever its hidden digits.
  widened(limit) {
    const { metric, upper } = this.side;
    const keeps = (row, { bound }) => holds({ bound, upper }, metric.mean[row]);
    const plain = (text) => text.replace(/[ ,]/g, "").toLowerCase().replace(/[µμ]/, "u");
    const rows = [...data.front, ...state.kept, data.baseline, state.selected].filter((row) => metric.mean[row] != null);
    const lost = rows.filter((row) => !keeps(row, limit));
    // Python, which writes the cards, may round a tie the other way.
    const shown = (row) => formatValue(metric.mean[row] + 1e-9 * (limit.bound - metric.mean[row]), metric);
    const alike = lost.filter((row) => plain(shown(row)) === plain(limit.text));
    if (!alike.length) return limit;
    const row = alike.reduce((a, b) => (metric.mean[b] > metric.mean[a] === upper ? b : a));
    const value = metric.mean[row];
    // Take the fewest digits that let in no other model.
    let wider;
    for (let digits = 4 + metric.extraDigits; digits <= 15; digits++) {
      const quantum = 10 ** (Math.floor(Math.log10(Math.abs(value))) + 1 - digits);
      wider = parseBound(this.outwards(value, quantum), metric);
      if (keeps(row, wider) && lost.every((each) => alike.includes(each) || !keeps(each, wider))) break;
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
    const values = this.values.map(Math.abs);
    if (metric.unit) {
      // Suggest the unit, if any, that brings the number nearest to what was measured.
      const distance = ([, factor]) => least(values.map((value) => Math.abs(Math.log((Math.abs(limit.bound) * factor) / value))));
      const isAmongValues = limit.bound >= least(values) && limit.bound <= greatest(values);
      const [symbol] = metric.shownUnits.reduce((a, b) => (distance(b) < distance(a) ? b : a), [metric.unit, 1]);
      const start = `Without a unit, this is ${typed} ${metric.unitName}`;
      if (symbol !== metric.unit && !isAmongValues) return `${start}. You can type ${typed} ${symbol}.`;
      return unitFor(limit.bound, metric)[0] === metric.unit ? `${start}.` : `${start}, or ${formatBound(limit.bound, metric)}.`;
    }
    const isPercent = metric.units.length && greatest(values) <= 1 && limit.bound > 1 && limit.bound <= 100;
    return isPercent ? `For a percentage, type ${typed}%.` : "";
  }

  read(options) {
    const before = state.limits[this.place];
    this.parse(options);
    // Leaving the box must not undo a selection that was made since it was typed in.
    if (state.limits[this.place]?.text !== before?.text) this.onChange();
  }

  parse({ isFinal = true, movesSlider = true, isExact = false }) {
    const { metric } = this;
    const typed = this.box.value.trim();
    let [limit, problem] = [null, ""];
    try {
      if (typed && metric.resampled?.shortage) throw new Error(metric.resampled.shortage);
      limit = typed ? parseBound(typed, metric) : null;
      // With a margin, no row keeps a limit at its own value.
      if (limit && !isExact && !metric.resampled) limit = this.widened(limit);
    } catch (error) {
      if (!isFinal) return;
      problem = `${error.message} Until then, there is no limit.`;
    }
    this.problem.textContent = problem;
    this.hint.textContent = limit ? this.hintFor(typed, limit) : "";
    this.box.setAttribute("aria-invalid", Boolean(problem));
    this.slider.setAttribute("aria-valuetext", limit?.text ?? "no limit");
    if (movesSlider) this.slider.value = limit ? this.stepAt(limit.bound) : this.loose;
    state.limits[this.place] = limit && { ...this.side, ...limit };
  }
}
