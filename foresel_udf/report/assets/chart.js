// The chart of a series or total. Periods go by position: the first step is 0, and the history lies below that.
// plotly.js only draws it. The legend and the values under the pointer are ours, since they hold the user's text.
const MARGIN = { l: 52, r: 12, t: 8, b: 28 };
// By zoom: how many horizons of history are shown, and at least how many periods.
const ZOOMS = { near: [0.5, 4], usual: [3, 24], all: [Infinity, 0] };
const LANE = 0.03;
let charted;

// Each has its values from the position `from` on.
function curvesOf(entry) {
  const statistical = entry.columns.find(([title]) => title === words("statistical"))?.[1] ?? [];
  const lastRun = [...entry.published, ...entry.last_run];
  return [
    { name: words("actual"), from: -entry.history.length, y: entry.history, line: { color: colour("ink"), width: 1.5 } },
    { name: words("last run"), from: -entry.published.length, y: lastRun, line: { color: colour("warm"), width: 1.5, dash: "dot" } },
    { name: words("statistical"), from: 0, y: statistical, line: { color: colour("accent"), width: 1.5, dash: "dash" } },
    { name: words("forecast"), from: 0, y: entry.forecast, line: { color: colour("accent"), width: 2.5 } },
  ].filter((curve) => curve.y.length);
}

function bandTraces(entry) {
  const isSingle = entry.times.length === 1;
  const x = isSingle ? [-0.3, 0.3] : entry.times.map((_, step) => step);
  return entry.bands.flatMap((band, rank) => {
    const [low, high] = band.map((side) => (isSingle ? [side[0], side[0]] : side));
    const shared = { name: words("band", { level: levels[rank] }), x, mode: "lines", line: { width: 0 } };
    return [{ ...shared, y: low }, { ...shared, y: high, fill: "tonexty", fillcolor: `${colour("accent")}${rank ? "30" : "1f"}` }];
  });
}

// Each flag has a colour and a lane of its own along the bottom. Holidays and events have theirs along the top.
function marksOf(entry) {
  const flags = [...new Set(entry.marks.filter(([kind]) => kind === "regressor").map(([, name]) => name))];
  const others = {
    holiday: { fill: colour("muted"), y0: 1 - LANE, y1: 1 },
    event: { fill: colour("accent"), y0: 1 - 2 * LANE, y1: 1 - LANE },
    "set aside": { fill: `${colour("warm")}30`, y0: 0, y1: 1 },
  };
  return entry.marks.map(([kind, name, start, stop]) => {
    const lane = flags.indexOf(name);
    const own = { fill: palette[lane % palette.length], y0: lane * LANE, y1: (lane + 0.8) * LANE, legend: name };
    return { name, start, stop, ...(kind === "regressor" ? own : { ...others[kind], legend: words(kind) }) };
  });
}

function drawChart(entry, step, zoom) {
  const [horizons, least] = ZOOMS[zoom];
  const steps = entry.times.length;
  const first = -Math.min(Math.max(Math.ceil(horizons * steps), least), entry.history.length);
  const range = [first - 0.5, steps - 0.5];
  const [curves, marks] = [curvesOf(entry), marksOf(entry).filter((mark) => mark.stop > first)];
  const timeAt = (at) => timeText(at < 0 ? entry.history_times.at(at) : entry.times[at]);
  charted = { entry, curves, marks, range, timeAt };
  const traces = curves.map(({ name, from, y, line }) => {
    const shown = y.slice(Math.max(first - from, 0));
    return { name, line, y: shown, x0: Math.max(first, from), dx: 1, mode: shown.length < 3 ? "lines+markers" : "lines" };
  });
  const shapes = marks.map(({ start, stop, fill, y0, y1 }) => (
    { type: "rect", layer: "below", yref: "paper", x0: start - 0.5, x1: stop - 0.5, y0, y1, fillcolor: fill, line: { width: 0 } }
  ));
  shapes.push({ type: "line", name: "picked", yref: "paper", x0: step, x1: step, y0: 0, y1: 1, line: { color: colour("ink"), width: 1, dash: "dot" } });
  // The first step always has a tick, and none lies so near an edge that its label is cut off.
  const perPixel = (range[1] - range[0]) / (byId("chart").clientWidth - MARGIN.l - MARGIN.r);
  const width = 8 * timeAt(0).length;
  const stride = Math.ceil((width + 40) * perPixel);
  const tickvals = [];
  for (let at = Math.ceil(first / stride) * stride; at < steps; at += stride) {
    if ((range[1] - at) / perPixel + MARGIN.r > width / 2) tickvals.push(at);
  }
  const xaxis = { range, tickvals, ticktext: tickvals.map((at) => timeAt(at).replace(/[<&]/g, " ")), ticks: "outside", tickangle: 0, automargin: false };
  const layout = { xaxis, yaxis: { automargin: false }, margin: MARGIN, shapes, showlegend: false };
  showLegend(curves, marks);
  return draw(byId("chart"), { data: [...bandTraces(entry), ...traces], layout }, { staticPlot: true });
}

function showLegend(curves, marks) {
  const key = (name, style) => {
    const swatch = element("i");
    Object.assign(swatch.style, style);
    return element("span", "", swatch, name);
  };
  const dashes = { dot: "dotted", dash: "dashed" };
  byId("legend").replaceChildren(
    ...curves.map(({ name, line }) => key(name, { height: 0, borderTop: `3px ${dashes[line.dash] ?? "solid"} ${line.color}` })),
    ...levels.map((level, rank) => key(words("band", { level }), { background: `${colour("accent")}${rank ? "4a" : "1f"}` })),
    ...[...new Map(marks.map((mark) => [mark.legend, mark.fill]))].map(([name, background]) => key(name, { background })),
  );
}

function periodUnder(event) {
  const { left, width } = byId("chart").getBoundingClientRect();
  const [low, high] = charted.range;
  const share = (event.clientX - left - MARGIN.l) / (width - MARGIN.l - MARGIN.r);
  return Math.min(Math.max(Math.round(low + share * (high - low)), low + 0.5), high - 0.5) + 0;
}

// Only what that period has: a past one has no band, and a future one no actual.
function showValues(event) {
  const [at, { entry, curves, marks, timeAt }, box] = [periodUnder(event), charted, byId("values")];
  const lines = curves.map(({ name, from, y }) => [name, rounded(y[at - from])]).filter(([, text]) => text).reverse();
  for (const [rank, [low, high]] of at < 0 ? [] : [...entry.bands.entries()].reverse()) {
    lines.push([words("band", { level: levels[rank] }), words("range", { low: rounded(low[at]), high: rounded(high[at]) })]);
  }
  const names = marks.filter((mark) => mark.start <= at && at < mark.stop).map((mark) => mark.name);
  box.replaceChildren(element("b", timeAt(at)), ...[...lines.map((line) => line.join(": ")), ...names].map((text) => element("div", text)));
  box.hidden = false;
  const { left, width } = byId("plot").getBoundingClientRect();
  const x = event.clientX - left;
  box.style.left = `${Math.max(x > width / 2 ? x - box.offsetWidth - 12 : x + 12, 0)}px`;
}
