"use strict";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(name).trim();
const axis = {
  gridcolor: colour("--rule"),
  zeroline: false,
  ticklabelstandoff: 4,
  automargin: true,
  exponentformat: "e",
  minorloglabels: "complete",
  title: { standoff: 8 },
};
const template = {
  layout: {
    font: { family: "system-ui, sans-serif", size: 12, color: colour("--soft") },
    paper_bgcolor: colour("--paper"),
    plot_bgcolor: colour("--paper"),
    margin: { l: 60, r: 12, t: 28, b: 44 },
    showlegend: false,
    hovermode: "closest",
    xaxis: { ...axis, tickangle: 0 },
    yaxis: axis,
  },
};
// The buttons are listed, so that none that sends a chart to a service can appear.
const config = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "autoScale2d", "resetScale2d"]],
};

async function draw(chart) {
  const { data, layout } = JSON.parse(chart.firstElementChild.textContent);
  await Plotly.newPlot(chart, data, { ...layout, template }, config);
  if (chart.closest("#parallel")) pickOutLines(chart);
}

// One at a time, so that the page can be read and scrolled meanwhile.
async function drawAll(charts) {
  for (const chart of charts) {
    await draw(chart);
    await new Promise((resolve) => setTimeout(resolve));
  }
}

// The points of one trial share their customdata. Picked trials are copied to a trace on top.
async function pickOutLines(chart) {
  const traces = [...chart.data];
  const all = traces.map((_, index) => index);
  const line = { color: colour("--ink"), width: 1.2 };
  await Plotly.addTraces(chart, { x: [], y: [], mode: "lines", line, hoverinfo: "skip" });

  function show(points) {
    const picked = new Set(points.map((point) => point.customdata));
    const of = (key) => traces.flatMap((t) => t[key].filter((_, i) => picked.has(t.customdata[i])));
    Plotly.restyle(chart, { x: [of("x")], y: [of("y")] }, [traces.length]);
    Plotly.restyle(chart, { opacity: picked.size ? 0.25 : 1 }, all);
  }

  chart.on("plotly_selected", (event) => event && show(event.points));
  chart.on("plotly_deselect", () => show([]));
}

function sortBy(heading) {
  const table = heading.closest("table");
  const descending = heading.getAttribute("aria-sort") === "ascending";
  for (const other of table.querySelectorAll("th")) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
  const order = (row) => (descending ? -1 : 1) * row.cells[heading.cellIndex].dataset.order;
  const body = table.tBodies[0];
  body.append(...[...body.rows].sort((a, b) => order(a) - order(b)));
}

for (const heading of document.querySelectorAll("#ranking th")) {
  heading.addEventListener("click", () => sortBy(heading));
}

// A folded chart has no size yet.
const workings = document.getElementById("workings");
const folded = [...workings.querySelectorAll(".chart")];
workings.addEventListener("toggle", () => drawAll(folded), { once: true });
drawAll([...document.querySelectorAll(".chart")].filter((chart) => !folded.includes(chart)));
