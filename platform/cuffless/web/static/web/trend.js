"use strict";

const element = document.getElementById("trend");
const { runs, cuff, zone } = JSON.parse(document.getElementById("trend-data").textContent);
const COLOURS = { sbp: "23, 89, 122", dbp: "176, 84, 16" };

// A null after each run breaks the line there.
const along = (pick, parts = runs.map((run) => run.rows)) => parts.flatMap((rows) => [...pick(rows), null]);
const column = (rows, name) => rows.map((row) => row[name]);
// Bands reach to the edges of their first and last windows.
const widened = runs.map(({ start, end, rows }) => [{ ...rows[0], time: start }, ...rows, { ...rows.at(-1), time: end }]);

const band = (name) => ({
  x: along((run) => [...column(run, "time"), ...column(run, "time").reverse()], widened),
  y: along((run) => [...column(run, `${name}_high`), ...column(run, `${name}_low`).reverse()], widened),
  mode: "none",
  fill: "toself",
  fillcolor: `rgba(${COLOURS[name]}, 0.16)`,
  hoverinfo: "skip",
  legendgroup: name,
  showlegend: false,
});

const line = (name) => ({
  name: element.dataset[name],
  x: along((run) => column(run, "time")),
  y: along((run) => column(run, name)),
  customdata: along((run) => run.map((row) => [row[`${name}_low`], row[`${name}_high`]])),
  hovertemplate: "%{x}<br>%{y:.0f} mmHg (%{customdata[0]:.0f} to %{customdata[1]:.0f})",
  mode: "lines+markers",
  // A window that stands alone has no line to show it.
  marker: { size: along((run) => run.map(() => (run.length === 1 ? 5 : 0))), opacity: 1, line: { width: 0 } },
  line: { color: `rgb(${COLOURS[name]})`, width: 1.75 },
  legendgroup: name,
});

const points = {
  name: element.dataset.cuff,
  x: [...column(cuff, "time"), ...column(cuff, "time")],
  y: [...column(cuff, "sbp"), ...column(cuff, "dbp")],
  hovertemplate: "%{x}<br>%{y:.0f} mmHg",
  mode: "markers",
  marker: { symbol: "diamond", size: 9, color: "#1c2730", line: { color: "#fff", width: 1 } },
};

Plotly.newPlot(
  element,
  [band("sbp"), band("dbp"), line("sbp"), line("dbp"), points],
  {
    margin: { t: 10, r: 10, b: 60, l: 50 },
    font: { family: "system-ui, sans-serif", size: 13 },
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    xaxis: { type: "date", title: { text: zone }, hoverformat: "%e %b %H:%M:%S", automargin: true },
    yaxis: { title: { text: "mmHg" }, fixedrange: true },
  },
  { responsive: true, displayModeBar: false },
);
