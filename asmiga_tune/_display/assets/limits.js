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
      spellcheck: "false", "aria-describedby": problemId,
    });
    this.slider = element("input", {
      type: "range", id: `slider-${place}`, max: SLIDER_STEPS, value: this.loose,
      autocomplete: "off", "aria-label": name, "aria-valuetext": "no limit",
    });
    this.slider.hidden = this.low === this.high;
    this.problem = element("p", { id: problemId, role: "alert" });
    const label = element("label", {}, element("span", {}, name), this.box);
    this.node = element("div", { class: "limit" }, label, this.slider, this.problem);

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
    const quantum = 10 ** Math.floor(Math.log10(resolution || 1));
    const count = Number((value / quantum).toPrecision(14));
    return formatBound((this.metric.higher ? Math.floor : Math.ceil)(count) * quantum, this.metric);
  }

  read({ isFinal = true, movesSlider = true }) {
    const typed = this.box.value.trim();
    let [limit, problem] = [null, ""];
    try {
      limit = typed ? parseBound(typed, this.metric) : null;
    } catch (error) {
      if (!isFinal) return;
      problem = `${error.message} Until then, there is no limit.`;
    }
    this.problem.textContent = problem;
    this.box.setAttribute("aria-invalid", Boolean(problem));
    this.slider.setAttribute("aria-valuetext", limit?.text ?? "no limit");
    if (movesSlider) this.slider.value = limit ? this.stepAt(limit.bound) : this.loose;
    // Leaving the box must not undo a selection that was made since it was typed in.
    if (limit?.text === state.limits[this.place]?.text) return;
    state.limits[this.place] = limit;
    this.onChange();
  }
}
