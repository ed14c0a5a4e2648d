import { axis, boxes, clockOf, embedded, fill, fillTable, INK, QUIET, RGB, trace } from "./plot.js";
import { zoomable } from "./zoom.js";

const { zone, withheld, words } = embedded("waves-data");
const root = document.getElementById("waves");
const clock = clockOf(zone);
const SHORTEST_S = 1;
const SYMBOLS = { used: "circle", ectopic: "triangle-down", rejected: "x" };
const COLOURS = { used: INK, ectopic: "#6b3fa0", rejected: "#b3261e" };
const AXES = { ecg: "y", ppg: "y2" };

function wave(data, name, rgb) {
  const points = data[name].x.map((x, index) => [data.from + x, data[name].y[index]]);
  return trace(points, { yaxis: AXES[name], mode: "lines", line: { color: `rgb(${rgb})`, width: 1.1, simplify: false } });
}

// The height of the drawn wave at a time: the greatest, where a bucket has two.
function heightAt({ x, y }, at) {
  const after = Math.max(x.findIndex((each) => each >= at), 0);
  const nearest = after && at - x[after - 1] < x[after] - at ? after - 1 : after;
  return y[x[nearest + 1] === x[nearest] && y[nearest + 1] !== null ? nearest + 1 : nearest];
}

function beatMarks(data, kind) {
  const beats = (data.beats ?? []).filter((beat) => beat.kind === kind);
  const label = (beat) => `${clock.instant(data.from + beat.r)}<br>${words[kind]}${beat.ptt_ms && beat.hr_bpm ? `<br>${fill(words.beat, beat)}` : ""}`;
  const marks = (name, key) =>
    beats.filter((beat) => beat[key] !== null && data.from + beat[key] <= data.to).map((beat) => [data.from + beat[key], heightAt(data[name], beat[key]), label(beat)]);
  const style = { mode: "markers", marker: { symbol: SYMBOLS[kind], color: COLOURS[kind], size: kind === "used" ? 6 : 9 } };
  return [trace(marks("ecg", "r"), { ...style, name: words[kind] }), trace(marks("ppg", "pulse"), { ...style, yaxis: "y2" })];
}

function picture(data, width) {
  const { from, to } = data;
  const stretches = withheld.filter(([start, end]) => start < to && end > from).map(([start, end, why]) => [Math.max(start, from), Math.min(end, to), why]);
  const named = stretches.filter(([start, end, why]) => ((end - start) / (to - from)) * (width - 60) > 6.5 * why.length);
  const shade = { yaxis: "y3", fill: "toself", fillcolor: "rgba(183, 121, 31, 0.09)" };
  const traces = [
    wave(data, "ecg", RGB.sbp),
    wave(data, "ppg", RGB.dbp),
    ...Object.keys(SYMBOLS).flatMap((kind) => beatMarks(data, kind)),
    trace(boxes(stretches), { ...shade, name: words.withheld, mode: "none" }),
    trace(stretches.map(([start, end, why]) => [(start + end) / 2, 0.98, why]), { yaxis: "y3", mode: "markers", marker: { opacity: 0 } }),
  ];
  const strip = (title, domain) => axis(title, { domain, range: [-60, 1100], showticklabels: false, showgrid: false });
  const layout = {
    xaxis: { ...clock.axis(from, to, width), anchor: "y2" },
    yaxis: strip(words.ecg, [0.5, 0.96]),
    yaxis2: strip(words.ppg, [0, 0.46]),
    yaxis3: { range: [0, 1], visible: false, fixedrange: true },
    plot_bgcolor: "rgba(0, 0, 0, 0)",
    margin: { t: 30, r: 8, b: 48, l: 28 },
    showlegend: true,
    annotations: named.map(([start, end, text]) => ({ text, x: (start + end) / 2, y: 1, yref: "paper", yanchor: "top", showarrow: false, font: { color: QUIET } })),
  };
  const text = fill(data.beats ? words.with_beats : words.without_beats, { from: clock.exactly(from), to: clock.exactly(to), count: data.beats?.length });
  return { traces: traces.filter((each, index) => index < 2 || each.x.length), layout, text };
}

function tabulate({ from, beats }) {
  const rows = (beats ?? []).map((beat) => [clock.instant(from + beat.r), words[beat.kind], beat.hr_bpm, beat.ptt_ms]);
  fillTable(root.querySelector("tbody"), rows);
}

// A span that would fall between two recordings goes on to the next, in the direction of travel.
function fit([from, to], data) {
  const [first, last] = data?.whole ?? [-Infinity, Infinity];
  const length = Math.min(Math.max(to - from, SHORTEST_S), last - first);
  const start = Math.min(Math.max((from + to - length) / 2, first), last - length);
  if (!data || data.recorded.some(([begins, ends]) => begins < start + length && ends > start)) return [start, start + length];
  const next = start < data.from ? data.recorded.findLast(([, ends]) => ends <= start)[1] - length : data.recorded.find(([begins]) => begins > start)[0];
  return [next, next + length];
}

const spanOf = (length, [from]) => [from, from + length];

// A link names a span as #FROM,TO.
const linked = (hash) => hash.match(/^#([\d.]+),([\d.]+)$/)?.slice(1).map(Number);

// The address keeps the span, for Back. A long session has several days, so the page names the one in view.
function onShow([from, to], isHome) {
  history.replaceState(null, "", isHome && !location.hash ? location.href : `#${from},${to}`);
  const dates = new Set([from, to - 0.001].map(clock.date));
  document.getElementById("day-shown").textContent = [...dates].join(" – ");
  const link = document.getElementById("day-trend");
  if (link) link.search = new URLSearchParams({ days: 1, until: clock.isoDate(from) });
}

const wholeOf = (data) => data.whole;
const show = zoomable(root, { words, first: linked(location.hash), picture, tabulate, fit, spanOf, wholeOf, onShow });
for (const link of document.querySelectorAll("a[data-stretch]")) {
  link.addEventListener("click", () => {
    show(linked(link.hash));
    root.querySelector(".plot").focus();
  });
}
