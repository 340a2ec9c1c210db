// Decisions. Each is sent at once, and shown only when the server has saved it.
"use strict";

class Review extends Workbench {
  static POLL_MS = 3000;

  constructor(address, data) {
    const feature = (number) => `${address}/features/${number}?edition=${data.edition}`;
    const failed = (error) => make("p", { className: "error" }, error.message).outerHTML;
    super(data, (number, claim) => ask(`${feature(number)}&claim=${encodeURIComponent(claim)}`).then((answer) => answer.text(), failed));
    // A draft is a comment that is not saved yet, by its feature.
    Object.assign(this, { address, feature, edition: data.edition, revision: data.revision, queue: Promise.resolve(), drafts: new Map(), own: new Map(), seenComments: new Map(), refusals: new Map(), clicks: 0 });
    this.table.box.addEventListener("pointerdown", () => this.clicks++);
    this.panel.addEventListener("click", ({ target }) => this.onButton(target.closest("button")));
    this.panel.addEventListener("input", ({ target }) => this.drafts.set(this.panel.row, target.value));
    this.panel.addEventListener("focusout", ({ target }) => target.id === "comment" && !this.isRedrawing && this.saveComment());
    this.panel.addEventListener("keydown", ({ target, key }) => target.id === "comment" && key === "Enter" && this.table.box.focus());
    document.getElementById("filtered").onclick = ({ target }) => (target.search = `only=${encodeURIComponent(this.passingBits())}`);
    document.getElementById("about").ontoggle = ({ target }) => target.open && this.refreshSummary(target.lastChild);
    addEventListener("beforeunload", (event) => this.drafts.size && (this.saveComment(), event.preventDefault()));
    addEventListener("focus", () => this.poll());
    setInterval(() => document.hidden || this.poll(), Review.POLL_MS);
  }

  onButton(button) {
    const { action, claim } = button?.dataset ?? {};
    if (action) this.inTurn(() => this.send(this.panel.row, { action, claim: this.shown() }));
    if (claim) this.inTurn(() => this.choose(this.panel.row, claim));
  }

  // Quick keys are taken in turn, and each waits for its feature's panel. A click meanwhile must not redirect one.
  onOtherKey(key) {
    const selector = { a: "[data-action=accept]", r: "[data-action=reject]", u: "[data-action=clear]" }[key], { clicks } = this;
    if (!this.table.chosen || !(selector || /^[c\d]$/.test(key))) return false;
    if (key === "c") this.typed = "";
    this.inTurn(async () => {
      await this.loading;
      if (key === "c") return this.beginComment();
      const row = this.table.chosen;
      if (clicks !== this.clicks || this.panel.row !== row) throw new Error("Not saved: another feature was chosen meanwhile.");
      const { action, claim } = key === "0" ? { claim: "" } : this.panel.querySelector(`${selector ?? `[data-key="${key}"]`}:enabled`)?.dataset ?? {};
      if (action) await this.send(row, { action, claim: this.shown() });
      if (claim !== undefined) await this.choose(row, claim);
      else if (!action) throw new Error(`Feature ${row.id} has ${selector ? "nothing to decide" : `no candidate ${key}`}.`);
    });
    return true;
  }

  onKey(event) {
    // Letters that come before the comment's field does are its text, and no commands.
    if (this.typed !== undefined) this.typed += event.key === "Enter" ? "\n" : event.key.length === 1 ? event.key : "";
    else if (this.waiting && /^(Arrow|Page)/.test(event.key) && !event.target.matches("input, select")) this.inTurn(() => super.onKey(event));
    else return super.onKey(event);
    event.preventDefault();
  }

  beginComment() {
    const field = this.panel.querySelector("#comment"), [text, ...afterEnter] = this.typed.split("\n");
    this.typed = undefined;
    if (!field) return;
    field.focus();
    field.setRangeText(text, field.value.length, field.value.length, "end");
    if (text) this.drafts.set(this.panel.row, field.value);
    if (afterEnter.length) this.table.box.focus();
    for (const key of afterEnter.join("\n")) this.onKey({ key: key === "\n" ? "Enter" : key, target: this.table.box, preventDefault() {} });
  }

  inTurn(work) {
    this.waiting = (this.waiting ?? 0) + 1;
    this.queue = this.queue.then(work).catch((error) => this.say("", error.message)).finally(() => this.waiting--);
  }

