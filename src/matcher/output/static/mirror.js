// A feature's spectrum above a relative's. Peaks that they share, as they are or shifted, are joined.
import { make } from "./evidence.js";
import { counted } from "./table.js";

const MIRROR = { half: 70, margin: 36, height: 200, same: "#1f5fa8", shifted: "#c62828", alone: "#767b85" };

// From a panel's "m/z:height m/z:height", the highest first.
export function readPeaks(text = "") {
  return text
    .split(" ")
    .filter(Boolean)
    .map((peak) => peak.split(":").map(Number))
    .map(([mz, height]) => ({ mz, height }));
}

// Each peak is in one pair at most, and one of equal m/z comes before one that is shifted.
function pairPeaks(upper, lower, shift, { ppm, da }) {
  const pairs = [];
  for (const by of [0, shift]) {
    for (const peak of upper) {
      const reach = Math.max(ppm * 1e-6 * peak.mz, da);
      const isFree = (other) => !pairs.some((pair) => pair.upper === peak || pair.lower === other);
      const partner = lower.find((other) => Math.abs(peak.mz - by - other.mz) <= reach && isFree(other));
      if (partner) pairs.push({ upper: peak, lower: partner, isShifted: by !== 0 });
    }
  }
  return pairs;
}

function svgPart(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

// `upper` and `lower` each have a `title`, a precursor `mz` and `peaks`. Returns the plot, and a line about it.
export function drawMirror(upper, lower, tolerance, width) {
  const shift = upper.mz - lower.mz;
  const pairs = pairPeaks(upper.peaks, lower.peaks, shift, tolerance);
  const every = [...upper.peaks, ...lower.peaks].map((peak) => peak.mz);
  const low = Math.min(...every) - 1;
  const high = Math.max(...every) + 1;
  const xOf = (mz) => MIRROR.margin + ((mz - low) / (high - low)) * (width - 2 * MIRROR.margin);
  const middle = MIRROR.height / 2;
  const colourOf = (pair) => (pair ? MIRROR[pair.isShifted ? "shifted" : "same"] : MIRROR.alone);
  const parts = [svgPart("path", { d: `M0 ${middle}H${width}`, stroke: "#222" })];
  const tipOf = (peak, sign) =>
    middle + sign * MIRROR.half * Math.sqrt(Math.min(Math.max(peak.height, 0.5), 100) / 100);
  for (const pair of pairs.filter(({ isShifted }) => isShifted)) {
    const d = `M${xOf(pair.upper.mz)} ${tipOf(pair.upper, -1)}L${xOf(pair.lower.mz)} ${tipOf(pair.lower, 1)}`;
    parts.push(svgPart("path", { d, stroke: MIRROR.shifted, "stroke-dasharray": "2 3" }));
  }
  for (const [side, spectrum, sign] of [
    ["upper", upper, -1],
    ["lower", lower, 1],
  ]) {
    const labelled = [];
    for (const peak of spectrum.peaks) {
      const pair = pairs.find((each) => each[side] === peak);
      const x = xOf(peak.mz);
      const line = {
        d: `M${x} ${middle}V${tipOf(peak, sign)}`,
        stroke: colourOf(pair),
        "stroke-width": pair ? 2.5 : 1,
      };
      parts.push(svgPart("path", line, svgPart("title", {}, `m/z ${peak.mz.toFixed(4)}`)));
      if (peak.height < 3 || labelled.some((other) => Math.abs(other - x) < 54)) continue;
      labelled.push(x);
      const y = tipOf(peak, sign) + (sign > 0 ? 12 : -4);
      parts.push(svgPart("text", { x, y, "text-anchor": "middle" }, peak.mz.toFixed(3)));
    }
    parts.push(svgPart("text", { x: 0, y: sign > 0 ? MIRROR.height - 3 : 11, "font-weight": "bold" }, spectrum.title));
  }
  const shifted = pairs.filter((pair) => pair.isShifted).length;
  const summary = `${counted(pairs.length - shifted, "peak")} the same (blue), and ${shifted} shifted by ${shift.toFixed(4)} (red). Heights are square roots.`;
  const frame = { viewBox: `0 0 ${width} ${MIRROR.height}`, "font-size": 11, role: "img", "aria-label": summary };
  return [svgPart("svg", frame, ...parts), make("p", { className: "quiet" }, summary)];
}
