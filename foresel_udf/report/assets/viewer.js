// The series or total on show: its sentences and parts, and the ways up and down from it.
let onShow;

// As `steps_of` in why.py. Shares for every step would double the size of the parts on the page.
function showParts({ parts, forecast }, step) {
  byId("breakdown").hidden = !parts.length;
  if (!parts.length) return;
  const size = Math.max(Math.abs(parts[0][1][step]), Math.abs(forecast[step]));
  const digits = size ? Math.min(Math.max(3 - Math.floor(Math.log10(size)), 0), 9) : 0;
  const isSeen = (value) => Number(value.toFixed(digits)) !== 0;
  const amount = (value, signDisplay) =>
    (isSeen(value) ? value : 0).toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay });
  const row = (...cells) => element("tr", "", ...cells.map((text) => element("td", text)));
  let running = 0;
  const rows = parts.flatMap(([name, amounts], position) => {
    const own = amounts[step] ?? 0;
    const share = running > 0 ? own / running : NaN;
    running += own;
    if (!position) return [row(words("usual level"), amount(own, "auto"), "")];
    const percent = share.toLocaleString("en", { style: "percent", minimumFractionDigits: 1, signDisplay: "exceptZero" });
    return isSeen(own) ? [row(name, amount(own, "always"), share >= -1.0001 && share <= max_rise ? percent : "")] : [];
  });
  byId("parts").replaceChildren(...rows, row(words("sum of parts"), amount(forecast[step], "auto"), ""));
}

function showMethods({ how, methods }) {
  const meter = (name, bar, ...cells) => classed("meter", element("div", "", element("span", name), bar, ...cells.map((text) => element("span", text))));
  const rows = methods.map(([name, weight, share, error]) => {
    const bar = element("b");
    Object.assign(bar.style, { width: `${(100 * weight) / methods[0][1]}%`, background: colours[name] ?? colours.others });
    return meter(name, element("i", "", bar), share, error);
  });
  byId("how").textContent = how;
  byId("methods").hidden = !how;
  byId("shares").hidden = !rows.length;
  byId("shares").replaceChildren(byId("shares").firstElementChild, ...rows);
}

// Each list splits the total in one way, and ends with what the page lacks, so that it adds up.
function showWaysDown(total) {
  const lists = new Map();
  for (const line of total.kind === "total" ? index : []) {
    const at = line.above.indexOf(total.position);
    if (at < 0) continue;
    const title = line.kind === "total" ? words("by", { column: line.by[at] }) : words("its series");
    if (!lists.has(title)) lists.set(title, []);
    lists.get(title).push(line);
  }
  byId("down").replaceChildren(...[...lists].map(([title, lines]) => {
    const rest = lines.reduce((left, line) => left - line.sum, total.sum);
    const others = classed("row rest", element("p", "", element("span", words("others")), element("small", rounded(rest))));
    const list = fill(classed("rows members", element("div")), lines.sort(bySize));
    const hasRest = Math.abs(rest) > 1e-5 * lines.reduce((size, line) => size + Math.abs(line.sum), 0);
    return element("div", "", element("h4", title), list, ...(hasRest ? [others] : []));
  }));
}

function showEntry(line, entry) {
  byId("name").textContent = line.name;
  byId("status").textContent = line.status ?? "";
  byId("status").className = `badge ${line.status}`;
  byId("facts").textContent = [entry.facts, entry.forecast.length && words("sum", { sum: rounded(line.sum) })].filter(Boolean).join(" · ");
  byId("up").hidden = !line.above.length;
  fill(byId("above"), [...line.above].sort((a, b) => a - b).map((at) => index[at]));
  for (const name of ["flagged", "why"]) byId(name).replaceChildren(...entry[name].map((text) => element("p", text)));
  byId("step").replaceChildren(...entry.times.map((time) => element("option", timeText(time))));
  byId("forecast").hidden = byId("picked").hidden = !entry.forecast.length;
  showMethods(entry);
  showWaysDown(line);
  showTable(byId("by-period"), periodColumns(entry), entry, line.name);
  showTable(byId("by-bucket"), entry.buckets, entry, `${line.name} buckets`);
}

// Unless the address names one: the first that a search finds; or one that was asked for, the grand total or the largest.
function lineOf(view, found) {
  const kind = view.total ? "total" : "series";
  if (view[kind]) return index.find((line) => line.kind === kind && line.key === view[kind]);
  return view.search || view.only || found[0]?.asked ? found[0] : (totals[0] ?? found[0]);
}

async function showView() {
  const [view, address] = [currentView(), location.hash];
  const line = lineOf(view, foundSeries(view));
  const entry = line && (await entryOf(line));
  if (address !== location.hash) return;
  byId("shown").hidden = !line;
  byId("nothing").hidden = Boolean(line);
  for (const row of byId("list").children) row.setAttribute("aria-current", Number(row.dataset.position) === line?.position);
  if (line && line !== onShow) showEntry(line, entry);
  onShow = line;
  if (entry?.forecast.length) {
    const step = Math.max(entry.times.map(String).indexOf(view.period), 0);
    const zoom = Object.hasOwn(ZOOMS, view.zoom) ? view.zoom : "usual";
    byId("step").selectedIndex = step;
    byId("sentence").textContent = entry.sentences[step];
    for (const button of byId("zoom").children) button.setAttribute("aria-pressed", button.value === zoom);
    showParts(entry, step);
    await drawChart(entry, step, zoom);
  } else {
    byId("breakdown").hidden = true;
  }
  document.body.dataset.address = address;
}
