// Open a report's hits. A long report holds them in gzipped packs, of which one at a time is unpacked.
"use strict";

(() => {
  const { rows, packs, packSize, bothKinds } = JSON.parse(document.getElementById("data").textContent);

  async function open({ number }) {
    if (!packs.length) return document.getElementById(`spectrum-${number}`).focus();
    const bytes = Uint8Array.from(atob(packs[Math.floor(number / packSize)]), (character) => character.charCodeAt(0));
    const details = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
    const dialog = document.querySelector("dialog");
    dialog.lastChild.innerHTML = details[number % packSize]; // escaped by its template when the report was written
    dialog.showModal();
  }

  const overview = new Overview((row, text) => make("button", { type: "button", onclick: () => open(row) }, text));
  overview.bothKinds = bothKinds;
  overview.add(rows);
})();
