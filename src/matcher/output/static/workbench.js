// A study's table, charts and chosen feature. It changes nothing; review.js adds the decisions.
//
// A view is what the panel shows: a `row`, and the `claim` whose evidence is drawn, and perhaps the row of a relative
// `beside` it. Loading it adds its `html`, the `revision` of its decision and its `candidates`. A loaded view never
// changes, so whatever holds one knows what was seen.
import { drawClasses, drawLegend, ErrorChart, kindOf, KINDS } from "./charts.js";
import { studyColumns } from "./columns.js";
import { make, showEvidence } from "./evidence.js";
import { Filters } from "./filters.js";
import { drawBeside, drawPathwayMenu, loadRelative } from "./relatives.js";
import { makeScatters } from "./scatter.js";
import { counted, Table, wrongShare } from "./table.js";

export class Workbench {
  panel = document.getElementById("feature");
  evidence = document.getElementById("evidence");
  fault = document.getElementById("fault");
  wanted = null; // the view that the user last asked for
  drawn = null; // the view on the screen
  queue = Promise.resolve();
  waiting = 0; // steps in the queue
  pointerReleased = Promise.resolve();
  unfolded = new Set(); // groups
  passing = []; // the rows that pass the filters
  lingering = new Set(); // rows that a decision took out of the filters, and that stay until those change

  // `fetchPanel(number, claim)` gives the HTML of a feature's panel.
  constructor({ fields, rows, differences }, fetchPanel) {
    this.fields = fields;
    this.fetchPanel = fetchPanel;
    this.rows = rows.map((values) => this.named(values));
    this.isCompared = differences.length > 0;
    this.setDifferences(differences);
    // The order is fixed now, so that a row stays under the hand when it is decided.
    this.ordered = this.rows;
    this.regroup();
    this.ordered = this.mains.sort(surestFirst).flatMap((row) => [row, ...this.ionsOf(row)]);
    this.table = new Table(document.querySelector(".rows"), {
      columns: studyColumns(this.isCompared, (row) => this.foldButton(row)),
      rowHeight: 28,
      onsort: () => this.filter(),
      onchoose: (row) => {
        this.choose(row);
        this.bringPanelIntoSight();
      },
      classOf: (row) => `${row.relation ? "ion" : ""} ${row.decision} ${row.rejected ? "has-rejection" : ""}`,
    });
    this.errors = new ErrorChart(document.querySelector("#errors div"), this.rows);
    this.scatters = makeScatters(this.rows, {
      onlimits: (limits) => this.setFilters(limits),
      onchoose: (row) => this.reveal(row),
    });
    this.filters = new Filters(document.getElementById("filters"), this);
  }

  named(values) {
    return Object.fromEntries(this.fields.map((field, place) => [field, values[place]]));
  }

  setDifferences(differences) {
    differences.forEach(([fold, p, q], number) => Object.assign(this.rows[number], { fold, p, q }));
  }

  // Each row learns its `main` ion, which speaks for the compound.
  regroup() {
    this.mains = this.ordered.filter((row) => !row.relation);
    const ions = this.ordered.filter((row) => row.relation);
    this.ions = Map.groupBy(ions, (row) => row.group);
    for (const row of this.rows) row.main = row;
    for (const main of this.mains) for (const ion of this.ionsOf(main)) ion.main = main;
  }

  ionsOf(row) {
    return (!row.relation && this.ions.get(row.group)) || [];
  }

  foldButton(row) {
    const others = this.ionsOf(row).length;
    if (!others) return [];
    const isOpen = this.unfolded.has(row.group);
    const button = make("button", { type: "button", className: "fold", tabIndex: -1, ariaExpanded: isOpen });
    button.ariaLabel = counted(others, "other ion");
    button.textContent = `${isOpen ? "▾" : "▸"}${others + 1}`;
    button.onclick = () => this.fold(row, !isOpen);
    return [button];
  }