  shown() {
    return this.panel.querySelector("article")?.dataset.shown ?? "";
  }

  saveComment() {
    const { row } = this.panel, comment = this.drafts.get(row);
    if (comment === undefined) return;
    this.inTurn(() => this.send(row, { action: "comment", comment }, () => (this.seenComments.delete(row), this.drafts.get(row) === comment && this.drafts.delete(row))));
  }

  // A refusal stays in sight until that feature is saved.
  async send(row, change, onsaved) {
    const body = JSON.stringify({ ...change, revision: this.own.get(row) }), refusal = `Not saved: feature ${row.id}.`;
    try {
      await ask(this.feature(row.number), { method: "POST", body, headers: { "content-type": "application/json" }, keepalive: true });
      onsaved?.();
      this.refusals.delete(row);
      this.say(`Saved: feature ${row.id}.`, [...this.refusals.values()].join(" "));
    } catch (error) {
      this.say("", `${refusal} ${error.message}`);
      this.refusals.set(row, refusal);
      if (error.status !== 409) return;
      this.seenComments.delete(row);
      await this.catchUp();
      return row === this.table.chosen && this.choose(row);
    }
    await this.catchUp(change.claim);
  }

  poll() {
    if (!this.waiting) this.inTurn(() => this.catchUp());
  }

  async catchUp(claim) {
    const { edition, revision, rows } = await (await ask(`${this.address}/rows?since=${this.revision}`)).json();
    if (edition !== this.edition) throw new Error(`The study has been annotated anew. ${this.drafts.size ? "Your comment is not saved: copy it. " : ""}Reload the page.`);
    if (document.getElementById("fault").textContent.startsWith("The server")) this.say("", "");
    this.revision = revision;
    const changed = rows.map(this.named).map((row) => Object.assign(this.rows[row.number], row)), { chosen } = this.table;
    if (!changed.length) return;
    for (const row of changed) if (this.table.rows.includes(row)) this.lingering.add(row);
    this.filter();
    if (changed.includes(chosen)) await this.choose(chosen, claim ?? "");
    else if (!chosen) await this.choose(this.table.rows[0]);
  }

  // The panel is made anew, which must cost neither a draft nor the focus.
  show(html, isSame) {
    const { id, selectionStart, dataset: { action, claim } } = document.activeElement, hadFocus = this.panel.contains(document.activeElement), row = this.table.chosen;
    if (!isSame) this.saveComment();
    this.isRedrawing = true;
    super.show(html);
    this.isRedrawing = false;
    const field = this.panel.querySelector("#comment");
    if (!field) return;
    // A draft that another tab's comment has overtaken keeps its old revision, so that it is refused once.
    if (!this.drafts.has(row) || [field.value, undefined].includes(this.seenComments.get(row))) {
      this.own.set(row, +this.panel.querySelector("article").dataset.revision);
      this.seenComments.set(row, field.value);
    }
    if (this.drafts.has(row) && this.drafts.get(row).trim() !== field.value) {
      if (field.value) field.parentNode.after(make("p", { className: "quiet" }, `The saved comment is: ${field.value}`));
      field.value = this.drafts.get(row);
    }
    if (!hadFocus) return;
    const same = id === "comment" ? field : [...this.panel.querySelectorAll("button:enabled")].find(({ dataset }) => (action || claim) && dataset.action === action && dataset.claim === claim);
    ((isSame && same) || this.table.box).focus({ preventScroll: true });
    if (isSame && same === field) field.setSelectionRange(selectionStart, selectionStart);
  }

  say(saved, fault) {
    document.getElementById("saved").textContent = saved;
    document.getElementById("fault").textContent = fault;
  }

  passingBits() {
    const bytes = new Uint8Array(Math.ceil(this.rows.length / 8));
    for (const { number } of this.passing) bytes[number >> 3] |= 1 << (number & 7);
    return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  }

  async refreshSummary(box) {
    box.innerHTML = await (await ask(`${this.address}/summary`)).text(); // escaped by its template
  }
}

(async () => {
  const address = `/api/studies/${document.getElementById("workbench").dataset.study}`;
  new Review(address, await (await ask(`${address}/rows`)).json()).start();
})().catch((error) => (document.getElementById("fault").textContent = error.message));
