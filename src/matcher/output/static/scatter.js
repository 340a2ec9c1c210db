// A plot of a study's rows as points. A click chooses a row, and a dragged box sets the limits of a filter.
import { differs, kindOf, KINDS, roundStep } from "./charts.js";
import { isWithin } from "./filters.js";

class Scatter {
  static LEFT = 38;
  static BELOW = 18;
  rows = [];
  limits = {};
  chosen = null;
  hovered = null;

  // Each axis has a `title`, a `value` of a row, a `span`, and the names of its two `fields` among the filters.
  // `guides()` gives lines, each from one [x, y] to another.
  constructor(canvas, { x, y, guides = () => [], isOfCompounds = false, onlimits, onchoose }) {
    Object.assign(this, { canvas, axes: { x, y }, guides, isOfCompounds, onlimits, onchoose });
    new ResizeObserver(() => this.draw()).observe(canvas);
    canvas.onpointerdown = (down) => this.followDrag(down);
    canvas.addEventListener("pointermove", (move) => this.nameNearest(move));
    canvas.addEventListener("pointerleave", () => this.show({ hovered: null }));
  }

  nameNearest(move) {
    const hovered = move.buttons ? null : this.nearest(move);
    if (hovered !== this.hovered) this.show({ hovered });
  }

  // Whether a row lies within the limits that the filters' values set.
  passes(row, values) {
    return Object.values(this.axes).every(({ value, fields }) =>
      isWithin(value(row), ...fields.map((name) => values[name])),
    );
  }

  followDrag(down) {
    const { canvas } = this;
    canvas.setPointerCapture(down.pointerId);
    canvas.onpointermove = (move) => this.show({ limits: this.limitsBetween(down, move) });
    canvas.onpointerup = canvas.onpointercancel = (up) => {
      canvas.onpointermove = canvas.onpointerup = canvas.onpointercancel = null;
      const isDrag = up.type === "pointerup" && Math.hypot(up.offsetX - down.offsetX, up.offsetY - down.offsetY) > 6;
      const nearest = !isDrag && this.nearest(down);
      if (nearest) this.onchoose(nearest);
      else this.onlimits(this.limitsBetween(...(isDrag ? [down, up] : [])));
    };
  }

  // Without the two points, no limits.
  limitsBetween(...points) {
    const ends = {
      x: points.map(({ offsetX }) => this.valueAt("x", (offsetX - Scatter.LEFT) / this.width)),
      y: points.map(({ offsetY }) => this.valueAt("y", 1 - offsetY / this.height)),
    };
    const entries = Object.entries(this.axes).flatMap(([name, { fields }]) => {
      const rising = ends[name].sort((a, b) => a - b);
      return fields.map((field, place) => [field, rising[place]?.toFixed(2) ?? ""]);
    });
    return Object.fromEntries(entries);
  }

  nearest({ offsetX, offsetY }) {
    const size = { width: this.width, height: this.height };
    const gap = (row) => {
      const [x, y] = this.placeOf(row, size);
      return Math.hypot(x - offsetX, y - offsetY);
    };
    return this.rows.reduce((best, row) => (gap(row) < (best ? gap(best) : 8) ? row : best), null);
  }

  get width() {
    return this.canvas.clientWidth - Scatter.LEFT;
  }

  get height() {
    return this.canvas.clientHeight - Scatter.BELOW;
  }

  valueAt(axis, share) {
    const [low, high] = this.axes[axis].span;
    return low + share * (high - low);
  }

  pixelOf(x, y, { width, height } = this) {
    const share = (value, [low, high]) => (value - low) / (high - low);
    return [Scatter.LEFT + share(x, this.axes.x.span) * width, (1 - share(y, this.axes.y.span)) * height];
  }

  placeOf(row, size) {
    return this.pixelOf(this.axes.x.value(row), this.axes.y.value(row), size);
  }

  has(row) {
    return (
      row && !(this.isOfCompounds && row.relation) && this.axes.x.value(row) != null && this.axes.y.value(row) != null
    );
  }

  // Takes any of `rows`, `limits`, `chosen` and `hovered`.
  show({ rows, ...others }) {
    Object.assign(this, others, rows && { rows: rows.filter((row) => this.has(row)) });
    this.draw();
  }

  draw() {
    const { canvas } = this;
    const size = { width: this.width, height: this.height };
    const pen = canvas.getContext("2d");
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.drawAxes(pen, size);
    const side = this.rows.length > 1000 || size.width < 300 ? 3 : 5;
    const byKind = Map.groupBy(this.rows, kindOf);
    for (const [kind, colour] of Object.entries(KINDS).reverse()) {
      pen.fillStyle = colour;
      for (const row of byKind.get(kind) ?? []) {
        const [x, y] = this.placeOf(row, size);
        pen.fillRect(x - side / 2, y - side / 2, side, side);
      }
    }
    pen.strokeStyle = "#1c2230";
    this.drawLimits(pen);
    if (this.has(this.chosen)) {
      pen.lineWidth = 2;
      pen.beginPath();
      pen.arc(...this.placeOf(this.chosen), 6, 0, 2 * Math.PI);
      pen.stroke();
    }
    this.drawName(pen);
  }