  start() {
    this.filters.form.oninput = () => this.setFilters({});
    this.filters.form.onsubmit = (event) => event.preventDefault();
    document.getElementById("unfilter").onclick = () => {
      this.filters.clear();
      this.setFilters({});
    };
    this.evidence.addEventListener("click", ({ target }) =>
      this.onPanelClick(
        target.closest("[data-feature], [data-claim], [data-relative], [data-family], [data-back]")?.dataset ?? {},
      ),
    );
    document.addEventListener("click", ({ target }) => closeMenus(target));
    document.addEventListener("keydown", (event) => this.onKey(event));
    document.addEventListener("pointerdown", () => (this.pointerReleased = clickEnded()));
    addEventListener("popstate", () => this.restore());
    this.restore();
  }

  // The address holds the filters, the order and the feature, so that Back and Reload come back to them.
  restore() {
    const state = new URLSearchParams(location.hash.slice(1));
    this.filters.restore(state);
    this.table.restoreSort(state.get("sort"));
    this.lingering.clear();
    this.filter();
    this.reveal(this.rows[state.get("feature")] ?? this.table.rows[0], this.rows[state.get("beside")]);
    this.table.box.focus({ preventScroll: true });
  }

  onPanelClick({ feature, claim, relative, family, back, beside: parent }) {
    const { row, beside } = this.drawn ?? {};
    if (claim) return this.show({ row, claim, beside });
    if (!(feature || relative || family || back)) return;
    this.beginHistoryEntry();
    if (family) {
      this.filters.clear();
      this.setFilters({ text: `family ${family}` });
      this.table.box.focus({ preventScroll: true });
    } else this.reveal(this.rows[feature ?? relative ?? back], relative && (this.rows[parent] ?? row));
  }

