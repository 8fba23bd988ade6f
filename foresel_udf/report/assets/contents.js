// The page's data: an index of its totals and series, and their entries in gzipped chunks.
const { index, chunks, levels, colours, palette, max_rise } = JSON.parse(byId("data").textContent);
index.forEach((line, position) => Object.assign(line, { position, kind: line.by ? "total" : "series" }));
const bySize = (one, other) => Math.abs(other.sum) - Math.abs(one.sum);
const totals = index.filter((line) => line.kind === "total");
const series = index.filter((line) => line.kind === "series").sort((a, b) => b.asked - a.asked || bySize(a, b));

function unpacked(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
}

const opened = [];
async function entryOf(line) {
  opened[line.chunk] ??= unpacked(chunks[line.chunk]).then(JSON.parse);
  return (await opened[line.chunk])[line.place];
}