  drawName(pen) {
    const row = this.hovered;
    this.canvas.title = row ? `${row.id} ${row.annotation || `m/z ${row.mz?.toFixed(4)}`}` : "";
    if (!row) return;
    const [x, y] = this.placeOf(row);
    const width = Math.min(pen.measureText(this.canvas.title).width + 8, this.canvas.clientWidth);
    const left = Math.min(Math.max(x - width / 2, 0), this.canvas.clientWidth - width);
    const top = y < 26 ? y + 8 : y - 24;
    Object.assign(pen, { fillStyle: "#1c2230", textAlign: "left" });
    pen.fillRect(left, top, width, 17);
    pen.fillStyle = "#fff";
    pen.fillText(this.canvas.title, left + 4, top + 13);
  }

  drawLimits(pen) {
    const { x, y } = this.axes;
    if (![...x.fields, ...y.fields].some((name) => this.limits[name])) return;
    const end = (axis, place) => Number(this.limits[axis.fields[place]] || axis.span[place]);
    const [left, top] = this.pixelOf(end(x, 0), end(y, 1));
    const [right, bottom] = this.pixelOf(end(x, 1), end(y, 0));
    pen.strokeRect(left, top, right - left, bottom - top);
  }

  drawAxes(pen, { width, height }) {
    const { x, y } = this.axes;
    Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#59606e", strokeStyle: "#b9bec7" });
    pen.textAlign = "left";
    pen.fillText(y.title, 0, 10);
    pen.textAlign = "right";
    pen.fillText(x.title, Scatter.LEFT + width, height + 15);
    for (const tick of ticks(y.span, height / 30)) {
      const place = this.pixelOf(0, tick)[1];
      if (place > 20) pen.fillText(tick, Scatter.LEFT - 6, place + 2);
    }
    pen.textAlign = "center";
    const end = Scatter.LEFT + width - pen.measureText(x.title).width - 12;
    for (const tick of ticks(x.span, width / (width < 300 ? 32 : 60))) {
      const place = this.pixelOf(tick, 0)[0];
      if (place < end) pen.fillText(tick, place, height + 15);
    }
    pen.fillRect(Scatter.LEFT, height, width, 1);
    for (const [from, to] of this.guides()) {
      pen.moveTo(...this.pixelOf(...from));
      pen.lineTo(...this.pixelOf(...to));
    }
    pen.stroke();
  }
}

// Round values within a span, at most so many.
function ticks([low, high], most) {
  const step = roundStep((high - low) / Math.max(most, 1));
  const first = Math.ceil(low / step);
  return Array.from(
    { length: Math.floor(high / step) - first + 1 },
    (_, place) => +((first + place) * step).toFixed(4),
  );
}

// From the lowest value of some rows to the highest, with a margin.
function spanOf(rows, value, lowest = Infinity) {
  const values = rows.map(value).filter((each) => each != null);
  const low = values.reduce((least, each) => Math.min(least, each), lowest);
  const high = values.reduce((most, each) => Math.max(most, each), -Infinity);
  const margin = 0.04 * (high - low) || 1;
  return values.length ? [low === lowest ? low : low - margin, high + margin] : [0, 1];
}

// The plots that a study has, by the id of their panel. A run without times is laid out in the order of its file.
export function makeScatters(rows, handlers) {
  const isTimed = rows.some((row) => row.seconds != null);
  const minutes = (seconds) => (seconds == null ? null : seconds / 60);
  const axis = (title, value, fields = [], lowest = Infinity) => ({
    title,
    value,
    fields,
    span: spanOf(rows, value, lowest),
  });
  const time = axis(isTimed ? "min" : "no.", (row) => (isTimed ? minutes(row.seconds) : row.number), ["start", "end"]);
  const fold = axis("log₂ FC", (row) => row.main.fold, ["fold_low", "fold_high"]);
  const minusLog = (p) => (p == null ? null : -Math.log10(Math.max(p, 1e-99)));
  const weakest = () => rows.reduce((p, row) => (differs(row) && !row.relation ? Math.max(p, row.p) : p), 0);
  const plots = {
    map: { x: time, y: axis("m/z", (row) => row.mz, ["low", "high"], 0) },
    volcano: {
      isOfCompounds: true,
      x: fold,
      y: axis("−log p", (row) => minusLog(row.main.p), ["p_low", "p_high"], 0),
      guides: () => (weakest() ? [fold.span.map((end) => [end, minusLog(weakest())])] : []),
    },
    retention: {
      x: { ...time, fields: [] },
      y: { ...axis("expected", (row) => (row.relation ? null : minutes(row.expected))), span: time.span },
      guides: () => [time.span.map((end) => [end, end])],
    },
  };
  const shown = Object.entries(plots).filter(([id]) => document.getElementById(id));
  return Object.fromEntries(
    shown.map(([id, plot]) => [id, new Scatter(document.querySelector(`#${id} canvas`), { ...plot, ...handlers })]),
  );
}