  onKey(event) {
    const { key, target } = event;
    if (key === "Escape") {
      closeMenus();
      this.table.box.focus();
      return event.preventDefault(); // a search field would empty itself, and tell nobody
    }
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (target.matches("input:not([type=checkbox]), select, textarea")) return;
    const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: 10, PageUp: -10, End: Infinity, Home: -Infinity }[key];
    if (steps) this.choose(this.table.step(steps));
    else if (key === "/") this.filters.form.elements.text.focus();
    else if (key === "ArrowRight" || key === "ArrowLeft") this.fold(this.table.chosen, key === "ArrowRight");
    else if (!this.onLetter(key.toLowerCase())) return;
    event.preventDefault();
  }

  // Returns whether the key is a command.
  onLetter(key) {
    if (!this.wanted || !/^\d$/.test(key)) return false;
    const { row } = this.wanted;
    this.show(key === "0" ? { row, claim: "" } : { row, rank: Number(key), listedIn: this.wanted });
    return true;
  }

  setFilters(values) {
    this.filters.set(values);
    this.lingering.clear();
    this.filter();
    this.table.box.scrollTop = 0;
    const exact = this.table.rows.find(this.isExactMatch);
    if (exact && !(this.table.chosen && this.isExactMatch(this.table.chosen))) this.choose(exact);
    else if (this.table.rows.includes(this.table.chosen)) this.table.choose(this.table.chosen);
    else this.choose(this.table.rows[0]);
  }

  // Each chart shows the rows that the other filters leave.
  filter() {
    const given = this.filters.values;
    const { others, ...ofCharts } = this.filters.tests();
    const rows = this.rows.filter(others);
    this.isExactMatch = this.filters.exactTest();
    const without = (chart) =>
      Object.entries(ofCharts).reduce((left, [name, test]) => (name === chart ? left : left.filter(test)), rows);
    const setter = (name) => (value) => this.setFilters({ [name]: value });
    this.passing = without("");
    drawLegend(document.querySelector(".legend"), without("kind"), given.kind, setter("kind"));
    drawClasses(document.querySelector("#classes div"), without("class"), given.class, setter("class"));
    this.errors.draw(without("ppm"), given.ppm, setter("ppm"));
    for (const [id, plot] of Object.entries(this.scatters)) plot.show({ rows: without(id), limits: given });
    document.getElementById("unfilter").disabled = !Object.values(given).some(Boolean);
    document.querySelector("[data-count]").textContent = describeRows(this.passing);
    drawPathwayMenu(document.getElementById("pathways"), this.rows, (row) => {
      closeMenus();
      this.beginHistoryEntry();
      this.reveal(row);
      this.wanted.section = ".pathway";
    });
    this.list();
    this.remember();
  }

  // A group is shown if any of its ions passes, and open if only those within it do.
  list() {
    const passing = new Set([...this.passing, ...this.lingering]);
    const passingIons = (row) => this.ionsOf(row).filter((ion) => passing.has(ion));
    const within = (row) => {
      if (this.unfolded.has(row.group)) return this.ionsOf(row);
      return passingIons(row).filter((ion) => !passing.has(row) || this.isExactMatch(ion));
    };
    const mains = this.mains.filter((row) => passing.has(row) || passingIons(row).length);
    const isExact = (row) => [row, ...this.ionsOf(row)].some((ion) => passing.has(ion) && this.isExactMatch(ion));
    const { true: exact = [], false: others = [] } = Object.groupBy(this.table.sorted(mains), isExact);
    this.table.show([...exact, ...others].flatMap((row) => [row, ...within(row)]));
  }

  fold(row, isOpen) {
    if (!row?.group) return;
    this.unfolded[isOpen ? "add" : "delete"](row.group);
    this.list();
    const { chosen } = this.table;
    const isHidden = !isOpen && chosen?.relation && chosen.group === row.group;
    if (isHidden) this.choose(this.mains.find((main) => main.group === row.group));
  }

  reveal(row, beside) {
    if (row?.relation) this.fold(row, true);
    this.choose(row, beside);
  }

  choose(row, beside) {
    this.table.choose(row);
    for (const plot of Object.values(this.scatters)) plot.show({ chosen: row });
    this.remember();
    if (row) return this.show({ row, claim: "", beside });
    this.wanted = null;
    this.drawn = null;
    this.panel.ariaBusy = false;
    this.evidence.replaceChildren(make("p", { className: "quiet" }, "No feature passes the filters."));
  }

  // On a phone the panel lies below the table, whose top then goes to the top of the screen.
  bringPanelIntoSight() {
    if (this.panel.getBoundingClientRect().top > 0.6 * innerHeight) this.table.box.scrollIntoView();
  }

  // Until the view is drawn, the old panel takes no clicks. One that is no longer wanted is not loaded.
  show(view) {
    this.wanted = view;
    this.panel.ariaBusy = true;
    this.inTurn(async () => {
      try {
        if (view === this.wanted) await this.load(view);
      } catch (error) {
        view.hasFailed = true;
        if (view !== this.wanted) return;
        if (this.drawn?.row === view.row) this.wanted = this.drawn;
        else this.drawFailure(view);
        this.panel.ariaBusy = false;
        throw error;
      }
      if (view === this.wanted) this.draw(view);
    });
  }

  // Another feature's evidence must not stay beside the chosen row.
  drawFailure({ row }) {
    this.drawn = null;
    this.evidence.replaceChildren(make("p", { className: "note" }, `Feature ${row.id} could not be loaded.`));
  }

  async load(view) {
    if (view.html) return;
    if (view.rank) {
      await this.load(view.listedIn);
      view.claim = view.listedIn.candidates[view.rank - 1];
      if (!view.claim) throw new Error(`Feature ${view.row.id} has no candidate ${view.rank} to show.`);
    }
    const html = await this.fetchPanel(view.row.number, view.claim);
    const { content } = make("template", { innerHTML: html }); // escaped by its template
    const { shown, revision } = content.querySelector("article").dataset;
    const candidates = [...content.querySelectorAll("[data-key]")].map((button) => button.dataset.claim);
    const relative = view.beside && (await loadRelative(view, this.fetchPanel));
    Object.assign(view, { html, claim: shown, revision: Number(revision), candidates, relative });
  }

  draw(view) {
    const hadFocus = this.evidence.contains(document.activeElement);
    const focusedClaim = document.activeElement.dataset.claim;
    if (view.row !== this.drawn?.row || view.beside !== this.drawn.beside) this.panel.scrollTop = 0;
    showEvidence(this.evidence, view.html);
    if (view.relative) drawBeside(view, this.evidence);
    if (view.section) this.evidence.querySelector(view.section)?.scrollIntoView({ block: "nearest" });
    this.drawn = view;
    this.panel.ariaBusy = false;
    if (!hadFocus) return;
    const buttons = [...this.evidence.querySelectorAll("[data-claim]")];
    const same = buttons.find((button) => button.dataset.claim === focusedClaim);
    (same ?? this.table.box).focus({ preventScroll: true });
  }

  // Takes in changed rows. The panel goes on showing its claim, and nothing is redrawn in the middle of a click.
  async update(changedValues, differences) {
    const changed = changedValues.map((values) => this.named(values));
    const before = this.wanted;
    const again = before?.html && this.bearsOn(changed, before.row) && this.renewed(before);
    if (again) await this.load(again).catch(() => {});
    await this.pointerReleased;
    for (const values of changed) {
      const row = Object.assign(this.rows[values.number], values);
      if (this.table.rows.includes(row)) this.lingering.add(row);
    }
    if (differences) this.setDifferences(differences);
    this.regroup();
    if (this.table.chosen?.relation) this.unfolded.add(this.table.chosen.group);
    this.filter();
    if (!this.wanted) this.choose(this.table.rows[0]);
    if (again?.html && this.wanted === before) {
      this.wanted = again;
      this.draw(again);
    }
  }

  // A panel shows its feature's other ions, relatives and pathways too.
  bearsOn(changed, row) {
    const isTied = (other) =>
      row.parent ||
      other.parent ||
      (row.group && other.group === row.group) ||
      (row.family && other.family === row.family);
    return changed.some((other) => other.number === row.number || isTied(other) || isTied(this.rows[other.number]));
  }

  renewed({ row, claim, beside }) {
    return { row, claim, beside };
  }

  // Loads and changes run one at a time, in the order in which they were asked for.
  inTurn(step) {
    this.waiting++;
    this.queue = this.queue
      .then(step)
      .catch((error) => this.say("", error.message))
      .finally(() => this.waiting--);
  }

  say(news, fault) {
    document.getElementById("saved").textContent = news;
    this.fault.textContent = fault;
  }

  // Browsers limit how often an address may change.
  remember() {
    clearTimeout(this.remembering);
    this.remembering = setTimeout(() => this.writeAddress(), 150);
  }

  writeAddress() {
    const state = {
      ...this.filters.values,
      sort: this.table.sortState,
      feature: `${this.table.chosen?.number ?? ""}`,
      beside: `${this.wanted?.beside?.number ?? ""}`,
    };
    history.replaceState(null, "", `#${new URLSearchParams(Object.entries(state).filter(([, value]) => value))}`);
  }

  // After this, Back returns to what is shown now.
  beginHistoryEntry() {
    this.writeAddress();
    history.pushState(null, "", location.hash);
  }
}

