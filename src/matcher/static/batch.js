// Send a file, and fill the table as the results stream back.
"use strict";

(() => {
  const form = document.getElementById("batch"), chooser = document.getElementById("file"), outcome = document.getElementById("outcome");
  const summary = document.getElementById("summary"), warnings = document.getElementById("warnings"), bar = outcome.querySelector("progress");
  // A new tab, since the table lives in this page alone.
  const overview = new Overview((row, text, isHit) =>
    row.link ? make("a", { href: isHit ? row.link.replace("/result?", "/hit?") : row.link, target: "_blank" }, text) : text);
  let running = null;

  function complain(field, message) {
    const input = document.getElementById(field) ?? chooser;
    document.getElementById(`${input.id}-error`).textContent = message;
    input.setAttribute("aria-invalid", "true");
    input.focus();
    bar.hidden = true;
    outcome.hidden = !overview.rows.length;
    summary.textContent = `Stopped after ${overview.rows.length} spectra.`;
  }

  function receive(line) {
    if (line.error) return complain("file", line.error);
    if (line.summary) {
      bar.hidden = true;
      summary.textContent = line.summary.join(" ");
      return;
    }
    overview.add(line.rows.map((row) => ({ ...row, link: row.link && location.origin + row.link })));
    bar.value = line.progress;
    summary.textContent = `${overview.rows.length.toLocaleString("en")} spectra so far…`;
    const list = warnings.querySelector("ul");
    list.append(...line.warnings.map((warning) => make("li", {}, warning)));
    warnings.hidden = !list.children.length;
    warnings.querySelector("summary").textContent = `Warnings about the file: ${list.children.length}`;
  }

  async function search(file, signal) {
    const options = new URLSearchParams(new FormData(form));
    options.set("deisotope", form.deisotope.checked);
    options.set("name", file.name);
    const response = await fetch(`/api/batch?${options}`, { method: "POST", body: file, signal });
    if (!response.ok) {
      const { detail, fields } = await response.json(), faults = Object.entries(fields);
      return (faults.length ? faults : [["file", detail]]).forEach((fault) => complain(...fault));
    }
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = "", block; !(block = await reader.read()).done; ) {
      const lines = (rest + block.value).split("\n");
      rest = lines.pop();
      lines.forEach((line) => receive(JSON.parse(line)));
    }
  }

  form.onsubmit = (event) => {
    event.preventDefault();
    for (const message of form.querySelectorAll(".error")) message.textContent = "";
    for (const input of form.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
    const [file] = chooser.files;
    if (!file) return complain("file", "Choose a file of spectra.");
    if (file.size > form.dataset.limit) return complain("file", "The file is over the limit. Zip it, or use `matcher search`.");
    running?.abort();
    running = new AbortController();
    overview.rows = [];
    overview.draw(0);
    warnings.querySelector("ul").replaceChildren();
    bar.removeAttribute("value");
    [warnings.hidden, outcome.hidden, bar.hidden, summary.textContent] = [true, false, false, "Reading the file…"];
    search(file, running.signal).catch((error) => {
      if (error.name !== "AbortError") complain("file", "The search broke off. Is `matcher serve` still running?");
    });
  };

  const zone = form.querySelector(".drop");
  document.ondragover = (event) => (event.preventDefault(), zone.classList.add("over"));
  document.ondragleave = () => zone.classList.remove("over");
  document.ondrop = (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    if (event.dataTransfer.files.length > 1) return complain("file", "Drop one file. Several can go in one zip.");
    chooser.files = event.dataTransfer.files;
    form.requestSubmit();
  };
})();
