// The report of a study: the workbench, with its panels in the page itself.
import { unpack } from "./packs.js";
import { Workbench } from "./workbench.js";

const data = JSON.parse(document.getElementById("data").textContent);
new Workbench(data, (number, claim) =>
  unpack(data.packed, data.panels[number][claim] ?? data.panels[number][""]),
).start();
