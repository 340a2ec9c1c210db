// A sortable table of any length. Only the rows in sight are in the document, so that it stays quick.
import { make } from "./evidence.js";

// In whole per cents, rounded down, and never certain.
export const percent = (confidence) => `${Math.min(Math.floor(100 * confidence + 1e-6), 99)}%`;
export const counted = (number, one, many = `${one}s`) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;

export function wrongShare(confidences) {
  const share = 1 - confidences.reduce((sum, each) => sum + each, 0) / confidences.length;
  return share < 0.005 ? "under 1%" : `${Math.round(100 * share)}%`;
}

export class Table {
  // A column has a `title`, a `value` to sort by, and may have a `cell`, a `width` and a `className`.
  constructor(box, { columns, rowHeight, onsort, onchoose, classOf = () => "" }) {
    Object.assign(this, { box, columns, rowHeight, onsort, classOf, rows: [], chosen: null, sort: null });
    this.body = make("tbody", {
      onclick: ({ target }) => target.closest("tr")?.row && onchoose(target.closest("tr").row),
    });
    box.replaceChildren(
      make("table", {}, make("thead", {}, make("tr", {}, ...columns.map((column) => this.heading(column)))), this.body),
    );
    box.onscroll = () => this.draw();
    new ResizeObserver(() => this.draw()).observe(box);
  }

  heading(column) {
    const cell = make("th", { className: column.className ?? "", scope: "col" });
    const onclick = () => {
      this.sortBy(column, this.sort?.column === column ? -this.sort.sign : (column.first ?? 1));
      this.onsort();
    };
    if (column.width) cell.style.width = `${column.width}px`;
    cell.append(make("button", { type: "button", onclick }, column.title));
    return cell;
  }

  sortBy(column, sign) {
    this.sort = { column, sign };
    const headings = this.box.querySelectorAll("th");
    for (const heading of headings) heading.removeAttribute("aria-sort");
    headings[this.columns.indexOf(column)].setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  }

  // The order as text for an address: the column's title, after a minus if it falls.
  get sortState() {
    return this.sort ? `${this.sort.sign < 0 ? "-" : ""}${this.sort.column.title}` : "";
  }

  restoreSort(state) {
    const column = this.columns.find(({ title }) => title === state?.replace(/^-/, ""));
    if (column) this.sortBy(column, state.startsWith("-") ? -1 : 1);
  }

  // Rows without a value come last, either way.
  sorted(rows) {
    if (!this.sort) return rows;
    const {
        column: { value },
        sign,
      } = this.sort,
      words = new Intl.Collator("en", { numeric: true }),
      has = (row) => (value(row) ?? "") !== "";
    const order = (a, b) => (typeof a === "number" ? a - b : words.compare(a, b));
    return [...rows.filter(has).sort((a, b) => sign * order(value(a), value(b))), ...rows.filter((row) => !has(row))];
  }

  show(rows) {
    this.rows = rows;
    this.draw();
  }

  choose(row) {
    const place = this.rows.indexOf((this.chosen = row)),
      { box, rowHeight } = this;
    const lowest = (place + 1) * rowHeight + this.body.offsetTop - box.clientHeight;
    if (place >= 0) box.scrollTop = Math.min(Math.max(box.scrollTop, lowest), place * rowHeight);
    this.draw();
  }

  // The row so many after the chosen one.
  step(by) {
    return this.rows[Math.min(Math.max(this.rows.indexOf(this.chosen) + by, 0), this.rows.length - 1)];
  }

  draw() {
    const { box, rows, rowHeight } = this,
      count = Math.ceil(box.clientHeight / rowHeight) + 12;
    const first = Math.max(Math.min(Math.floor(box.scrollTop / rowHeight) - 6, rows.length - count), 0),
      shown = rows.slice(first, first + count);
    const sized = (line, times) => ((line.style.height = `${times * rowHeight}px`), line);
    const cell = (row, column) => {
      const content = make(
        "td",
        { className: column.className ?? "" },
        ...[(column.cell ?? column.value)(row) ?? ""].flat(),
      );
      return Object.assign(content, { title: content.textContent });
    };
    const lines = shown.map((row) => {
      const line = make(
        "tr",
        { row, className: this.classOf(row), ariaSelected: row === this.chosen },
        ...this.columns.map((column) => cell(row, column)),
      );
      return sized(line, 1);
    });
    const gap = (times) => sized(make("tr", { ariaHidden: true }), times);
    this.body.replaceChildren(gap(first), ...lines, gap(rows.length - first - shown.length));
  }
}
