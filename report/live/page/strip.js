// @ts-check

/** @typedef {number | null} Value A value, or null where there is no finite one. */
/** @typedef {{name: string, value: number, color: string}} Rule A dashed level. */

const colors = ["#06b", "#d70", "#098", "#a39", "#555", "#39d", "#b90", "#c31"];
const windowSeconds = 10;
const gutter = { left: 58, right: 8, top: 8, bottom: 20 };

/** @param {Value} value @returns {string} */
function format(value) {
  if (value === null) return "–";
  const size = Math.abs(value);
  return size !== 0 && (size < 1e-3 || size >= 1e5) ? value.toExponential(1) : String(Number(value.toPrecision(3)));
}

/** A chart of the last few seconds, under a title that gives the latest values. */
export class Strip {
  /**
   * @param {HTMLElement} parent
   * @param {string} title
   * @param {string[]} names one for each line
   * @param {Rule[]} rules
   * @param {number} floor if positive, the scale is logarithmic and ends there
   */
  constructor(parent, title, names, rules, floor = 0) {
    this.names = names;
    this.rules = rules;
    this.floor = floor;
    /** @type {{time: number, values: Value[]}[]} */
    this.history = [];
    this.section = parent.appendChild(document.createElement("section"));
    const heading = this.section.appendChild(document.createElement("h2"));
    heading.textContent = title;
    this.labels = names.map((_, i) => {
      const label = heading.appendChild(document.createElement("span"));
      label.style.color = colors[i % colors.length];
      return label;
    });
    this.canvas = this.section.appendChild(document.createElement("canvas"));
  }

  /** @param {number} time @param {Value[]} values @returns {void} */
  add(time, values) {
    this.history = this.history.filter((old) => old.time < time && old.time >= time - windowSeconds);
    this.history.push({ time, values });
    this.labels.forEach((label, i) => (label.textContent = `${this.names[i]} ${format(values[i] ?? null)}`));
  }

  /** @param {number} value @returns {number} */
  scale(value) {
    return this.floor > 0 ? Math.log10(Math.max(value, this.floor)) : value;
  }

  /** @returns {void} */
  draw() {
    const { canvas, history } = this;
    const pen = canvas.getContext("2d");
    if (!pen || history.length === 0) return;
    const width = canvas.clientWidth, height = canvas.clientHeight;
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);

    const shown = [...history.flatMap((h) => h.values), ...this.rules.map((rule) => rule.value)].flatMap((v) => (v === null ? [] : [this.scale(v)]));
    if (shown.length === 0) return;
    const low = Math.min(...shown), high = Math.max(...shown, low + 1e-9);
    const end = Math.max(history[history.length - 1].time, windowSeconds);
    const x = (/** @type {number} */ time) => width - gutter.right - ((end - time) / windowSeconds) * (width - gutter.left - gutter.right);
    const y = (/** @type {number} */ scaled) => gutter.top + ((high - scaled) / (high - low)) * (height - gutter.top - gutter.bottom);

    pen.font = "11px system-ui, sans-serif";
    pen.textBaseline = "middle";
    pen.textAlign = "right";
    for (const level of [low, (low + high) / 2, high]) {
      pen.fillStyle = "#e8e8e8";
      pen.fillRect(gutter.left, y(level), width, 1);
      pen.fillStyle = "#555";
      pen.fillText(format(this.floor > 0 ? 10 ** level : level), gutter.left - 5, y(level));
    }
    for (let second = Math.ceil((end - windowSeconds) / 2) * 2; second <= end; second += 2) pen.fillText(`${second} s`, x(second) + 8, height - 6);

    pen.setLineDash([5, 3]);
    for (const rule of this.rules) {
      const row = y(this.scale(rule.value));
      pen.strokeStyle = pen.fillStyle = rule.color;
      pen.stroke(new Path2D(`M${gutter.left} ${row}H${width}`));
      pen.fillText(rule.name, width - gutter.right, row + (row < height / 2 ? 8 : -8));
    }
    pen.setLineDash([]);
    pen.lineWidth = 1.6;
    this.names.forEach((_, i) => {
      pen.beginPath();
      let joined = false;
      for (const { time, values } of history) {
        const value = values[i] ?? null;
        if (value !== null) pen[joined ? "lineTo" : "moveTo"](x(time), y(this.scale(value)));
        joined = value !== null;
      }
      pen.strokeStyle = colors[i % colors.length];
      pen.stroke();
    });
  }
}
