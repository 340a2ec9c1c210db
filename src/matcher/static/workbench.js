// A study's table, charts and chosen feature. It changes nothing; review.js adds the decisions.
"use strict";

class Workbench {
  // `fetchFeature` gives the HTML of a feature's panel.
  constructor({ fields, rows }, fetchFeature) {
    this.named = (values) => Object.fromEntries(fields.map((field, place) => [field, values[place]]));
    Object.assign(this, { fetchFeature, rows: rows.map(this.named), unfolded: new Set(), lingering: new Set(), passing: [], requests: 0 });
    [this.form, this.panel] = ["filters", "feature"].map((id) => document.getElementById(id));
    const kinds = Object.keys(KINDS), surest = (a, b) => kinds.indexOf(kindOf(a)) - kinds.indexOf(kindOf(b)) || b.confidence - a.confidence;
    // The order is fixed now, so that a row stays under the hand when it is decided.
    this.mains = this.rows.filter((row) => !row.relation).sort(surest);
    this.ions = Map.groupBy(this.rows.filter((row) => row.relation), (row) => row.group);
    this.table = new Table(document.querySelector(".rows"), {
      columns: this.columns(),
      rowHeight: 28,
      onsort: () => this.filter(),
      onchoose: (row) => this.choose(row),
      classOf: (row) => `${row.relation ? "ion" : ""} ${row.decision}`,
    });
    this.errors = new ErrorChart(document.querySelector("#errors div"), this.rows);
    this.map = new FeatureMap(document.querySelector("#map canvas"), this.rows, { onrange: (range) => this.set(range), onchoose: (row) => this.reveal(row) });
  }

  columns() {
    const number = (title, key, width, layout, className) => ({ title, width, className, value: (row) => row[key], cell: (row) => (row[key] == null ? "" : layout(row[key])) });
    const marks = (row) => [{ accepted: "✓", rejected: "✗" }[row.decision], row.comment && "✎"].filter(Boolean).join("");
    return [
      { title: "Feature", width: 70, className: "wide", value: (row) => row.id },
      { title: "Answer", value: (row) => row.annotation, cell: (row) => this.answerCell(row) },
      { title: "Level", width: 52, className: "wide", value: (row) => row.level },
      { ...number("Conf.", "confidence", 54, percent, "n"), first: -1 },
      number("m/z", "mz", 80, (mz) => mz.toFixed(4), "n"),
      number("Min", "seconds", 50, (seconds) => (seconds / 60).toFixed(2), "n wide"),
      { title: "Note", width: 84, className: "wide quiet", value: (row) => [row.blank && "in blanks", row.note].filter(Boolean).join("; ") },
      { title: "✓", width: 38, className: "marks", first: -1, value: marks },
    ];
  }

  answerCell(row) {
    const text = row.annotation || (row.decision ? row.rejected : ["ok", "no candidate"].includes(row.status) ? "no answer" : row.status);
    const parts = [styled("i", { background: KINDS[kindOf(row)] }), make("span", { className: row.annotation ? "" : "quiet" }, row.relation || text)];
    const ions = !row.relation && this.ions.get(row.group);
    if (!ions) return parts;
    const isOpen = this.unfolded.has(row.group), onclick = () => this.fold(row, !isOpen);
    return [make("button", { type: "button", className: "fold", tabIndex: -1, ariaExpanded: isOpen, ariaLabel: counted(ions.length, "other ion"), onclick }, `${isOpen ? "▾" : "▸"}${ions.length + 1}`), ...parts];
  }

  // The address holds the filters and the feature, so that Back and Reload come back to them.
  start() {
    const state = new URLSearchParams(location.hash.slice(1));
    for (const field of this.form.elements) if (field.name) field[field.type === "checkbox" ? "checked" : "value"] = state.get(field.name) ?? "";
    this.form.oninput = () => this.set({});
    this.form.onsubmit = (event) => event.preventDefault();
    document.getElementById("unfilter").onclick = () => (this.form.reset(), this.set({ kind: "", class: "", ppm: "" }));
    this.panel.addEventListener("click", ({ target }) => target.dataset.feature && this.reveal(this.rows[target.dataset.feature]));
    document.addEventListener("click", ({ target }) => document.querySelectorAll(".menu[open]").forEach((menu) => (menu.open = menu.contains(target))));
    document.addEventListener("keydown", (event) => this.onKey(event));
    this.filter();
    this.reveal(this.rows[state.get("feature")] ?? this.table.rows[0]);
    this.table.box.focus({ preventScroll: true });
  }

