import { axis, boxes, clockOf, DAY, embedded, fill, fillTable, INK, MINUTE, plain, QUIET, RGB, trace } from "./plot.js";
import { zoomable } from "./zoom.js";

const { zone, span, notes, high, words, session_url: sessionUrl, cuff_only: cuffOnly } = embedded("trend-data");
const root = document.getElementById("trend");
const clock = clockOf(zone);
const NOTE = "#6b3fa0";
const CUFF_SYMBOLS = { cuff: "diamond", reference: "x", excluded: "diamond-open" };
const [LEAST_PX, FEW_DOTS] = [6, 6];
// Where a pressure's estimate stands in a row's `mmhg`. Its low and high follow it.
const AT = { sbp: 0, dbp: 3 };

const middle = (row) => (row.start + row.end) / 2;
const when = (row, { resolution }) => lived({ window: "exactly", day: "date" }[resolution] ?? "moment", row.start, row.zone);
const signalsOf = (row) => `${sessionUrl.replace(/[^/]+$/, row.session)}#${row.start},${row.end}`;

// What was measured away from home is told by the clock of that place, as in the tables.
const clocks = {};
const lived = (layout, at, away) => (away ? `${(clocks[away] ??= clockOf(away))[layout](at)} ${away}` : clock[layout](at));

function pressure(row, name) {
  const [value, low, upper] = row.mmhg.slice(AT[name]).map(Math.round);
  return `${value} (${low}–${upper})`;
}

// Unbroken stretches, so that no line crosses a gap or a withheld window.
function runsOf(rows) {
  const runs = [];
  for (const row of rows.filter((each) => each.mmhg)) {
    if (row.start - (runs.at(-1)?.at(-1).end ?? -Infinity) > 1) runs.push([]);
    runs.at(-1).push(row);
  }
  return runs;
}

// `least` is the shortest stretch of time that can be seen at this zoom.
function band(runs, name, least) {
  const spare = (run) => Math.max(least - (run.at(-1).end - run[0].start), 0) / 2;
  const edge = (run, at) => [
    [run[0].start - spare(run), run[0].mmhg[at]],
    ...run.map((row) => [middle(row), row.mmhg[at]]),
    [run.at(-1).end + spare(run), run.at(-1).mmhg[at]],
  ];
  const outline = (run) => [...edge(run, AT[name] + 2), ...edge(run, AT[name] + 1).reverse(), null];
  const colour = `rgba(${RGB[name]}, 0.16)`;
  return trace(runs.flatMap(outline), { mode: "lines", fill: "toself", fillcolor: colour, line: { color: colour, width: 1 } });
}

function lines(runs, name, labels, least) {
  const point = (row) => [middle(row), row.mmhg[AT[name]], labels.get(row)];
  // A line runs from middle to middle, and the mark of a cuff reading can cover one up to twice the least length.
  const lone = runs.filter((run) => middle(run.at(-1)) - middle(run[0]) < 2 * least).flat();
  const color = `rgb(${RGB[name]})`;
  const size = lone.length <= FEW_DOTS ? 13 : 5; // Larger than the mark of a cuff reading, which would hide it.
  const joined = runs.flatMap((run) => [...run, null]);
  return [
    trace(joined.map((row) => row && point(row)), { name: words[name], mode: "lines", line: { color, width: 1.75 }, meta: { rows: joined } }),
    trace(lone.map(point), { mode: "markers", marker: { color, size }, meta: { rows: lone } }),
  ];
}

// Dotted, so that they cannot pass for calibrated ones.
function freeLines(runs, name, labels, least) {
  const [line, lone] = lines(runs, name, labels, least);
  const color = `rgb(${RGB[name]})`;
  return [
    { ...line, name: words.free, showlegend: name === "sbp", line: { color, width: 1.5, dash: "dot" } },
    { ...lone, marker: { color, size: 6, symbol: "circle-open" } },
  ];
}

// Each cuff reading's key in `CUFF_SYMBOLS` and `words`.
function kindsOf({ cuff, references }) {
  const isReference = new Set(references);
  return cuff.map(([, , , excluded], index) => (excluded ? "excluded" : isReference.has(index) ? "reference" : "cuff"));
}

