// Zooming a spectrum, and lighting up a peak's fragment. Listeners sit on the document, as a report adds its hits later.

export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

// `html` was escaped by its template.
export function showEvidence(box, html) {
  box.innerHTML = html;
  document.dispatchEvent(new Event("evidence"));
}

const LABEL_WIDTH = 64; // pixels
const LOWEST_LABELLED = 0.03; // of the highest peak in sight
const whole = (plot) => [+plot.dataset.low, +plot.dataset.high];
const range = (plot) => plot.shown ?? whole(plot);
const xOf = (plot, mz, [low, high] = range(plot)) =>
  +plot.dataset.left + ((mz - low) / (high - low)) * (plot.dataset.right - plot.dataset.left);

function pointerX(plot, event) {
  return new DOMPoint(event.clientX, event.clientY).matrixTransform(plot.getScreenCTM().inverse()).x;
}

function mzAt(plot, x) {
  const [low, high] = range(plot);
  return low + ((x - plot.dataset.left) / (plot.dataset.right - plot.dataset.left)) * (high - low);
}

function show(evidence, low, high) {
  for (const plot of evidence.querySelectorAll(".spectrum")) {
    const [least, most] = whole(plot);
    const width = Math.min(Math.max(high - low, 0.05), most - least);
    const from = Math.min(Math.max(low, least), most - width);
    plot.shown = [from, from + width];
    for (const peak of plot.querySelectorAll("path[data-mz], .mark")) {
      const mz = +peak.dataset.mz;
      peak.setAttribute("transform", `translate(${xOf(plot, mz)})`);
      peak.setAttribute("visibility", mz >= from && mz <= from + width ? "visible" : "hidden");
    }
    drawTicks(plot, from, width);
    drawLabels(plot);
    pointDownload(plot, width < most - least);
  }
}

// The saved plot shows what the page shows.
function pointDownload(plot, isZoomed) {
  const link = plot.closest("figure").querySelector("[data-plot-file]"),
    [low, high] = plot.shown;
  if (!link) return;
  link.whole ??= link.getAttribute("href");
  link.href = link.whole + (isZoomed ? `&low=${low.toFixed(4)}&high=${high.toFixed(4)}` : "");
}

// A plot's peaks, the highest first. Each has the label that came with the plot, if one did.
function peaksOf(plot) {
  const labels = [...plot.querySelectorAll("text[data-mz]")];
  const peaks = [...plot.querySelectorAll("path[data-mz]")].map((line) => {
    const [base, end] = line
        .getAttribute("d")
        .match(/[\d.]+/g)
        .slice(1)
        .map(Number),
      isAbove = end < base;
    const label = labels.find(
      (text) => text.dataset.mz === line.dataset.mz && text.getAttribute("y") < base === isAbove,
    );
    return { line, label, isAbove, height: Math.abs(base - end), labelY: end + (isAbove ? -4 : 13) };
  });
  return peaks.sort((a, b) => b.height - a.height || !a.label - !b.label);
}

// Label the highest peaks in sight, as many as have room.
function drawLabels(plot) {
  plot.peaks ??= peaksOf(plot);
  for (const peak of plot.peaks) peak.label?.remove();
  for (const isAbove of [true, false]) {
    const inSight = plot.peaks.filter(
      (peak) => peak.isAbove === isAbove && peak.line.getAttribute("visibility") === "visible",
    );
    const taken = [];
    for (const peak of inSight) {
      const { mz } = peak.line.dataset,
        x = xOf(plot, +mz);
      const inwards = Math.min(0, plot.viewBox.baseVal.width - 36 - x) + Math.max(0, 34 + +plot.dataset.left - x);
      if (
        peak.height < LOWEST_LABELLED * inSight[0].height ||
        taken.some((other) => Math.abs(other - x - inwards) < LABEL_WIDTH)
      )
        continue;
      taken.push(x + inwards);
      peak.label ??= Object.assign(document.createElementNS(plot.namespaceURI, "text"), { textContent: mz });
      const attributes = {
        "data-mz": mz,
        x: inwards,
        y: peak.labelY,
        transform: `translate(${x})`,
        visibility: "visible",
      };
      for (const [name, value] of Object.entries(attributes)) peak.label.setAttribute(name, value);
      plot.append(peak.label);
    }
  }
}

// A plot is laid out anew for its width and not scaled, so that its letters keep their size.
const fitter = new ResizeObserver((entries) => {
  for (const {
    target: figure,
    contentRect: { width },
  } of entries) {
    const plot = figure.querySelector(".spectrum");
    if (!width) continue;
    plot.setAttribute("viewBox", `0 0 ${width} ${plot.viewBox.baseVal.height}`);
    plot.setAttribute("height", plot.viewBox.baseVal.height);
    plot.dataset.right = 0.98 * width;
    show(figure.closest(".evidence"), ...range(plot));
  }
});
function fitPlots() {
  fitter.disconnect();
  for (const figure of document.querySelectorAll("figure:has(.spectrum)")) fitter.observe(figure);
}
document.addEventListener("evidence", fitPlots);
fitPlots();

