// Send a run, and follow it until it is a study. The server does the work, so the page may be left meanwhile.
"use strict";

(() => {
  const form = document.getElementById("batch"), [chooser, tableChooser, list] = ["file", "table", "jobs"].map((id) => document.getElementById(id));
  const panels = new Map();
  let own = null, timer = null;

  function complain(field, message) {
    const input = document.getElementById(field) ?? chooser;
    document.getElementById(`${input.id}-error`).textContent = message;
    input.setAttribute("aria-invalid", "true");
    input.focus();
  }

  function addPanel(name, stop) {
    const parts = { bar: make("progress", { ariaLabel: `Progress of ${name}` }), state: make("p"), button: make("button", { type: "button", onclick: stop }, "Stop") };
    list.prepend((parts.panel = make("section", { className: "panel" }, make("h2", {}, name), parts.bar, parts.state, parts.button)));
    return parts;
  }

  function show(job) {
    const isActive = ["running", "stopping"].includes(job.state);
    if (!panels.has(job.id) && !isActive && job.id !== own) return;
    if (!panels.has(job.id)) panels.set(job.id, addPanel(job.name, () => ask(`/api/jobs/${job.id}`, { method: "DELETE" }).then(follow)));
    const { bar, state, button } = panels.get(job.id), address = `/studies/${job.study}`;
    bar.hidden = button.hidden = !isActive;
    job.total ? (bar.value = job.done / job.total) : bar.removeAttribute("value");
    state.className = job.state === "failed" ? "error" : "";
    state.replaceChildren(...{
      running: [job.stage, job.done ? `: ${job.done.toLocaleString("en")}` : "", job.done && job.total ? ` of ${job.total.toLocaleString("en")}` : ""],
      stopping: ["Stopping…"],
      stopped: ["Stopped. Nothing was saved."],
      failed: [job.error],
      done: [make("a", { href: address }, "Open the study")],
    }[job.state], ...job.warnings.slice(0, 20).map((warning) => make("span", { className: "note" }, warning)));
    if (job.id === own && job.state === "done" && !job.warnings.length) (own = null), location.assign(address);
  }

  async function follow() {
    clearTimeout(timer);
    try {
      const jobs = await (await ask("/api/jobs")).json();
      jobs.forEach(show);
      if (jobs.some((job) => ["running", "stopping"].includes(job.state))) timer = setTimeout(follow, 400);
    } catch (error) {
      complain("file", error.message);
    }
  }

  async function send(files) {
    const options = new URLSearchParams(new FormData(form)), sending = new AbortController(), { panel, state } = addPanel(files[0].name, () => sending.abort());
    options.set("deisotope", form.deisotope.checked);
    options.set("has_table", tableChooser.files.length > 0);
    for (const { name, size } of files) (options.append("names", name), options.append("sizes", size));
    state.textContent = "Sending…";
    try {
      own = (await (await ask(`/api/studies?${options}`, { method: "POST", body: new Blob(files), signal: sending.signal })).json()).id;
      await follow();
    } catch (error) {
      const faults = Object.entries(error.fields ?? {});
      if (error.name !== "AbortError") (faults.length ? faults : [["file", error.message]]).forEach((fault) => complain(...fault));
    }
    panel.remove();
  }

  form.onsubmit = (event) => {
    event.preventDefault();
    for (const message of form.querySelectorAll(".error")) message.textContent = "";
    for (const input of form.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
    const files = [...chooser.files, ...tableChooser.files];
    if (!chooser.files.length) return complain("file", "Choose a file of spectra.");
    if (new Blob(files).size > form.dataset.limit) return complain("file", "The files are over the limit. Zip them, or use `matcher annotate`.");
    send(files);
  };

  const zone = form.querySelector(".drop");
  document.ondragover = (event) => (event.preventDefault(), zone.classList.add("over"));
  document.ondragleave = () => zone.classList.remove("over");
  document.ondrop = (event) => {
    event.preventDefault();
    zone.classList.remove("over");
    const files = [...event.dataTransfer.files], [spectra, tables] = [new DataTransfer(), new DataTransfer()];
    for (const file of files) (files.length > 1 && /\.(csv|tsv|txt|xlsx)(\.gz)?$/i.test(file.name) ? tables : spectra).items.add(file);
    if (tables.files.length > 1) return complain("file", "Drop one feature table at most.");
    [chooser.files, tableChooser.files] = [spectra.files, tables.files];
    form.requestSubmit();
  };
  addEventListener("pageshow", (event) => (event.persisted ? location.reload() : follow()));
})();
