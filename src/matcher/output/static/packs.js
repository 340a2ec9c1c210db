// One piece of a report's HTML, from the packs of output/packs.py.

export async function unpack({ packs, size, places }, number) {
  const bytes = Uint8Array.from(atob(packs[Math.floor(places[number] / size)]), (character) => character.charCodeAt(0));
  const text = await new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
  return text.split("\0")[places[number] % size];
}
