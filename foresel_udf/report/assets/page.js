// Ids and the names of drivers are the user's text: they reach the page through textContent only, and never reach plotly.js.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
  const { series, axes, totals, total_axis, levels, colours, max_rise } = JSON.parse(byId("data").textContent);
  // Each kind of mark: what the legend calls it, and its colour.
  const MARKS = {
    regressor: [null, "#009e73"],
    holiday: ["holidays", "#e69f00"],
    event: ["events", "#cc79a7"],
    "set aside": ["set aside", "#c9561b"],
  };
  let shown;

  // The record keeps the times of earlier values once, on axes that many series share.
  function withEarlier(one, times) {
    if (!one.earlier.length) return;
    one.history = [...one.earlier, ...one.history];
    one.history_times = times;
  }
  for (const one of series) {
    withEarlier(one, [...(axes[one.axis] ?? []).slice(-one.earlier.length), ...one.history_times]);
  }
  for (const one of totals) withEarlier(one, total_axis.slice(-one.earlier.length - one.history.length));

  function element(tag, text, ...children) {
    const made = document.createElement(tag);
    made.textContent = text;
    made.append(...children);
    return made;
  }

  function draw(target, { data, layout }) {
    const axis = { automargin: true, fixedrange: true, gridcolor: colour("grid"), zeroline: false };
    Plotly.react(
      target,
      data,
      {
        font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("muted") },
        hovermode: "x unified",
        hoverlabel: { namelength: -1 },
        legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
        ...layout,
        margin: { l: 8, r: 8, t: 8, b: 8, ...layout.margin },
        xaxis: { ...axis, showgrid: false, ...layout.xaxis },
        yaxis: { ...axis, ...layout.yaxis },
      },
      { displayModeBar: false, responsive: true },
    );
  }

  function forecastFigure(one) {
    const accent = colour("accent");
    const single = one.times.length === 1;
    const bands = one.bands.flatMap(([low, high], rank) => {
      const name = `${levels[rank]}% band`;
      const shade = `${accent}${rank ? "30" : "1f"}`;
      const shared = { name, legendgroup: name, mode: "lines", line: { width: 0, color: shade } };
      if (single) {
        return [{ ...shared, x: [...one.times, ...one.times], y: [...low, ...high], line: { width: 14, color: shade } }];
      }
      const hover = { customdata: low, hovertemplate: "%{customdata:,.6~r} to %{y:,.6~r}" };
      return [
        { ...shared, x: one.times, y: low, showlegend: false, hoverinfo: "skip" },
        { ...shared, ...hover, x: one.times, y: high, fill: "tonexty", fillcolor: shade },
      ];
    });
    const line = (name, x, y, color, width) => ({
      name, x, y,
      mode: x.length < 3 ? "lines+markers" : "lines",
      line: { color, width },
      hovertemplate: "%{y:,.6~r}",
    });
    const history = line("history", one.history_times, one.history, colour("ink"), 1.5);
    const forecast = line("forecast", one.times, one.forecast, accent, 2.5);
    // Whole numbers go by position, since 202412 is next to 202501.
    const times = [...one.history_times, ...one.times];
    const dated = /^\d{4}-\d\d-\d\d/.test(times[0]);
    const xaxis = dated ? { type: "date" } : { type: "category", nticks: 6 };
    return { data: [history, ...bands, forecast], layout: { xaxis, shapes: markShapes(one, times, dated) } };
  }

  // What was set aside is shaded. Drivers are frequent, so they get strips: holidays above, flags below.
  function markShapes(one, times, dated) {
    const places = times.map((time, at) => (dated ? Date.parse(time.includes("T") ? `${time}Z` : time) : at));
    const half = places.length > 1 ? (places.at(-1) - places[0]) / (places.length - 1) / 2 : 0.5;
    const edge = (at, side) => {
      const place = places[Math.min(Math.max(one.history.length + at, 0), places.length - 1)] + side * half;
      return dated ? new Date(place).toISOString().slice(0, -1) : place;
    };
    return (one.marks ?? []).map(([kind, , start, stop]) => {
      const [y0, y1] = { regressor: [0, 0.035], "set aside": [0, 1] }[kind] ?? [0.965, 1];
      const colour = MARKS[kind][1];
      const style = kind === "set aside" ? { fillcolor: `${colour}30`, line: { width: 0 } } : { fillcolor: colour, line: { width: 1, color: colour } };
      return { type: "rect", layer: "below", yref: "paper", x0: edge(start, -1), x1: edge(stop - 1, 1), y0, y1, ...style };
    });
  }

  // The legend of the marks, or with `at` the names of those in that period, counted from the first step.
  function nameMarks(one, at) {
    const here = one.marks.filter(([, , start, stop]) => start <= at && at < stop);
    const names = new Map((here.length ? here : one.marks).map(([kind, name]) => [
      here.length ? name : (MARKS[kind][0] ?? name),
      MARKS[kind][1],
    ]));
    byId("marks").replaceChildren(...[...names].map(([name, colour]) => {
      const swatch = element("i", "");
      swatch.style.background = colour;
      return element("span", "", swatch, name);
    }));
  }

  // As `steps_of` in why.py. Shares for every step would double the size of the parts on the page.
  function showParts() {
    const step = byId("step").selectedIndex;
    const forecast = shown.forecast[step];
    const size = Math.max(Math.abs(shown.parts[0][1][step]), Math.abs(forecast));
    const digits = size ? Math.min(Math.max(3 - Math.floor(Math.log10(size)), 0), 9) : 0;
    const amount = (value, signDisplay) =>
      value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay });
    const row = (...cells) => element("tr", "", ...cells.map((text) => element("td", text)));
    let running = 0;
    const rows = shown.parts.flatMap(([name, amounts], position) => {
      const share = running > 0 ? amounts[step] / running : NaN;
      running += amounts[step];
      if (!position) return [row("usual level", amount(amounts[step], "auto"), "")];
      const percent = share >= -1.000001 && share <= max_rise ? `${share > 0 ? "+" : ""}${(100 * share).toFixed(1)}%` : "";
      return amounts[step] ? [row(name, amount(amounts[step], "always"), percent)] : [];
    });
    byId("parts").replaceChildren(...rows, row("forecast", amount(forecast, "auto"), ""));
  }

  function choice(name, note, act) {
    const button = element("button", "", element("span", name), element("small", note));
    button.className = "row";
    button.addEventListener("click", act);
    return button;
  }

  function goTo(one) {
    show(one);
    byId("detail").scrollIntoView();
  }

  // `path` leads from the grand total down to the one that is shown, by their positions.
  function showTotal(path) {
    const total = totals[path.at(-1)];
    byId("crumbs").replaceChildren(...path.slice(0, -1).map((at, depth) => {
      const crumb = element("button", totals[at].name);
      crumb.addEventListener("click", () => showTotal(path.slice(0, depth + 1)));
      return crumb;
    }));
    byId("total-name").textContent = total.name;
    byId("total-facts").textContent = `${path.length > 1 ? `By ${total.level}. ` : ""}${total.volume} over the next ${total.times.length} steps.`;
    const within = total.within.map((at) =>
      choice(totals[at].name, `${totals[at].level} · ${totals[at].volume}`, () => showTotal([...path, at])));
    const members = series.filter((one) => one.totals.includes(path.at(-1))).sort((a, b) => b.volume - a.volume);
    byId("within").replaceChildren(...within);
    byId("within").parentElement.hidden = !within.length;
    byId("its-series").replaceChildren(...members.map((one) => choice(one.id, one.size, () => goTo(one))));
    byId("its-series").parentElement.hidden = !members.length;
    draw(byId("total-chart"), forecastFigure(total));
  }

  function meter(name, bar, share, error) {
    const row = element("div", "", element("span", name), bar, element("span", share), element("span", error));
    row.className = "meter";
    row.title = name;
    return row;
  }

  function weightRows(methods) {
    const rows = methods.map(([name, weight, share, error]) => {
      const bar = element("b", "");
      bar.style.width = `${(100 * weight) / methods[0][1]}%`;
      bar.style.background = colours[name] ?? colours.others;
      return meter(name, element("i", "", bar), share, error);
    });
    return rows.length ? [meter("Method", element("span", ""), "Weight", "MAE"), ...rows] : [];
  }

  function show(one) {
    for (const other of series) other.row.setAttribute("aria-current", other === one);
    byId("name").textContent = one.id;
    byId("status").textContent = one.status;
    byId("status").className = `badge ${one.status}`;
    byId("facts").textContent = one.facts;
    byId("why").replaceChildren(...one.why.map((sentence) => element("p", sentence)));
    byId("how").textContent = one.how;
    byId("methods").hidden = !one.how;
    shown = one;
    byId("breakdown").hidden = !one.parts.length;
    byId("step").replaceChildren(...one.times.map((time) => element("option", String(time).replace("T", " "))));
    if (one.parts.length) showParts();
    nameMarks(one);
    byId("shares").replaceChildren(...weightRows(one.methods));
    byId("chart").hidden = !one.forecast.length;
    if (one.forecast.length) draw(byId("chart"), forecastFigure(one));
    if (!byId("chart").dataset.listens && byId("chart").on) listen(byId("chart"));
  }

  function listen(chart) {
    const stepOf = ({ points: [point] }) =>
      point.pointIndex - (point.data.name === "history" ? shown.history.length : 0);
    chart.dataset.listens = "yes";
    chart.on("plotly_hover", (event) => nameMarks(shown, stepOf(event)));
    chart.on("plotly_unhover", () => nameMarks(shown));
    chart.on("plotly_click", (event) => {
      if (stepOf(event) < 0 || !shown.parts.length) return;
      byId("step").selectedIndex = Math.min(stepOf(event), shown.times.length - 1);
      showParts();
    });
  }

  function search() {
    const query = byId("search").value.trim().toLowerCase();
    const words = query.split(/\s+/);
    for (const one of series) one.row.hidden = !words.every((word) => one.words.includes(word));
    const found = series.filter((one) => !one.row.hidden);
    byId("found").textContent = found.length
      ? `${found.length} of ${series.length} on this page`
      : "None on this page. foresel report --include ID adds any series.";
    const first = query ? (one) => one.id.toLowerCase() === query : (one) => one.asked || one.status === "ok";
    if (found.length) show(found.find(first) ?? found[0]);
  }

  for (const one of series) {
    one.row = choice(one.id, one.status === "ok" ? one.size : one.status, () => show(one));
    one.words = `${one.id} ${one.method ?? ""} ${one.status}`.toLowerCase();
    byId("list").append(one.row);
  }
  byId("search").addEventListener("input", search);
  byId("step").addEventListener("change", showParts);
  search();
  if (totals.length) showTotal([0]);

  for (const button of document.querySelectorAll("[data-key]")) {
    button.addEventListener("click", () => goTo(series.find((one) => one.key === Number(button.dataset.key))));
  }

  // A figure in a closed section has no width yet, so it is drawn when the section opens.
  function drawFigures() {
    for (const target of document.querySelectorAll(".figure:empty")) {
      if (!target.closest("details:not([open])")) draw(target, JSON.parse(target.nextElementSibling.textContent));
    }
  }
  document.addEventListener("toggle", drawFigures, true);
  drawFigures();
})();