function cuffMarks(data, kind) {
  const [{ cuff }, name, kinds] = [data, words[kind], kindsOf(data)];
  const points = cuff.filter((_, index) => kinds[index] === kind).flatMap(([at, sbp, dbp, , away]) => {
    const label = `${lived("moment", at, away)}<br>${name}: ${Math.round(sbp)}/${Math.round(dbp)} mmHg`;
    return [[at, sbp, label], [at, dbp, label], null];
  });
  const size = cuff.length > 120 ? 4 : 8;
  const marker = { symbol: CUFF_SYMBOLS[kind], size, color: INK, opacity: size > 4 ? 1 : 0.55 };
  return trace(points, { name, mode: cuffOnly ? "lines+markers" : "markers", marker, line: { color: `rgba(${RGB.sbp}, 0.3)`, width: 1 } });
}

function calibrationMarks(calibrations, ordered) {
  const name = ordered ? words.recalibration : words.calibration;
  const points = calibrations.filter((each) => each[2] === ordered);
  return trace(
    points.map(([at, version]) => [at, 0.015, `${clock.moment(at)}<br>${name}, ${fill(words.version, { version })}`]),
    { name, yaxis: "y2", mode: "markers", marker: { symbol: ordered ? "star" : "triangle-up", size: ordered ? 12 : 7, color: QUIET } },
  );
}

function withheldMarks(data) {
  const rows = data.rows.filter((row) => row.why);
  const points = rows.map((row) => [middle(row), 0.05, `${when(row, data)}<br>${row.why}`]);
  const marker = { symbol: "x-thin", size: 6, line: { color: QUIET, width: 1.25 } };
  return trace(points, { name: words.withheld, yaxis: "y2", mode: "markers", marker, meta: { rows } });
}

function noteMarks(shown) {
  const label = (note) => `${clock.date(note.at)}<br>${note.text.match(/.{1,48}(\s|$)|.{1,48}/gu).map(plain).join("<br>")}`;
  const line = { color: NOTE, width: 1.25, dash: "dash" };
  return [
    trace(shown.flatMap(({ at }) => [[at, 0], [at, 1], null]), { yaxis: "y2", mode: "lines", line }),
    trace(shown.map((note) => [note.at, 0.98, label(note)]), {
      name: words.note,
      yaxis: "y2",
      mode: "markers",
      marker: { symbol: "square", size: 9, color: NOTE },
    }),
  ];
}

// A note is named on the chart where there is room before the next one.
function noteLabels(shown, { from, to }, width) {
  return shown.flatMap((note, index) => {
    const room = Math.min(Math.floor((((shown[index + 1]?.at ?? to) - note.at) / (to - from)) * (width - 60) / 7) - 2, 40);
    const letters = [...note.text.replace(/\s+/g, " ")];
    const text = plain(letters.length > room ? `${letters.slice(0, room - 1).join("")}…` : letters.join(""));
    const place = { x: note.at, y: 0.98, yref: "y2", xanchor: "left", xshift: 6, showarrow: false };
    return room < 6 ? [] : [{ ...place, text, font: { color: NOTE }, bgcolor: "rgba(255, 255, 255, 0.85)" }];
  });
}

function caption(data) {
  const parts = [fill(words[cuffOnly ? "cuff_only" : data.resolution], { from: clock.moment(data.from), to: clock.moment(data.to) })];
  if (cuffOnly && !data.cuff.length) parts.push(words.no_readings);
  if (!cuffOnly && !data.rows.some((row) => row.mmhg)) parts.push(data.rows.length ? words.all_withheld : words.nothing);
  if (data.rows.some((row) => row.free)) parts.push(words.some_free);
  if (data.cuff.length < data.cuff_count) parts.push(fill(words.thinned, { shown: data.cuff.length, all: data.cuff_count }));
  return parts.join(" ");
}

