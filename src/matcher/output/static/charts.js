// The charts of counts above a study's table. Each shows the rows that the other filters leave, and sets its own.
import { make } from "./evidence.js";
import { counted } from "./table.js";

// Okabe and Ito's colours, which stay apart for the colour-blind. The most specific kind comes first.
export const KINDS = {
  standard: "#007a58",
  structure: "#0072b2",
  background: "#7a6a4f",
  lipid: "#cc79a7",
  class: "#e69f00",
  formula: "#56b4e9",
  none: "#b9bec7",
};
export const kindOf = (row) => row.kind || "none";

const SIGNIFICANT = 0.05;
export const differs = (row) => row.q != null && row.q < SIGNIFICANT;

function tally(rows, key) {
  const counts = new Map();
  for (const row of rows) if ((key(row) ?? "") !== "") counts.set(key(row), (counts.get(key(row)) ?? 0) + 1);
  return counts;
}

export function roundStep(least) {
  return [1, 2, 5, 10].map((size) => size * 10 ** Math.floor(Math.log10(least))).find((size) => size >= least);
}

// Buttons that each turn one value of a filter on and off. The one with the focus keeps it.
function toggles(box, items, chosen, choose) {
  const focused = box.contains(document.activeElement) ? document.activeElement.value : null;
  box.replaceChildren(
    ...items.map(({ value, label, parts }) => {
      const onclick = () => choose(String(value) === chosen ? "" : value);
      return make(
        "button",
        { type: "button", value, title: label, ariaLabel: label, ariaPressed: String(value) === chosen, onclick },
        ...parts,
      );
    }),
  );
  [...box.children].find((button) => button.value === focused)?.focus();
}

export function styled(tag, style, ...children) {
  const element = make(tag, {}, ...children);
  Object.assign(element.style, style);
  return element;
}

export function drawLegend(box, rows, chosen, choose) {
  const counts = tally(rows, kindOf);
  toggles(
    box,
    Object.entries(KINDS)
      .filter(([kind]) => counts.has(kind) || kind === chosen)
      .map(([kind, background]) => {
        const label = `${kind === "none" ? "no answer" : kind} ${(counts.get(kind) ?? 0).toLocaleString("en")}`;
        return { value: kind, label, parts: [styled("i", { background }), label] };
      }),
    chosen,
    choose,
  );
}

// With a comparison, the classes in which most compounds differ come first.
export function drawClasses(box, rows, chosen, choose) {
  const differing = rows.filter((row) => differs(row) && !row.relation);
  const up = tally(differing, (row) => (row.fold > 0 ? row.class : ""));
  const down = tally(differing, (row) => (row.fold < 0 ? row.class : ""));
  const changed = (name) => (up.get(name) ?? 0) + (down.get(name) ?? 0);
  const sizes = tally(rows, (row) => row.class);
  const counts = [...sizes].sort((a, b) => changed(b[0]) - changed(a[0]) || b[1] - a[1]);
  if (chosen && !sizes.has(chosen)) counts.unshift([chosen, 0]); // it still filters, so it must stay to be turned off
  const most = Math.max(...sizes.values(), 1);
  const items = counts.map(([name, count]) => {
    const arrows = [up.has(name) && `▲${up.get(name)}`, down.has(name) && `▼${down.get(name)}`].filter(Boolean);
    const changes = changed(name) ? `; ${up.get(name) ?? 0} compounds up and ${down.get(name) ?? 0} down` : "";
    const bar = styled("i", { width: `${(100 * count) / most}%` });
    return {
      value: name,
      label: `${name}: ${counted(count, "feature")}${changes}`,
      parts: [
        bar,
        make("span", {}, name),
        make("span", {}, [...arrows, ...(arrows.length ? ["of"] : []), count].join(" ")),
      ],
    };
  });
  toggles(box, items, chosen, choose);
  if (!counts.length) box.append(make("p", { className: "quiet" }, "No class is sure."));
}

export class ErrorChart {
  static BINS = 20;

  // The bins are fixed by the whole run. The outer two take all that lies beyond.
  constructor(box, rows) {
    const errors = rows
      .map((row) => row.ppm)
      .filter((error) => error != null)
      .sort((a, b) => a - b);
    const reach = Math.max(
      -(errors[Math.floor(0.01 * errors.length)] ?? 0),
      errors[Math.floor(0.99 * errors.length)] ?? 0,
      2,
    );
    Object.assign(this, { box, step: roundStep((2 * reach) / ErrorChart.BINS) });
  }

  binOf = (row) =>
    row.ppm == null
      ? null
      : Math.min(Math.max(Math.floor(row.ppm / this.step), -ErrorChart.BINS / 2), ErrorChart.BINS / 2 - 1);

  draw(rows, chosen, choose) {
    const counts = tally(rows, this.binOf),
      most = Math.max(...counts.values(), 1),
      edge = (bin) => +(bin * this.step).toFixed(2);
    const bins = Array.from({ length: ErrorChart.BINS }, (_, place) => place - ErrorChart.BINS / 2);
    toggles(
      this.box,
      bins.map((bin) => ({
        value: bin,
        label: `${bin === bins[0] ? "any" : edge(bin)} to ${bin === bins.at(-1) ? "any" : edge(bin + 1)} ppm: ${counted(counts.get(bin) ?? 0, "feature")}`,
        parts: [
          styled("i", { height: `${(100 * (counts.get(bin) ?? 0)) / most}%` }),
          make("span", {}, bin % 4 ? "" : edge(bin)),
        ],
      })),
      chosen,
      choose,
    );
  }
}
