// Decisions and comments. Each is bound to its view at the click or key, and is shown only once the server has saved it.
//
// The server has the last word: a change is queued, sent, and read back as rows. All that this tab knows beyond those
// rows is in the fields of `Review`. `wanted`, `drawn` and the queue are the Workbench's; see workbench.js.
import { ask, NO_ANSWER, saveDownload } from "./requests.js";
import { Workbench } from "./workbench.js";

class Review extends Workbench {
  static POLL_MS = 3000;
  static ACTION_KEYS = { a: "accept", r: "reject", u: "clear", g: "ungroup" };

  toolbar = document.querySelector(".decide");
  commentField = document.getElementById("comment");

  // What the server has.
  address; // of the study's API
  edition; // of the study; it is new each time that the run is annotated, and then the page must be reloaded
  revision; // the last one whose rows this tab has taken in

  // What is on its way there.
  drafts = new Map(); // row -> { text, replaces }: a comment that is not saved yet, and the saved one before it
  unsavedChanges = 0; // those that are queued or being sent
  hadNoAnswer = false; // from the server; a later message may have taken the place of that news
  refused = new Set(); // the rows whose last change was refused; the message stays until they are saved
  ownRevisions = new Map(); // "feature:revision" -> the revision that this tab's own change made of it

  constructor(address, data) {
    super(data, (number, claim) => this.askForPanel(number, claim));
    this.address = address;
    this.edition = data.edition;
    this.revision = data.revision;
  }

  featureAddress(number) {
    return `${this.address}/features/${number}?edition=${this.edition}`;
  }

  async askForPanel(number, claim) {
    const response = await ask(`${this.featureAddress(number)}&claim=${encodeURIComponent(claim)}`);
    return response.text();
  }

