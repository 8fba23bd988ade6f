// The search. It reads only the names that it shows, without regard to case, accents and punctuation.
const PLAIN_LETTERS = { ß: "ss", ø: "o", æ: "ae", œ: "oe", ł: "l", đ: "d", ı: "i" };

function folded(text) {
  const plain = text.toLowerCase().normalize("NFKD").replace(/\p{M}/gu, "");
  return plain.replace(/[ßøæœłđı]/g, (letter) => PLAIN_LETTERS[letter]).replace(/[\s,;·|/_-]+/g, " ").trim();
}

let listed = { view: null, lines: [] };

// A series that has the very name comes first.
function foundSeries({ search, only }) {
  if (listed.view === `${only} ${search}`) return listed.lines;
  const query = folded(search ?? "");
  const terms = query.split(" ");
  const matches = (line) => terms.every((term) => (line.folded ??= folded(line.name)).includes(term));
  const lines = series.filter((line) => matches(line) && (!only || line.kinds.includes(only)));
  lines.sort((one, other) => (other.folded === query) - (one.folded === query));
  listed = { view: `${only} ${search}`, lines };
  if (byId("search").value !== (search ?? "")) byId("search").value = search ?? "";
  byId("only").value = only ?? "";
  const counts = { found: rounded(lines.length), all: rounded(series.length) };
  byId("found").textContent = words(lines.length ? "found" : "none found", counts);
  fill(byId("list"), lines);
  return lines;
}