function picture(data, width) {
  const { from, to } = data;
  const [calibrated, free] = [false, true].map((kind) => runsOf(data.rows.filter((row) => Boolean(row.free) === kind)));
  const [runs, least] = [[...calibrated, ...free], ((to - from) / width) * LEAST_PX];
  const label = (row) => `${when(row, data)}${row.free ? `<br>${words.free}` : ""}<br>${words.sbp}: ${pressure(row, "sbp")}<br>${words.dbp}: ${pressure(row, "dbp")}`;
  const labels = new Map(runs.flat().map((row) => [row, label(row)]));
  const shown = notes.filter((note) => from <= note.at && note.at <= to);
  const values = [...runs.flat().flatMap((row) => row.mmhg), ...data.cuff.flatMap((each) => each.slice(1, 3)), ...high];
  const traces = [
    trace(boxes(cuffOnly ? [] : data.nights), { name: words.night, yaxis: "y2", mode: "none", fill: "toself", fillcolor: "rgba(60, 72, 110, 0.07)", legendrank: 2000 }),
    trace(high.flatMap((level) => [[from, level], [to, level], null]), { name: words.high, mode: "lines", line: { color: QUIET, width: 1, dash: "dot" }, legendrank: 1500 }),
    band(runs, "sbp", least),
    band(runs, "dbp", least),
    ...["sbp", "dbp"].flatMap((name) => [...lines(calibrated, name, labels, least), ...freeLines(free, name, labels, least)]),
    ...Object.keys(CUFF_SYMBOLS).map((kind) => cuffMarks(data, kind)),
    ...[false, true].map((ordered) => calibrationMarks(data.calibrations, ordered)),
    withheldMarks(data),
    ...noteMarks(shown),
  ];
  const layout = {
    xaxis: { ...clock.axis(from, to, width), showgrid: false, ticks: "outside", tickcolor: QUIET },
    yaxis: axis("mmHg", { range: [Math.min(...values) - 14, Math.max(...values) + 10] }),
    yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
    annotations: noteLabels(shown, data, width),
  };
  return { traces: traces.filter((each) => each.x.length), layout, text: caption(data) };
}

function tabulate(data) {
  const link = (row) => Object.assign(document.createElement("a"), { href: signalsOf(row), textContent: words.signals });
  const estimates = data.rows.map((row) => [
    row.start,
    when(row, data),
    ...(row.mmhg ? [row.free ? words.free : words.estimate, pressure(row, "sbp"), pressure(row, "dbp")] : [row.why, null, null]),
    row.session ? link(row) : row.windows,
  ]);
  const kinds = kindsOf(data);
  const cuff = data.cuff.map(([at, sbp, dbp, , away], index) => [at, lived("moment", at, away), words[kinds[index]], Math.round(sbp), Math.round(dbp), null]);
  const rows = [...estimates, ...cuff].sort((one, other) => one[0] - other[0]);
  fillTable(root.querySelector("tbody"), rows.map((row) => row.slice(1, cuffOnly ? -1 : undefined)));
}

function fit([from, to]) {
  const length = Math.min(Math.max(to - from, 3 * MINUTE), 10 * 366 * DAY);
  return [(from + to - length) / 2, (from + to + length) / 2];
}

// It ends just after the newest data in view, so that it seldom opens on nothing.
function spanOf(length, [, to], data) {
  const newest = Math.max(data?.rows.at(-1)?.end ?? -Infinity, data?.cuff.at(-1)?.[0] ?? -Infinity);
  const end = Math.min(to, Number.isFinite(newest) ? newest + length / 50 : to);
  return [end - length, end];
}

function onClick(point, show) {
  const row = point.data.meta?.rows[point.pointIndex];
  if (!row || matchMedia("(pointer: coarse)").matches) return; // There, a tap is how a point is read.
  if (row.session) location.assign(signalsOf(row));
  else show([row.start, row.end]);
}

// The span of all the data in view, with a little room.
function wholeOf({ rows, cuff, from, to }) {
  const times = [...rows.flatMap((row) => [row.start, row.end]), ...cuff.map(([at]) => at)];
  const [first, last] = times.length ? [Math.min(...times), Math.max(...times)] : [from, to];
  return [first - (last - first) / 50, last + (last - first) / 50];
}

// The zoom is kept in the address, and in the links and forms that lead back here, so that none of them loses it.
function onShow(shown, isHome) {
  const withZoom = (address) => {
    const url = new URL(address, location.href);
    if (isHome) url.searchParams.delete("zoom");
    else url.searchParams.set("zoom", shown.map(Math.round).join("_"));
    return url.href;
  };
  history.replaceState(null, "", withZoom(location.href));
  for (const link of document.querySelectorAll("[data-keeps-zoom] a[href]")) link.href = withZoom(link.href);
  for (const form of document.querySelectorAll("[data-keeps-zoom] form[action]")) form.action = withZoom(form.action);
}

const zoomed = new URLSearchParams(location.search).get("zoom")?.match(/^(\d+)_(\d+)$/)?.slice(1).map(Number);
zoomable(root, { words, first: zoomed ?? span, home: span, picture, tabulate, fit, spanOf, wholeOf, onClick, onShow });
