// The filters of a study's table. The form holds their values, the charts' too.
import { differs, kindOf } from "./charts.js";

export class Filters {
  constructor(form, { scatters, errors }) {
    this.form = form;
    this.scatters = scatters;
    this.errors = errors;
  }

  get values() {
    return Object.fromEntries(new FormData(this.form));
  }

  set(values) {
    for (const [name, value] of Object.entries(values)) this.form.elements[name].value = value;
  }

  restore(state) {
    for (const field of this.form.elements) {
      if (field.name) field[field.type === "checkbox" ? "checked" : "value"] = state.get(field.name) ?? "";
    }
  }

  clear() {
    this.restore(new URLSearchParams());
  }

  // A test of a row for each chart, by its name, and one for all the other fields.
  tests() {
    const given = this.values;
    const isFound = this.finder(this.text);
    const review = {
      undecided: (row) => !row.decision,
      accepted: (row) => row.decision === "accepted",
      rejected: (row) => row.rejected,
      commented: (row) => row.comment,
    }[given.review];
    return {
      kind: (row) => !given.kind || kindOf(row) === given.kind,
      class: (row) => !given.class || row.class === given.class,
      ppm: (row) => !given.ppm || this.errors.binOf(row) === Number(given.ppm),
      ...Object.fromEntries(Object.entries(this.scatters).map(([id, plot]) => [id, (row) => plot.passes(row, given)])),
      others: (row) =>
        (!review || review(row)) &&
        (!given.confidence || (row.confidence != null && 100 * row.confidence + 1e-6 >= given.confidence)) &&
        (!given.differs || (differs(row.main) && given.differs !== (row.main.fold > 0 ? "down" : "up"))) &&
        !(given.background && row.main.background) &&
        !(given.blank && row.blank) &&
        isFound(row),
    };
  }

  get text() {
    return this.form.elements.text.value
      .trim()
      .toLowerCase()
      .replace(/^m\/?z[\s:=]*(?=\d)/, "");
  }

  // A test of whether the text is a row's whole id, name or formula.
  exactTest() {
    const { text } = this;
    const words = (row) => [row.id, row.annotation, row.formula, row.structure, ...row.ids.split(/[\s;]+/)];
    return (row) => Boolean(text) && words(row).some((word) => word.toLowerCase() === text);
  }

  // A number with decimals is also an m/z: within the study's tolerance, or the digits that were typed.
  finder(text) {
    const words = (row) => [
      row.id,
      row.annotation,
      row.formula,
      row.class,
      row.rejected,
      row.comment,
      row.note,
      row.ids,
      row.related,
      row.structure,
    ];
    const hasText = (row) => [...words(row), row.mz?.toFixed(4)].join("\n").toLowerCase().includes(text);
    const [, kind, number] = /^(family|series) (\d+)$/.exec(text) ?? [];
    if (kind) return (row) => parseInt(row[kind]) === Number(number);
    const [, whole, decimals] = /^(\d+)[.,](\d+)$/.exec(text) ?? [];
    if (!decimals) return text ? hasText : () => true;
    const mz = Number(`${whole}.${decimals}`);
    const { ppm, da } = this.form.dataset;
    const reach = Math.max(ppm * 1e-6 * mz, da, 0.5 * 10 ** -decimals.length);
    return (row) => (row.mz != null && Math.abs(row.mz - mz) <= reach) || hasText(row);
  }
}

// An empty limit is none.
export function isWithin(value, low, high) {
  if (!low && !high) return true;
  return value != null && value >= (low || -Infinity) && value <= (high || Infinity);
}
