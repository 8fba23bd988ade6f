// plotly.js, and the figures that the page's Python made. No figure takes a drag, so a swipe scrolls the page.
async function loadPlotly() {
  document.head.append(element("script", await unpacked(byId("plotly").textContent)));
}

function draw(target, { data, layout }, config = {}) {
  const axis = { automargin: true, fixedrange: true, gridcolor: colour("grid"), zeroline: false };
  return Plotly.react(
    target,
    data,
    {
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("muted") },
      dragmode: false,
      hovermode: "x unified",
      hoverlabel: { namelength: -1 },
      legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
      ...layout,
      margin: { l: 8, r: 8, t: 8, b: 8, ...layout.margin },
      xaxis: { ...axis, showgrid: false, ...layout.xaxis },
      yaxis: { ...axis, ...layout.yaxis },
    },
    { displayModeBar: false, responsive: true, ...config },
  );
}

// A figure in a closed section has no width yet, so it is drawn when the section opens.
function drawFigures() {
  for (const target of document.querySelectorAll(".figure:empty")) {
    if (!target.closest("details:not([open])")) draw(target, JSON.parse(target.nextElementSibling.textContent));
  }
}
