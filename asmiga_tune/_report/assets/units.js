// Read and write values as _metrics/units.py does. A test holds the two together.

function formatNumber(value, digits) {
  if (value === 0) return "0";
  const scientific = value.toExponential(digits - 1);
  const exponent = Number(scientific.split("e")[1]);
  if (exponent < -4 || exponent >= 9) return scientific.replace(/e([+-])(\d)$/, "e$10$2");
  const decimals = Math.max(digits - 1 - exponent, 0);
  return value.toFixed(decimals).replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));
}

function unitFor(value, metric) {
  const reached = metric.shownUnits.filter(([, factor]) => Math.abs(value) >= factor);
  return reached.at(-1) ?? metric.shownUnits[0];
}

function formatValue(value, metric) {
  if (value === null) return "–";
  if (!metric.unit) {
    const isCount = metric.isCount && Number.isInteger(value) && Math.abs(value) < 1e9;
    return isCount ? value.toLocaleString("en-US") : formatNumber(value, 4 + metric.extraDigits);
  }
  if (value === 0) return `0 ${metric.unit}`;
  const digits = 3 + metric.extraDigits;
  const [symbol, factor] = unitFor(Number(value.toPrecision(digits)), metric);
  if (symbol === "B" && Number.isInteger(value)) return `${value} B`;
  return `${formatNumber(value / factor, digits)} ${symbol}`;
}

// Write a value and its interval with two digits of the interval's width, as _display/confidence.py does.
function formatEstimate(value, low, high) {
  const width = high - low;
  const decimals = Math.max(1 - Math.floor(Math.log10(width / 2)), 0);
  const write = (number) =>
    width > 1e-7 && width < 1e9
      ? number.toLocaleString("en-US", { minimumFractionDigits: decimals, maximumFractionDigits: decimals })
      : String(Number(number.toPrecision(4)));
  return `${write(value)} (${write(low)} to ${write(high)})`;
}

// Write a round value with all its digits, so that reading it gives that value.
function formatBound(value, metric) {
  const [symbol, factor] = metric.unit && value ? unitFor(value, metric) : ["", 1];
  return `${Number((value / factor).toPrecision(15))} ${symbol}`.trim();
}

// Return {bound, text}, or throw an error that says what to type.
function parseBound(typed, metric) {
  const match = /^([+-]?(?:\d[\d,]*(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?) *([a-zµμ]*|%)$/i.exec(typed);
  const example = formatBound(Number((metric.mean[data.front[0]] ?? 1).toPrecision(2)), metric);
  if (!match) throw new Error(`Type a number, such as ${example}.`);
  const [, number, symbol] = match;
  if (number.includes(",") && !/^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(number)) {
    throw new Error("The comma is ambiguous. Write a decimal point.");
  }
  const wanted = symbol.toLowerCase().replace(/[µμ]/, "u");
  const unit = [["", 1], ...metric.units].find(([known]) => known.toLowerCase() === wanted);
  if (!unit) {
    const known = metric.units.map(([name]) => name).join(", ");
    throw new Error(`Type a plain number${known && `, or one with ${known}`}.`);
  }
  const bound = Number(number.replaceAll(",", "")) * unit[1];
  if (!Number.isFinite(bound)) throw new Error("That number is too large.");
  return { bound, text: typed };
}
