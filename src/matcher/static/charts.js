// The three charts above a study's table. Each shows the rows that the other filters leave, and sets its own.
"use strict";

// Okabe and Ito's colours, which stay apart for the colour-blind. The most specific kind comes first.
const KINDS = { standard: "#007a58", structure: "#0072b2", lipid: "#cc79a7", class: "#e69f00", formula: "#56b4e9", none: "#b9bec7" };
const kindOf = (row) => row.kind || "none";

function tally(rows, key) {
  const counts = new Map();
  for (const row of rows) if ((key(row) ?? "") !== "") counts.set(key(row), (counts.get(key(row)) ?? 0) + 1);
  return counts;
}

function roundStep(least) {
  return [1, 2, 5, 10].map((size) => size * 10 ** Math.floor(Math.log10(least))).find((size) => size >= least);
}

// Buttons that each turn one value of a filter on and off. The one with the focus keeps it.
function toggles(box, items, chosen, choose) {
  const focused = box.contains(document.activeElement) ? document.activeElement.value : null;
  box.replaceChildren(...items.map(({ value, label, parts }) => {
    const onclick = () => choose(String(value) === chosen ? "" : value);
    return make("button", { type: "button", value, title: label, ariaLabel: label, ariaPressed: String(value) === chosen, onclick }, ...parts);
  }));
  [...box.children].find((button) => button.value === focused)?.focus();
}

function styled(tag, style, ...children) {
  const element = make(tag, {}, ...children);
  Object.assign(element.style, style);
  return element;
}

function drawLegend(box, rows, chosen, choose) {
  const counts = tally(rows, kindOf);
  toggles(box, Object.entries(KINDS).filter(([kind]) => counts.has(kind) || kind === chosen).map(([kind, background]) => {
    const label = `${kind === "none" ? "no answer" : kind} ${(counts.get(kind) ?? 0).toLocaleString("en")}`;
    return { value: kind, label, parts: [styled("i", { background }), label] };
  }), chosen, choose);
}

function drawClasses(box, rows, chosen, choose) {
  const counts = [...tally(rows, (row) => row.class)].sort((a, b) => b[1] - a[1]);
  toggles(box, counts.map(([name, count]) => ({
    value: name,
    label: `${name}: ${counted(count, "feature")}`,
    parts: [styled("i", { width: `${(100 * count) / counts[0][1]}%` }), make("span", {}, name), make("span", {}, count)],
  })), chosen, choose);
  if (!counts.length) box.append(make("p", { className: "quiet" }, "No class is sure."));
}

class ErrorChart {
  static BINS = 20;

  // The bins are fixed by the whole run. The outer two take all that lies beyond.
  constructor(box, rows) {
    const errors = rows.map((row) => row.ppm).filter((error) => error != null).sort((a, b) => a - b);
    const reach = Math.max(-(errors[Math.floor(0.01 * errors.length)] ?? 0), errors[Math.floor(0.99 * errors.length)] ?? 0, 2);
    Object.assign(this, { box, step: roundStep((2 * reach) / ErrorChart.BINS) });
  }

  binOf = (row) => (row.ppm == null ? null : Math.min(Math.max(Math.floor(row.ppm / this.step), -ErrorChart.BINS / 2), ErrorChart.BINS / 2 - 1));

  draw(rows, chosen, choose) {
    const counts = tally(rows, this.binOf), most = Math.max(...counts.values(), 1), edge = (bin) => +(bin * this.step).toFixed(2);
    const bins = Array.from({ length: ErrorChart.BINS }, (_, place) => place - ErrorChart.BINS / 2);
    toggles(this.box, bins.map((bin) => ({
      value: bin,
      label: `${bin === bins[0] ? "any" : edge(bin)} to ${bin === bins.at(-1) ? "any" : edge(bin + 1)} ppm: ${counted(counts.get(bin) ?? 0, "feature")}`,
      parts: [styled("i", { height: `${(100 * (counts.get(bin) ?? 0)) / most}%` }), make("span", {}, bin % 4 ? "" : edge(bin))],
    })), chosen, choose);
  }
}

class FeatureMap {
  static LEFT = 38;
  static BELOW = 18;

