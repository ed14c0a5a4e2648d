import { axis, boxes, draw, embedded, QUIET, RGB, trace } from "./plot.js";

const { hours, nights, high, words } = embedded("profile-data");
const hourText = (hour) => `${String(hour).padStart(2, "0")}:00`;

function spread(name) {
  const known = hours.filter((each) => each[name]);
  const box = ({ hour, [name]: { q1, q3 } }) => [[hour + 0.1, q1], [hour + 0.1, q3], [hour + 0.9, q3], [hour + 0.9, q1], null];
  const point = ({ hour, [name]: it }) =>
    it && [hour + 0.5, it.median, `${hourText(hour)}<br>${words[name]}: ${Math.round(it.median)} (${Math.round(it.q1)}–${Math.round(it.q3)})`];
  const color = `rgb(${RGB[name]})`;
  return [
    trace(known.flatMap(box), { mode: "none", fill: "toself", fillcolor: `rgba(${RGB[name]}, 0.2)` }),
    trace(hours.map(point), { name: words[name], mode: "lines+markers", line: { color, width: 1.75 }, marker: { size: 5 } }),
  ];
}

const level = (which) => [...high.map(([hour, ...levels]) => [hour, levels[which]]), null];
const ticks = [0, 6, 12, 18, 24];

draw(
  document.getElementById("profile"),
  [
    trace(boxes(nights), { name: words.night, yaxis: "y2", mode: "none", fill: "toself", fillcolor: "rgba(60, 72, 110, 0.07)", legendrank: 2000 }),
    trace([...level(0), ...level(1)], { name: words.threshold, mode: "lines", line: { color: QUIET, width: 1, dash: "dot", shape: "hv" }, legendrank: 1500 }),
    ...spread("sbp"),
    ...spread("dbp"),
  ],
  {
    xaxis: axis("", { range: [0, 24], tickvals: ticks, ticktext: ticks.map(hourText), tickangle: 0, showgrid: false, ticks: "outside", tickcolor: QUIET }),
    yaxis: axis("mmHg"),
    yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    margin: { t: 8, r: 20, b: 28, l: 48 },
  },
);