  start() {
    this.toolbar.addEventListener("click", ({ target }) => {
      if (target.dataset.action) this.decide(this.drawn, target.dataset.action);
    });
    this.commentField.addEventListener("input", () => this.keepDraft());
    this.commentField.addEventListener("focusout", () => this.saveComment());
    this.commentField.addEventListener("keydown", ({ key, isComposing }) => {
      if (key === "Enter" && !isComposing) this.table.box.focus();
    });
    const trying = document.getElementById("trying");
    trying.addEventListener("submit", (event) => {
      event.preventDefault();
      this.tryStructures(trying.elements.guesses, event.submitter?.name === "propose");
    });
    trying.elements.guesses.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
      event.preventDefault();
      trying.requestSubmit();
    });
    for (const link of document.querySelectorAll("#exports a")) {
      link.addEventListener("click", (event) => this.download(event));
    }
    document.getElementById("about").addEventListener("toggle", ({ target }) => {
      if (target.open) this.inTurn(() => this.refreshSummary(target.lastChild));
    });
    document.getElementById("compare")?.addEventListener("change", ({ currentTarget }) => this.compare(currentTarget));
    addEventListener("beforeunload", (event) => {
      this.saveComment();
      if (this.drafts.size || this.unsavedChanges) event.preventDefault();
    });
    addEventListener("focus", () => this.poll());
    setInterval(() => {
      if (!document.hidden) this.poll();
    }, Review.POLL_MS);
    super.start();
  }

  // Keys come faster than panels, so a key acts on the view that the keys before it asked for.
  onLetter(key) {
    if (!this.wanted) return false;
    if (key === "c") this.commentField.focus();
    else if (key in Review.ACTION_KEYS) this.decide(this.wanted, Review.ACTION_KEYS[key]);
    else return super.onLetter(key);
    return true;
  }

  decide(view, action) {
    if (!view) return;
    this.change(view, async () => {
      if (view.hasFailed) throw new Error("Its evidence was not on the screen.");
      await this.load(view);
      if (action === "ungroup" && view.row.has_left) action = "regroup"; // one key does both
      const needsClaim = action === "accept" || action === "reject";
      if (needsClaim && !view.claim) throw new Error("It has nothing to decide.");
      if (action === "ungroup" && !view.row.relation) throw new Error("It is no other ion of a compound.");
      await this.send(view, { action, claim: view.claim });
    });
  }

  // It waits in no queue, as it takes seconds and changes no decision. The user may have gone on by then.
  async tryStructures(field, propose) {
    const row = this.wanted?.row;
    if (!row) return;
    this.say(propose ? "Proposing…" : "Testing…", "");
    try {
      const response = await ask(`${this.address}/features/${row.number}/structures?edition=${this.edition}`, {
        method: "POST",
        body: JSON.stringify({ guesses: propose ? "" : field.value, propose }),
        headers: { "content-type": "application/json" },
      });
      const { claim, note } = await response.json();
      this.say(`Listed under feature ${row.id}. ${note}`, "");
      if (row !== this.wanted?.row) return;
      if (!propose) field.value = "";
      this.table.box.focus({ preventScroll: true });
      this.show({ row, claim });
    } catch (error) {
      this.say("", `Feature ${row.id}: ${error.message}`);
    }
  }

  keepDraft() {
    const { row } = this.wanted;
    const replaces = this.drafts.get(row)?.replaces ?? row.comment;
    this.drafts.set(row, { text: this.commentField.value, replaces });
  }

  saveComment() {
    const view = this.wanted;
    const text = this.drafts.get(view?.row)?.text;
    if (text !== undefined) this.change(view, () => this.sendComment(view, text));
  }

  // A draft that another tab's comment has overtaken is refused once, so that the user sees both.
  async sendComment(view, text) {
    const { row } = view;
    if (!this.drafts.has(row)) return;
    await this.catchUp();
    const isOvertaken = this.drafts.get(row).replaces !== row.comment && text.trim() !== row.comment;
    if (isOvertaken) {
      this.drafts.get(row).replaces = row.comment;
      throw new Error("Its comment was changed elsewhere. Press C and Enter to save yours instead.");
    }
    await this.send({ row, revision: row.revision }, { action: "comment", comment: text });
    row.comment = text.trim(); // now, as the draft goes before the server's row comes
    if (this.drafts.get(row).text === text) this.drafts.delete(row);
    else this.drafts.get(row).replaces = row.comment;
  }

  // Saves in turn, says how that went, and then shows the study as the server has it.
  change(view, save) {
    this.unsavedChanges++;
    this.inTurn(async () => {
      try {
        await save();
        this.refused.delete(view.row);
        this.say(`Saved: feature ${view.row.id}.`, "");
      } catch (error) {
        this.refused.add(view.row);
        this.say("", `${notSaved(view.row)} ${error.message}`);
      }
      this.unsavedChanges--;
      await this.catchUp().catch(() => {}); // the next poll tries again, and says why it cannot
    });
  }

  // The mark stays, whatever else is said, until the change is saved. A message that names the row makes it needless.
  markUnsaved() {
    const marks = [...this.refused].map(notSaved).filter((mark) => !this.fault.textContent.startsWith(mark));
    document.getElementById("unsaved").textContent = marks.join(" ");
  }

  say(news, fault) {
    super.say(news, fault);
    this.markUnsaved();
  }

  // The server refuses a change if anyone else has changed the feature since the view was drawn.
  async send({ row, revision }, change) {
    const seen = this.afterOwnChanges(row, revision);
    const response = await ask(this.featureAddress(row.number), {
      method: "POST",
      body: JSON.stringify({ ...change, revision: seen }),
      headers: { "content-type": "application/json" },
      keepalive: true,
    });
    this.ownRevisions.set(`${row.number}:${seen}`, Number(response.headers.get("x-revision")));
  }

  // Follows a revision through this tab's own changes, which are no news to its user.
  afterOwnChanges(row, revision) {
    const next = this.ownRevisions.get(`${row.number}:${revision}`);
    return next === undefined ? revision : this.afterOwnChanges(row, next);
  }

  poll() {
    if (!this.waiting) this.inTurn(() => this.catchUp());
  }

  // Takes in the rows that any tab has changed.
  async catchUp() {
    const options = new URLSearchParams(location.search);
    options.set("since", this.revision);
    const response = await ask(`${this.address}/rows?${options}`).catch((error) => {
      this.hadNoAnswer ||= error.message.includes(NO_ANSWER);
      throw error;
    });
    const { edition, revision, rows, differences } = await response.json();
    if (edition !== this.edition) {
      const draft = this.drafts.size ? "Your comment is not saved: copy it. " : "";
      throw new Error(`The study has been annotated anew. ${draft}Reload the page.`);
    }
    this.revision = revision;
    if (rows.length) await this.update(rows, differences);
    if (this.hadNoAnswer || this.fault.textContent.includes(NO_ANSWER)) this.resume();
  }

  // The server answers again. Comments are sent anew, but a decision is the user's to make again, with its evidence.
  resume() {
    this.hadNoAnswer = false;
    this.say("", "");
    if (this.wanted?.hasFailed) this.show(this.renewed(this.wanted));
    for (const [row, { text }] of this.drafts) {
      if (this.refused.has(row)) this.change({ row }, () => this.sendComment({ row }, text));
    }
  }

  drawFailure(view) {
    super.drawFailure(view);
    for (const button of this.toolbar.querySelectorAll("[data-action]")) button.disabled = true;
  }

  choose(row, beside) {
    const isAnother = row !== this.wanted?.row;
    if (isAnother && document.activeElement === this.commentField) this.table.box.focus();
    super.choose(row, beside);
    this.toolbar.hidden = !row;
    if (row && isAnother) this.drawComment(row);
  }

  draw(view) {
    super.draw(view);
    const { accepted, rejected, decided } = this.evidence.querySelector("article").dataset;
    const button = (action) => this.toolbar.querySelector(`[data-action=${action}]`);
    button("accept").ariaPressed = accepted;
    button("reject").ariaPressed = rejected;
    button("accept").disabled = !view.claim;
    button("reject").disabled = !view.claim;
    button("clear").disabled = decided !== "true";
    Object.assign(button("ungroup"), { disabled: false, hidden: !view.row.relation });
    Object.assign(button("regroup"), { disabled: false, hidden: !view.row.has_left });
    this.drawComment(view.row);
  }

  drawComment(row) {
    const draft = this.drafts.get(row);
    const text = draft?.text ?? row.comment;
    if (this.commentField.value !== text) this.commentField.value = text;
    const isOtherText = draft && row.comment && row.comment !== draft.text.trim();
    document.getElementById("saved-comment").textContent = isOtherText ? `The saved comment is: ${row.comment}` : "";
  }

  // The address holds the groups, and the page is loaded again with them. A box in the old volcano plot goes.
  compare(form) {
    const chosen = Object.fromEntries(new FormData(form));
    const isComplete = chosen.first && chosen.second;
    if (isComplete ? chosen.first === chosen.second : !this.isCompared) return;
    this.inTurn(() => {
      if (this.isCompared) this.filters.set({ fold_low: "", fold_high: "", p_low: "", p_high: "" });
      this.writeAddress();
      location.search = new URLSearchParams(isComplete ? chosen : { first: "", second: "" });
    });
  }

  // An export waits for the decisions before it, and a refusal is shown here.
  download(event) {
    event.preventDefault();
    const link = event.currentTarget;
    const options = new URLSearchParams(location.search);
    const isSelection = document.getElementById("only-passing").checked;
    this.inTurn(() => {
      if (isSelection) options.set("only", this.passingBits());
      this.say("Exporting…", "");
      saveDownload(`${link.pathname}?${options}`).then(
        () => this.say(isSelection ? "Exported a selection." : "Exported.", ""),
        (error) => this.say("", `Not exported. ${error.message}`),
      );
    });
  }

  // A bit for each feature, set if it passes the filters, in base64.
  passingBits() {
    const bytes = new Uint8Array(Math.ceil(this.rows.length / 8));
    for (const { number } of this.passing) bytes[number >> 3] |= 1 << (number & 7);
    return btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  }

  async refreshSummary(box) {
    const response = await ask(`${this.address}/summary${location.search}`);
    box.innerHTML = await response.text(); // escaped by its template
  }
}

function notSaved(row) {
  return `Not saved: feature ${row.id}.`;
}

async function startReview() {
  const address = `/api/studies/${encodeURIComponent(document.getElementById("workbench").dataset.study)}`;
  const response = await ask(`${address}/rows${location.search}`);
  new Review(address, await response.json()).start();
}

startReview().catch((error) => (document.getElementById("fault").textContent = error.message));
