// The table of a batch or a report: one line a spectrum. Only a page of it is in the document, so that it stays quick.
"use strict";

class Overview {
  static PAGE = 50;
  static COLUMNS = [
    ["query", "Spectrum"],
    ["retention_time", "RT (min)", (seconds) => (seconds / 60).toFixed(2)],
    ["precursor_mz", "Precursor", (mz) => mz.toFixed(4)],
    ["precursor_intensity", "Intensity", (height) => height.toExponential(1)],
    ["peaks", "Peaks", String],
    ["candidates", "Candidates", String],
    ["name", "Top hit"],
    ["adduct", "Ion"],
    ["confidence", "Confidence", (share) => share.toFixed(2)],
    ["score", "Score", (score) => score.toFixed(2)],
    ["fit", "Fit", (fit) => fit.toFixed(3)],
    ["entropy", "Entropy", (score) => score.toFixed(3)],
    ["kind", "Evidence"],
  ];
  static SIDE_BY_SIDE = [["predicted_hit", "Best predicted"], ["measured_hit", "Best measured"], ["agreement", "Agreement"]];

  // `opener` makes the link or button that opens a row.
  constructor(opener) {
    Object.assign(this, { opener, root: document.getElementById("overview"), rows: [], page: 0, sort: null, bothKinds: false });
    this.root.addEventListener("input", () => this.draw(0));
    this.root.querySelector("[data-download]").onclick = () => this.download();
    for (const button of this.root.querySelectorAll("[data-page]")) button.onclick = () => this.draw(this.page + +button.dataset.page);
  }

  add(rows) {
    for (const row of rows) this.rows.push({ ...row, number: this.rows.length });
    this.bothKinds ||= rows.some((row) => row.agreement === "both" || row.agreement === "conflict");
    this.draw(this.page);
  }

  filtered() {
    let rows = this.rows;
    for (const { value, dataset: { filter } } of this.root.querySelectorAll("[data-filter]")) {
      if (!value) continue;
      const text = value.toLowerCase();
      if (filter === "text") rows = rows.filter((row) => [row.query, row.name, row.id, row.formula, row.inchikey].join("\n").toLowerCase().includes(text));
      else if (filter === "kind") rows = rows.filter((row) => [row.status, row.kind, row.agreement].includes(value));
      else rows = rows.filter((row) => (row[filter] ?? -1) >= +value);
    }
    if (!this.sort) return rows;
    const { key, sign } = this.sort, words = new Intl.Collator("en", { numeric: true }), missing = (row) => (row[key] ?? "") === "";
    const order = (a, b) => (typeof a[key] === "number" ? a[key] - b[key] : words.compare(a[key], b[key]));
    return [...rows].sort((a, b) => missing(a) - missing(b) || (missing(a) ? 0 : sign * order(a, b)));
  }

  draw(page) {
    const rows = this.filtered(), last = Math.max(Math.ceil(rows.length / Overview.PAGE) - 1, 0);
    const filled = ([key]) => key === "name" || this.rows.some((row) => (row[key] ?? "") !== "");
    const columns = [...Overview.COLUMNS, ...(this.bothKinds ? Overview.SIDE_BY_SIDE : [])].filter(filled);
    this.page = Math.min(Math.max(page, 0), last);
    const first = this.page * Overview.PAGE, shown = rows.slice(first, first + Overview.PAGE), head = this.root.querySelector("thead tr");
    if (head.dataset.keys !== String(columns.map(([key]) => key))) {
      head.dataset.keys = columns.map(([key]) => key);
      head.replaceChildren(...columns.map((column) => this.heading(column)));
    }
    this.root.querySelector("tbody").replaceChildren(...shown.map((row) => make("tr", {}, ...columns.map((column) => this.cell(row, column)))));
    const count = rows.length ? `${first + 1} to ${first + shown.length} of ${rows.length.toLocaleString("en")}` : "No spectrum fits the filters";
    this.root.querySelector("[data-count]").textContent = this.rows.length ? count : "";
    this.root.querySelector("[data-page='-1']").disabled = this.page === 0;
    this.root.querySelector("[data-page='1']").disabled = this.page === last;
  }

  heading([key, title, layout]) {
    const cell = make("th", { className: layout ? "n" : "", scope: "col" });
    const onclick = () => {
      this.sort = { key, sign: this.sort?.key === key ? -this.sort.sign : layout ? -1 : 1 };
      for (const other of cell.parentNode.cells) other.removeAttribute("aria-sort");
      cell.setAttribute("aria-sort", this.sort.sign > 0 ? "ascending" : "descending");
      this.draw(0);
    };
    cell.append(make("button", { type: "button", onclick }, title));
    return cell;
  }

  cell(row, [key, , layout]) {
    if (layout) return make("td", { className: "n" }, row[key] == null ? "" : layout(row[key]));
    if (key === "name" && row.status !== "ok") return make("td", { className: "quiet" }, row.status);
    const text = key === "name" ? (row.name || row.id) + (row.tied > 1 ? ` (${row.tied} tie)` : "") : row[key] ?? "";
    return make("td", { title: text }, key === "name" || key === "query" ? this.opener(row, text, key === "name") : text);
  }

  download() {
    const keys = [...new Set(this.rows.flatMap(Object.keys))].filter((key) => key !== "number");
    // A spreadsheet would run text that begins like a formula.
    const quoted = (text) => `"${(/^\s*[=+\-@]/.test(text) ? "'" : "") + text.replaceAll('"', '""')}"`;
    const line = (values) => values.map((value) => (typeof value === "string" ? quoted(value) : value ?? "")).join(",") + "\r\n";
    const table = new Blob(["\ufeff", line(keys), ...this.filtered().map((row) => line(keys.map((key) => row[key])))], { type: "text/csv" });
    const link = make("a", { href: URL.createObjectURL(table), download: "chopmatch.csv" });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  }
}
