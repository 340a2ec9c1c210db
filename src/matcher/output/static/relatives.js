// A feature beside its relative or its parent, and the list of a study's pathways.
import { make } from "./evidence.js";
import { drawMirror, readPeaks } from "./mirror.js";
import { counted } from "./table.js";

// What the panel of the row `beside` says: its peaks, and how the view's own feature differs from it.
export async function loadRelative({ row, beside }, fetchPanel) {
  const { content } = make("template", { innerHTML: await fetchPanel(beside.number, "") });
  const buttons = [...content.querySelectorAll(`button[data-relative="${row.number}"]`)];
  const isAgainstIt = ({ dataset }) => Number(dataset.beside ?? beside.number) === beside.number;
  const { difference } = buttons.find(isAgainstIt)?.dataset ?? {};
  return difference && { difference, peaks: readPeaks(content.querySelector("article").dataset.peaks) };
}

export function drawBeside({ row, beside, relative }, evidence) {
  const spectrum = ({ id, annotation, mz }, peaks) => ({ title: `${id} ${annotation}`, mz, peaks });
  const peaks = readPeaks(evidence.querySelector("article").dataset.peaks);
  const box = evidence.querySelector(".beside");
  const back = make("button", { type: "button", className: "link" }, beside.annotation || `feature ${beside.id}`);
  back.dataset.back = beside.number;
  box.hidden = false;
  box.append(
    make("p", {}, "Against ", back, ": ", make("b", {}, relative.difference)),
    ...drawMirror(spectrum(row, peaks), spectrum(beside, relative.peaks), evidence.dataset, box.clientWidth - 16),
  );
}

// Each entry leads to the parent's feature, or else to its first product. Either one's panel draws the pathway.
export function drawPathwayMenu(menu, rows, onchoose) {
  const products = rows.filter((row) => row.parent);
  const pathways = [...Map.groupBy(products, (row) => row.parent)].sort((a, b) => b[1].length - a[1].length);
  const entries = pathways.map(([parent, own]) => {
    const onclick = () => onchoose(rows.find((row) => row.annotation === parent && !row.relation) ?? own[0]);
    return make(
      "button",
      { type: "button", className: "link", onclick },
      `${parent}: ${counted(own.length, "product")}`,
    );
  });
  menu.hidden = !entries.length;
  menu.lastElementChild.replaceChildren(...entries);
}
