import { axis, draw, embedded, INK, QUIET, RGB, trace } from "./plot.js";

const { words, ...pressures } = embedded("agreement-data");
const signed = (value) => `${value <= -0.05 ? "−" : value >= 0.05 ? "+" : ""}${Math.abs(value).toFixed(1)}`;
// One scale for both, so that they can be compared by eye.
const errors = Object.values(pressures).flatMap(({ points, low, high }) => [...points.map((each) => each[1]), low ?? 0, high ?? 0]);
const reach = 1.25 * Math.max(10, ...errors.map(Math.abs));

for (const [name, { points, bias, low, high }] of Object.entries(pressures)) {
  const levels = [[bias, words.bias, "solid"], [low, words.lower, "dash"], [high, words.upper, "dash"]].filter(([y]) => y !== null);
  const labelled = points.map(([mean, error]) => [mean, error, `${words.error}: ${signed(error)}`]);
  draw(
    document.getElementById(`agreement-${name}`),
    [trace(labelled, { mode: "markers", marker: { color: `rgba(${RGB[name]}, 0.7)`, size: 8 } })],
    {
      xaxis: axis(words.mean),
      yaxis: axis(words.error, { range: [-reach, reach], zeroline: true, zerolinecolor: "#c3ccd3" }),
      margin: { t: 8, r: 48, b: 44, l: 48 },
      shapes: levels.map(([y, , dash]) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: QUIET, width: 1, dash } })),
      annotations: levels.map(([y, text]) => ({
        text: `${text}<br>${signed(y)}`,
        xref: "paper",
        x: 1,
        xanchor: "left",
        y,
        align: "left",
        showarrow: false,
        font: { size: 11, color: INK },
      })),
    },
  );
}
