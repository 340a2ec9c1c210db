// The report of a search: one line a spectrum, which opens its top hit.
import { make, showEvidence } from "./evidence.js";
import { unpack } from "./packs.js";
import { counted, percent, Table, wrongShare } from "./table.js";

const { rows, packed, bothKinds } = JSON.parse(document.getElementById("data").textContent);
const root = document.getElementById("overview"),
  box = root.querySelector(".rows");
const line = (text, className = "") => make("div", { className }, text ?? "");
const number = (title, key, width, layout, className = "n wide") => ({
  title,
  width,
  className,
  first: -1,
  value: (row) => row[key],
  cell: (row) => (row[key] == null ? "" : layout(row[key])),
});
const topHit = (row) =>
  row.status === "ok" ? (row.name || row.id) + (row.tied > 1 ? ` (${row.tied} tie)` : "") : row.status;
const sides = (row) => [line(row.predicted_hit ?? "–"), line(row.measured_hit ?? "–", "quiet")];
const ofBothKinds = [
  { title: "Agreement", width: 116, className: "wide", value: (row) => row.agreement },
  { title: "Predicted, measured", width: 190, className: "wide", value: (row) => row.predicted_hit, cell: sides },
];
// Names and ids come first. What a window has no room for is reached by scrolling.
const columns = [
  { title: "Spectrum", className: "id", value: (row) => row.query, cell: (row) => line(row.query) },
  {
    title: "Top hit",
    value: (row) => row.name,
    cell: (row) => [line(topHit(row), row.status === "ok" ? "link" : "quiet"), line(row.note, "quiet")],
  },
  number("Confidence", "confidence", 98, percent, "n"),
  ...(bothKinds ? ofBothKinds : []),
  { title: "Ion", width: 108, className: "wide", value: (row) => row.adduct },
  number("Precursor", "precursor_mz", 88, (mz) => mz.toFixed(4)),
  number("Minutes", "retention_time", 72, (seconds) => (seconds / 60).toFixed(2)),
  number("Fit", "fit", 56, (fit) => fit.toFixed(3)),
  number("Entropy", "entropy", 74, (score) => score.toFixed(3)),
  { title: "Evidence", width: 84, className: "wide", value: (row) => row.kind },
  number("Intensity", "precursor_intensity", 76, (height) => height.toExponential(1)),
  number("Peaks", "peaks", 58, String),
];
const filled = columns.filter(
  (column) => !column.className?.includes("wide") || rows.some((row) => column.value(row) != null),
);
const table = new Table(box, { columns: filled, rowHeight: 46, onsort: draw, onchoose: open });
const longestId = rows.reduce((most, row) => Math.max(most, row.query?.length ?? 0), 0);
box.style.setProperty("--id-width", `${Math.min(Math.max(16 + 8.5 * longestId, 90), 260)}px`);
box.style.setProperty("--fixed-width", `${filled.reduce((sum, column) => sum + (column.width ?? 0), 0)}px`);

async function open(row) {
  table.choose(row);
  if (!packed) return document.getElementById(`spectrum-${rows.indexOf(row)}`).focus();
  const dialog = document.querySelector("dialog");
  showEvidence(dialog.lastChild, await unpack(packed, rows.indexOf(row)));
  dialog.showModal();
}

function passes(row, { value, dataset: { filter } }) {
  if (filter === "text")
    return [row.query, row.name, row.id, row.formula, row.inchikey, row.note]
      .join("\n")
      .toLowerCase()
      .includes(value.toLowerCase());
  if (filter === "confidence") return row.confidence != null && parseInt(percent(row.confidence)) >= +value;
  return filter === "kind" ? [row.status, row.kind, row.agreement].includes(value) : (row[filter] ?? -1) >= +value;
}

function draw() {
  const filters = [...root.querySelectorAll("[data-filter]")].filter((field) => field.value);
  table.show(table.sorted(rows.filter((row) => filters.every((field) => passes(row, field)))));
  const confidences = table.rows.filter((row) => row.status === "ok").map((row) => row.confidence);
  const wrong = confidences.length ? ` Expected share of wrong names among these: ${wrongShare(confidences)}.` : "";
  root.querySelector("[data-count]").textContent =
    `${counted(table.rows.length, "spectrum", "spectra")} shown, ${confidences.length.toLocaleString("en")} with a hit.${wrong}`;
}

function download() {
  const keys = [...new Set(rows.flatMap(Object.keys))];
  // A spreadsheet would run text that begins like a formula.
  const quoted = (text) => `"${(/^\s*[=+\-@]/.test(text) ? "'" : "") + text.replaceAll('"', '""')}"`;
  const cells = (values) =>
    values.map((value) => (typeof value === "string" ? quoted(value) : (value ?? ""))).join(",") + "\r\n";
  const file = new Blob(["\ufeff", cells(keys), ...table.rows.map((row) => cells(keys.map((key) => row[key])))], {
    type: "text/csv",
  });
  const link = make("a", { href: URL.createObjectURL(file), download: "chopmatch.csv" });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

root.oninput = draw;
root.querySelector("[data-download]").onclick = download;
box.onkeydown = (event) => {
  const by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (by) (event.preventDefault(), table.choose(table.step(by)));
  if (event.key === "Enter" && event.target === box && table.chosen) (event.preventDefault(), open(table.chosen));
};
draw();