  onKey(event) {
    if (event.key === "Escape") return document.querySelectorAll(".menu[open]").forEach((menu) => (menu.open = false)), this.table.box.focus();
    if (event.target.matches("input, select") || event.ctrlKey || event.metaKey || event.altKey) return;
    const by = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, End: 1e9, Home: -1e9 }[event.key], { chosen } = this.table;
    if (by) this.choose(this.table.step(by));
    else if (event.key === "/") this.form.elements.text.focus();
    else if (["ArrowRight", "ArrowLeft"].includes(event.key) && chosen) this.fold(chosen, event.key === "ArrowRight");
    else if (!this.onOtherKey?.(event.key.toLowerCase())) return;
    event.preventDefault();
  }

  set(values) {
    for (const [name, value] of Object.entries(values)) this.form.elements[name].value = value;
    this.lingering.clear();
    this.filter();
    this.table.box.scrollTop = 0;
    if (this.table.rows.includes(this.table.chosen)) this.table.choose(this.table.chosen);
    else this.choose(this.table.rows[0]);
  }

  tests() {
    const given = Object.fromEntries(new FormData(this.form)), text = given.text.trim().toLowerCase();
    const within = (value, low, high) => (!low && !high) || (value != null && value >= (low || -Infinity) && value <= (high || Infinity));
    const words = (row) => [row.id, row.annotation, row.formula, row.class, row.rejected, row.comment, row.note, row.mz?.toFixed(4)].join("\n").toLowerCase();
    return {
      given,
      kind: (row) => !given.kind || kindOf(row) === given.kind,
      class: (row) => !given.class || row.class === given.class,
      ppm: (row) => !given.ppm || this.errors.binOf(row) === +given.ppm,
      range: (row) => within(this.map.time(row), given.start, given.end) && within(row.mz, given.low, given.high),
      others: (row) =>
        (!given.review || (given.review === "commented" ? row.comment : (row.decision || "undecided") === given.review)) &&
        within(row.confidence, given.confidence) && !(given.blank && row.blank) && (!text || words(row).includes(text)),
    };
  }

  filter() {
    const { given, others, ...tests } = this.tests(), rows = this.rows.filter(others), set = (name) => (value) => this.set({ [name]: value });
    const without = (name) => Object.entries(tests).reduce((left, [key, test]) => (key === name ? left : left.filter(test)), rows);
    this.passing = without("");
    drawLegend(document.querySelector(".legend"), without("kind"), given.kind, set("kind"));
    drawClasses(document.querySelector("#classes div"), without("class"), given.class, set("class"));
    this.errors.draw(without("ppm"), given.ppm, set("ppm"));
    this.map.draw(without("range"), given);
    document.getElementById("unfilter").disabled = !Object.values(given).some(Boolean);
    this.list();
    this.remember();
  }

  // A group is shown if any of its ions passes, and open if only those within it do. A row that a decision has taken
  // out of the filter lingers, so that the next key or click cannot land on another feature.
  list() {
    const passing = new Set([...this.passing, ...this.lingering]), ions = (row) => this.ions.get(row.group) ?? [];
    const mains = this.table.sorted(this.mains.filter((row) => passing.has(row) || ions(row).some((ion) => passing.has(ion))));
    const within = (row) => (this.unfolded.has(row.group) ? ions(row) : passing.has(row) ? [] : ions(row).filter((ion) => passing.has(ion)));
    this.table.show(mains.flatMap((row) => [row, ...within(row)]));
    const answered = this.passing.filter((row) => row.annotation), open = answered.filter((row) => !row.decision).map((row) => row.confidence);
    const wrong = open.length ? ` Expected wrong${open.length < answered.length ? `, of the ${open.length.toLocaleString("en")} undecided` : ""}: ${wrongShare(open)}.` : "";
    document.querySelector("[data-count]").textContent = `${counted(this.passing.length, "feature")} of ${counted(new Set(this.passing.map((row) => row.group ?? row)).size, "compound")}; ${counted(answered.length, "answer")}.${wrong}`;
  }

  fold(row, isOpen) {
    if (!row.group) return;
    this.unfolded[isOpen ? "add" : "delete"](row.group);
    this.list();
    if (!isOpen && this.table.chosen?.relation && this.table.chosen.group === row.group) this.choose(this.mains.find((main) => main.group === row.group));
  }

  reveal(row) {
    if (row?.relation) this.fold(row, true);
    this.choose(row);
  }

  // Only the answer to the latest request is shown. Until it comes, the old panel takes no clicks.
  async choose(row, claim = "") {
    const request = ++this.requests, isSame = row === this.table.chosen;
    this.table.choose(row);
    this.map.draw(undefined, undefined, row ?? null);
    this.remember();
    if (!row) return this.panel.replaceChildren(make("p", { className: "quiet" }, "No feature passes the filters."));
    this.panel.ariaBusy = !isSame;
    const html = await (this.loading = this.fetchFeature(row.number, claim));
    if (request !== this.requests) return;
    this.show(html, isSame);
    Object.assign(this.panel, { ariaBusy: false, row });
    if (!isSame) this.panel.scrollTop = 0;
  }

  show(html) {
    showEvidence(this.panel, html);
  }

  remember() {
    clearTimeout(this.remembering);
    // Browsers limit how often an address may change.
    this.remembering = setTimeout(() => {
      const state = new URLSearchParams([...new FormData(this.form), ["feature", String(this.table.chosen?.number ?? "")]].filter(([, value]) => value));
      history.replaceState(null, "", `#${state}`);
    }, 150);
  }
}
