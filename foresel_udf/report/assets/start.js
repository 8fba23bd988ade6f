// What each control does.
await loadPlotly();

const find = (changes) => change({ series: null, total: null, ...changes });
const pick = (step) => change({ period: String(charted.entry.times[step]) });
byId("search").addEventListener("input", ({ target }) => find({ search: target.value }));
byId("only").addEventListener("change", ({ target }) => find({ only: target.value }));
byId("step").addEventListener("change", ({ target }) => pick(target.selectedIndex));
byId("zoom").addEventListener("click", ({ target }) => target.value && change({ zoom: target.value }));
byId("plot").addEventListener("pointermove", showValues);
byId("plot").addEventListener("pointerleave", () => (byId("values").hidden = true));
byId("plot").addEventListener("click", (event) => {
  showValues(event);
  if (periodUnder(event) >= 0) pick(periodUnder(event));
});
document.addEventListener("keydown", moveWithin);
document.addEventListener("toggle", drawFigures, true);
document.addEventListener("click", (event) => {
  const [row, link] = ["[data-position]", "a[href^='#']"].map((selector) => event.target.closest(selector));
  if (row) open(index[row.dataset.position]);
  if (!link) return;
  // A section is no part of the view, so going there leaves the address as it is.
  event.preventDefault();
  const section = document.querySelector(link.getAttribute("href"));
  section.focus({ preventScroll: true });
  section.scrollIntoView();
});
for (const name of ["popstate", "hashchange", "resize"]) addEventListener(name, showView);

await showView();
if (currentView().series || currentView().total) byId("detail").scrollIntoView();
drawFigures();