  // A run without times is laid out in the order of its file.
  constructor(canvas, rows, { onrange, onchoose }) {
    const isTimed = rows.some((row) => row.seconds != null), greatest = (value) => rows.reduce((most, row) => Math.max(most, value(row) ?? 0), 0);
    this.time = (row) => (isTimed ? (row.seconds == null ? null : row.seconds / 60) : row.number);
    const start = rows.reduce((least, row) => Math.min(least, this.time(row) ?? least), greatest(this.time)), margin = 0.02 * (greatest(this.time) - start) || 1;
    Object.assign(this, { canvas, isTimed, rows: [], times: [Math.max(start - margin, 0), greatest(this.time) + margin], highest: 1.05 * greatest((row) => row.mz) || 100 });
    new ResizeObserver(() => this.draw()).observe(canvas);
    canvas.onpointerdown = (down) => {
      canvas.setPointerCapture(down.pointerId);
      const box = ({ offsetX, offsetY }) => {
        const [start, end] = [down.offsetX, offsetX].map((x) => this.timeAt(x)).sort((a, b) => a - b);
        const [low, high] = [down.offsetY, offsetY].map((y) => this.mzAt(y)).sort((a, b) => a - b);
        return { start: start.toFixed(2), end: end.toFixed(2), low: low.toFixed(0), high: high.toFixed(0) };
      };
      canvas.onpointermove = (move) => this.draw(this.rows, box(move), this.chosen);
      canvas.onpointerup = canvas.onpointercancel = (up) => {
        canvas.onpointermove = canvas.onpointerup = null;
        if (up.type === "pointerup" && Math.hypot(up.offsetX - down.offsetX, up.offsetY - down.offsetY) > 6) return onrange(box(up));
        const gap = (row) => Math.hypot(this.x(this.time(row)) - down.offsetX, this.y(row.mz) - down.offsetY);
        const nearest = this.rows.reduce((best, row) => (gap(row) < (best ? gap(best) : 8) ? row : best), null);
        nearest ? onchoose(nearest) : onrange({ start: "", end: "", low: "", high: "" });
      };
    };
  }

  x = (time) => FeatureMap.LEFT + ((time - this.times[0]) / (this.times[1] - this.times[0])) * (this.canvas.clientWidth - FeatureMap.LEFT);
  y = (mz) => (1 - mz / this.highest) * (this.canvas.clientHeight - FeatureMap.BELOW);
  timeAt = (x) => this.times[0] + ((x - FeatureMap.LEFT) / (this.canvas.clientWidth - FeatureMap.LEFT)) * (this.times[1] - this.times[0]);
  mzAt = (y) => (1 - y / (this.canvas.clientHeight - FeatureMap.BELOW)) * this.highest;

  draw(rows = this.rows, range = this.range ?? {}, chosen = this.chosen) {
    Object.assign(this, { rows: rows.filter((row) => row.mz && this.time(row) != null), range, chosen });
    const { canvas } = this, { clientWidth: width, clientHeight: height } = canvas, pen = canvas.getContext("2d");
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.drawAxes(pen, width, height);
    const size = this.rows.length > 2000 ? 3 : 5;
    for (const [kind, colour] of Object.entries(KINDS).reverse()) {
      pen.fillStyle = colour;
      for (const row of this.rows) if (kindOf(row) === kind) pen.fillRect(this.x(this.time(row)) - size / 2, this.y(row.mz) - size / 2, size, size);
    }
    pen.strokeStyle = "#1c2230";
    if (range.start || range.end || range.low || range.high) {
      const left = this.x(range.start || this.times[0]), top = this.y(range.high || this.highest);
      pen.strokeRect(left, top, this.x(range.end || this.times[1]) - left, this.y(range.low || 0) - top);
    }
    if (chosen?.mz && this.time(chosen) != null) {
      pen.lineWidth = 2;
      pen.arc(this.x(this.time(chosen)), this.y(chosen.mz), 6, 0, 7);
      pen.stroke();
    }
  }

  drawAxes(pen, width, height) {
    Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#59606e", textAlign: "right" });
    pen.fillText("m/z", FeatureMap.LEFT - 6, 10);
    pen.fillText(this.isTimed ? "min" : "no.", width, height - 3);
    for (let step = roundStep(this.highest / 4), mz = 0; this.y(mz) > 20; mz += step) pen.fillText(mz, FeatureMap.LEFT - 6, this.y(mz) + 2);
    pen.textAlign = "center";
    const step = roundStep((60 * (this.times[1] - this.times[0])) / Math.max(width, 60));
    for (let count = Math.ceil(this.times[0] / step); this.x(count * step) < width - 40; count++) pen.fillText(+(count * step).toFixed(2), this.x(count * step), height - 3);
    pen.fillRect(FeatureMap.LEFT, height - FeatureMap.BELOW, width, 1);
  }
}