function surestFirst(a, b) {
  const kinds = Object.keys(KINDS);
  return kinds.indexOf(kindOf(a)) - kinds.indexOf(kindOf(b)) || b.confidence - a.confidence;
}

function describeRows(rows) {
  const compounds = new Set(rows.map((row) => row.group ?? row)).size;
  const answered = rows.filter((row) => row.annotation);
  const counts = `${counted(rows.length, "feature")} of ${counted(compounds, "compound")}; ${counted(answered.length, "answer")}.`;
  const undecided = answered.filter((row) => !row.decision).map((row) => row.confidence);
  if (!undecided.length) return counts;
  const among = undecided.length < answered.length ? `, of the ${undecided.length.toLocaleString("en")} undecided` : "";
  return `${counts} Expected wrong${among}: ${wrongShare(undecided)}.`;
}

// All but the menu that holds `kept`.
function closeMenus(kept = null) {
  for (const menu of document.querySelectorAll(".menu[open]")) menu.open = menu.contains(kept);
}

// A list or a context menu may swallow the pointer's release, so this does not wait for ever.
function clickEnded() {
  return new Promise((resolve) => {
    for (const name of ["pointerup", "pointercancel"])
      addEventListener(name, () => setTimeout(resolve), { once: true });
    setTimeout(resolve, 2000);
  });
}
