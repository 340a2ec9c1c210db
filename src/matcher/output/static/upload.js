// Send a run, and follow it until it is a study. The server does the work, so the page may be left meanwhile.
import { make } from "./evidence.js";
import { ask } from "./requests.js";

const form = document.getElementById("batch"),
  [chooser, tableChooser, sheetChooser, parentsChooser, list] = ["file", "table", "sheet", "parents", "jobs"].map(
    (id) => document.getElementById(id),
  );
const panels = new Map();
let sent = []; // the files of the last run, which a later drop does not add to
let own = null,
  timer = null;

function complain(field, message) {
  const input = document.getElementById(field) ?? chooser;
  document.getElementById(`${input.id}-error`).textContent = message;
  input.setAttribute("aria-invalid", "true");
  input.focus();
}

function addPanel(name, stop) {
  const parts = {
    bar: make("progress", { ariaLabel: `Progress of ${name}` }),
    state: make("p"),
    button: make("button", { type: "button", onclick: stop }, "Stop"),
  };
  list.prepend(
    (parts.panel = make("section", { className: "panel" }, make("h2", {}, name), parts.bar, parts.state, parts.button)),
  );
  return parts;
}

// The runs that this browser sent, by their jobs' ids, until it has seen how they ended.
function awaited() {
  return JSON.parse(localStorage.getItem("chopmatch-runs") ?? "{}");
}

function setAwaited(id, name) {
  localStorage.setItem("chopmatch-runs", JSON.stringify({ ...awaited(), [id]: name }));
}

const isActive = (job) => ["running", "stopping"].includes(job.state);

async function dismiss(id) {
  const { job, panel } = panels.get(id);
  if (!isActive(job)) {
    setAwaited(id, undefined);
    panels.delete(id);
    panel.remove();
  }
  await ask(`/api/jobs/${id}`, { method: "DELETE" });
  await follow();
}

// A failure waits until the user has dismissed it.
function show(job) {
  if (!panels.has(job.id)) {
    if (!isActive(job) && job.state !== "failed" && !(job.id in awaited())) return;
    panels.set(
      job.id,
      addPanel(job.name, () => dismiss(job.id)),
    );
  }
  const { bar, state, button } = Object.assign(panels.get(job.id), { job });
  const address = `/studies/${encodeURIComponent(job.study)}`;
  bar.hidden = !isActive(job);
  button.textContent = isActive(job) ? "Stop" : "Dismiss";
  if (job.total) bar.value = job.done / job.total;
  else bar.removeAttribute("value");
  state.className = job.state === "failed" ? "error" : "";
  const done = job.done ? `: ${job.done.toLocaleString("en")}` : "";
  const total = job.done && job.total ? ` of ${job.total.toLocaleString("en")}` : "";
  const texts = {
    running: job.stage + done + total,
    stopping: "Stopping…",
    stopped: "Stopped. Nothing was saved.",
    failed: job.error,
    done: make("a", { href: address }, "Open the study"),
  };
  const warnings = job.warnings.slice(0, 20).map((warning) => make("span", { className: "note" }, warning));
  state.replaceChildren(texts[job.state], ...warnings);
  if (job.state === "done" && !isListed(job.study)) refreshList();
  if (["done", "stopped"].includes(job.state)) setAwaited(job.id, undefined);
  if (job.id === own && job.state === "done" && !job.warnings.length) {
    own = null;
    location.assign(address);
  }
}

function isListed(study) {
  return [...document.querySelectorAll("#studies a")].some((link) => link.textContent === study);
}

async function refreshList() {
  const page = new DOMParser().parseFromString(await (await ask("/batch")).text(), "text/html");
  document.getElementById("studies").replaceWith(page.getElementById("studies"));
}

// A run that the server no longer knows ended with an earlier server.
function lostRuns(expected, jobs) {
  const error = "This run was lost, as the server stopped. Unless its study is listed below, drop it again.";
  const lost = Object.entries(expected).filter(([id]) => !jobs.some((job) => job.id === id));
  return lost.map(([id, name]) => ({ id, name, state: "failed", error, warnings: [] }));
}

async function follow() {
  clearTimeout(timer);
  const running = [...panels.values()].filter(({ job }) => isActive(job));
  const expected = { ...awaited(), ...Object.fromEntries(running.map(({ job }) => [job.id, job.name])) };
  try {
    const jobs = await (await ask("/api/jobs")).json();
    [...jobs, ...lostRuns(expected, jobs)].forEach(show);
    if (jobs.some(isActive)) timer = setTimeout(follow, 400);
  } catch (error) {
    for (const { state } of running) state.textContent = error.message;
    timer = setTimeout(follow, 2000);
  }
}

async function changeStudy(button, study, request) {
  try {
    await ask(`/api/studies/${encodeURIComponent(study)}`, request);
    await refreshList();
  } catch (error) {
    button.after(make("span", { className: "error" }, error.message));
  }
}

function onListClick(button) {
  const { remove, rename } = button.dataset;
  if (remove && confirm(`Remove the study ${remove}? Its file is moved to the folder "removed", beside the others.`))
    changeStudy(button, remove, { method: "DELETE" });
  const name = rename && prompt("The study's new name:", rename);
  const headers = { "content-type": "application/json" };
  if (name) changeStudy(button, rename, { method: "PATCH", body: JSON.stringify({ name }), headers });
}

async function send(files) {
  const options = new URLSearchParams(new FormData(form)),
    sending = new AbortController(),
    { panel, state } = addPanel(files[0].name, () => sending.abort());
  options.set("deisotope", form.deisotope.checked);
  options.set("has_parents", parentsChooser.files.length > 0); // they come last
  for (const { name, size } of files) (options.append("names", name), options.append("sizes", size));
  state.textContent = "Sending…";
  panel.scrollIntoView({ block: "nearest" });
  try {
    own = (
      await (
        await ask(`/api/studies?${options}`, { method: "POST", body: new Blob(files), signal: sending.signal })
      ).json()
    ).id;
    setAwaited(own, files[0].name);
    sent = files;
    await follow();
  } catch (error) {
    const faults = Object.entries(error.fields ?? {});
    if (error.name !== "AbortError")
      (faults.length ? faults : [["file", error.message]]).forEach((fault) => complain(...fault));
  }
  panel.remove();
}

form.onsubmit = (event) => {
  event.preventDefault();
  for (const message of form.querySelectorAll(".error")) message.textContent = "";
  for (const input of form.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
  const files = [...chooser.files, ...tableChooser.files, ...sheetChooser.files];
  if (!files.length) return complain("file", "Choose a file of spectra.");
  files.push(...parentsChooser.files);
  if (new Blob(files).size > form.dataset.limit)
    return complain("file", "The files are over the limit. Zip them, or use `matcher annotate`.");
  send(files);
};

document.addEventListener("click", ({ target }) => target.matches("#studies button") && onListClick(target));

const zone = form.querySelector(".drop");
document.ondragover = (event) => (event.preventDefault(), zone.classList.add("over"));
document.ondragleave = () => zone.classList.remove("over");
document.ondrop = (event) => {
  event.preventDefault();
  zone.classList.remove("over");
  // The server tells the files apart. A table or a sheet that was chosen before goes with them.
  chooser.files = event.dataTransfer.files;
  for (const other of [tableChooser, sheetChooser]) if (sent.includes(other.files[0])) other.value = "";
  form.requestSubmit();
};
addEventListener("pageshow", (event) => (event.persisted ? location.reload() : follow()));
