// The columns of a study's table.
import { kindOf, KINDS, styled } from "./charts.js";
import { make } from "./evidence.js";
import { percent } from "./table.js";

// `foldButton(row)` gives what unfolds a compound's other ions, if it has any.
export function studyColumns(isCompared, foldButton) {
  const number = (title, key, width, layout, className) => {
    const cell = (row) => (row[key] == null ? "" : layout(row[key]));
    return { title, width, className, value: (row) => row[key], cell };
  };
  const note = (row) => [row.blank && "in blanks", row.note].filter(Boolean).join("; ");
  const idCell = (row) => make("bdi", {}, row.id);
  const ofComparison = [
    { ...number("log₂FC", "fold", 60, (fold) => (Math.round(10 * fold) / 10 || 0).toFixed(1), "n"), first: -1 },
    number("q", "q", 54, (q) => (q < 0.001 ? q.toExponential(0) : q.toFixed(3)), "n"),
  ];
  // A comparison's columns take the room of others, so that names are not cut.
  const [lesser, least] = isCompared ? ["lesser", "least"] : ["", ""];
  return [
    { title: "Feature", width: 66, className: "wide id", value: (row) => row.id, cell: idCell },
    {
      title: "Answer",
      value: (row) => row.annotation,
      cell: (row) => [...foldButton(row), ...answerCell(row, isCompared)],
    },
    ...(isCompared ? [] : [{ title: "Level", width: 52, className: "wide lesser", value: (row) => row.level }]),
    { ...number("Conf.", "confidence", 50, percent, `n ${least}`), first: -1 },
    number("m/z", "mz", 82, (mz) => mz.toFixed(4), `n ${least}`),
    number("Min", "seconds", 54, (seconds) => (seconds / 60).toFixed(2), `n wide ${lesser}`),
    ...(isCompared ? ofComparison : [{ title: "Note", width: 76, className: "wide quiet", value: note }]),
    { title: "✓", width: 38, className: "marks", first: -1, value: decisionMarks },
  ];
}

function decisionMarks(row) {
  const mark = row.decision === "accepted" ? "✓" : row.rejected ? "✗" : "";
  return mark + (row.comment ? "✎" : "");
}

// While groups are compared there is no column of notes, so the answer says what the blanks hold.
function answerCell(row, isCompared) {
  const lack = ["ok", "no candidate"].includes(row.status) ? "no answer" : row.status;
  const lead = row.related ? `like ${row.related}` : lack;
  const text = row.relation || row.annotation || (row.decision ? row.rejected : lead);
  const dot = styled("i", { background: KINDS[kindOf(row)] });
  const inBlanks = isCompared && row.blank ? [make("small", { className: "band" }, "in blanks"), " "] : [];
  return [dot, ...inBlanks, make("span", { className: row.annotation ? "" : "quiet" }, text)];
}