function drawTicks(plot, from, width) {
  const ticks = plot.querySelector(".ticks"),
    model = (ticks.model ??= ticks.firstChild),
    most = Math.min(plot.dataset.right / 60, 10);
  const power = 10 ** Math.floor(Math.log10(width / most));
  const step = [1, 2, 5, 10].map((size) => size * power).find((size) => width / size <= most);
  ticks.replaceChildren();
  for (let count = Math.ceil(from / step); count * step <= from + width; count++) {
    const tick = ticks.appendChild(model.cloneNode());
    tick.setAttribute("x", xOf(plot, count * step));
    tick.textContent = +(count * step).toFixed(3);
  }
}

function light(evidence, atoms) {
  for (const glow of evidence.querySelectorAll("[data-atoms]")) {
    glow.classList.toggle(
      "on",
      glow.dataset.atoms.split(" ").every((atom) => atoms.includes(+atom)),
    );
  }
}

// A row that was clicked is in sight, and must not move.
function choose(evidence, number, isInSight = false) {
  for (const part of evidence.querySelectorAll("[data-peak]"))
    part.classList.toggle("on", part.dataset.peak === number);
  const row = evidence.querySelector("tr.on"),
    box = evidence.querySelector(".chosen"),
    list = row.closest(".scroll");
  const top = row.getBoundingClientRect().top - list.getBoundingClientRect().top;
  if (!isInSight && (top < 30 || top > list.clientHeight - 30)) list.scrollTop += top - list.clientHeight / 2;
  if (!box) return;
  const pieces = JSON.parse(row.dataset.pieces ?? "[]"),
    [mz, , ion, error] = row.cells;
  const buttons = pieces.map((atoms, place) => {
    const button = make("button", { type: "button" }, row.dataset.smiles.split(" ")[place]);
    button.hidden = !button.textContent;
    button.onclick = () => {
      for (const other of buttons) other.setAttribute("aria-pressed", other === button);
      light(evidence, atoms);
    };
    return button;
  });
  const facts = make("div", {}, `m/z ${mz.textContent}: `, ...ion.cloneNode(true).childNodes);
  if (error && /\d/.test(error.textContent)) facts.append(`, ${error.textContent} ppm`);
  if (buttons.length > 1) facts.append(`. ${buttons.length} structures have this mass:`);
  box.replaceChildren(facts, make("div", { className: "pieces" }, ...buttons));
  light(evidence, []);
  buttons[0]?.click();
}

function chooseNearest(plot, x) {
  const gap = (peak) => Math.abs(xOf(plot, +peak.dataset.mz) - x) - peak.getBBox().height / 60;
  const nearest = [...plot.querySelectorAll("[data-peak]")].reduce((best, peak) =>
    gap(peak) < gap(best) ? peak : best,
  );
  if (gap(nearest) < 12) choose(plot.closest(".evidence"), nearest.dataset.peak);
}

document.addEventListener("click", ({ target }) => {
  const evidence = target.closest(".evidence"),
    row = target.closest("tr[data-peak]");
  if (row) return choose(evidence, row.dataset.peak, true);
  const { zoom, pan } = target.dataset ?? {};
  if (!zoom && !pan) return;
  const plot = target.closest("figure").querySelector(".spectrum"),
    [low, high] = range(plot),
    width = high - low;
  if (pan) return show(evidence, low + pan * width, high + pan * width);
  if (zoom === "0") return show(evidence, 0, Infinity);
  const centre = +(plot.querySelector(".on")?.dataset.mz ?? low + width / 2);
  show(evidence, centre - (zoom * width) / 2, centre + (zoom * width) / 2);
});

document.addEventListener("pointerdown", (down) => {
  const plot = down.target.closest(".spectrum");
  if (!plot || down.button) return;
  const from = pointerX(plot, down),
    band = plot.appendChild(plot.querySelector("rect").cloneNode()),
    drag = new AbortController();
  const follow = (event) => {
    const to = pointerX(plot, event);
    for (const [name, value] of Object.entries({
      x: Math.min(from, to),
      width: Math.abs(to - from),
      fill: "#1f5fa822",
    }))
      band.setAttribute(name, value);
    return to;
  };
  follow(down);
  drag.signal.onabort = () => band.remove();
  document.addEventListener("pointermove", follow, { signal: drag.signal });
  document.addEventListener("pointercancel", () => drag.abort(), { signal: drag.signal });
  document.addEventListener(
    "pointerup",
    (up) => {
      const to = follow(up);
      drag.abort();
      if (Math.abs(to - from) < 6) chooseNearest(plot, to);
      else show(plot.closest(".evidence"), mzAt(plot, Math.min(from, to)), mzAt(plot, Math.max(from, to)));
    },
    { signal: drag.signal },
  );
});
