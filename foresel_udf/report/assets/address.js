// The view lives in the page's address, so that a link, Back and reload all keep it.
const VIEW = ["series", "total", "period", "search", "only", "zoom"];

function currentView() {
  const given = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(VIEW.map((name) => [name, given.get(name)]));
}

// Opening another series or total is a step for Back. Any other change only amends the address.
function change(changes, isStep = false) {
  const view = Object.entries({ ...currentView(), ...changes }).filter(([, value]) => value !== null && value !== "");
  const address = `#${new URLSearchParams(view)}`;
  try {
    history[isStep ? "pushState" : "replaceState"](null, "", address);
  } catch {
    location.hash = address; // as in a frame that has no address of its own
  }
  return showView();
}

// The focus goes along, and so a phone scrolls there too.
async function open(line) {
  await change({ series: null, total: null, [line.kind]: line.key }, true);
  byId("name").focus({ preventScroll: true });
  const top = byId("detail").getBoundingClientRect().top;
  if (top < 0 || top > innerHeight / 3) byId("detail").scrollIntoView();
}
