// What all charts share. They draw true instants, labelled by the patient's clock, so a clock change folds nothing.

export const INK = "#1c2730";
export const QUIET = "#55626d";
export const GRID = "#e8ecef";
export const RGB = { sbp: "23, 89, 122", dbp: "176, 84, 16" };
export const [MINUTE, HOUR, DAY] = [60, 3600, 86400];

export const embedded = (id) => JSON.parse(document.getElementById(id).textContent);
export const fill = (text, values) => text.replace(/\{(\w+)\}/g, (_, name) => values[name]);
// The chart library reads tags in its labels.
export const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export function draw(element, traces, layout) {
  const inTwoColumns = { entrywidth: 0.5, entrywidthmode: "fraction", font: { size: 10 } };
  const narrow = element.clientWidth < 420 ? inTwoColumns : {};
  const common = {
    font: { family: "system-ui, sans-serif", size: 12, color: QUIET },
    margin: { t: 8, r: 8, b: 48, l: 48 },
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom", itemclick: false, itemdoubleclick: false, ...narrow },
    hovermode: "closest",
    hoverlabel: { bgcolor: "#fff", bordercolor: QUIET, font: { color: INK }, align: "left" },
    dragmode: false,
  };
  const options = { responsive: true, displayModeBar: false, doubleClick: false, showTips: false };
  return Plotly.react(element, traces, { ...common, ...layout }, options);
}

export const axis = (title, more) => ({
  title: { text: title, standoff: 6 },
  gridcolor: GRID,
  zeroline: false,
  fixedrange: true,
  automargin: true,
  ...more,
});

// Points as [x, y] or [x, y, label], and null to break a line.
export const trace = (points, style) => ({
  x: points.map((point) => point?.[0] ?? null),
  y: points.map((point) => point?.[1] ?? null),
  hovertext: points.map((point) => point?.[2] ?? ""),
  hoverinfo: points.some((point) => point?.[2]) ? "text" : "skip",
  showlegend: Boolean(style.name),
  ...style,
});

// Spans of x as boxes from the bottom to the top of an axis that runs from 0 to 1.
export const boxes = (spans) => spans.flatMap(([from, to]) => [[from, 0], [from, 1], [to, 1], [to, 0], null]);

export function fillTable(body, rows) {
  body.replaceChildren();
  for (const cells of rows) {
    const row = body.insertRow();
    for (const cell of cells) row.insertCell().append(cell ?? "–");
  }
}

const TICK_STEPS = [
  ...[0.2, 0.5, 1, 2, 5, 10, 15, 30],
  ...[1, 2, 5, 10, 15, 30].map((count) => count * MINUTE),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 4, 7, 14].map((count) => count * DAY),
];

export function clockOf(timeZone) {
  const language = document.documentElement.lang.startsWith("en") ? "en-GB" : document.documentElement.lang;
  const format = (options, locale = language) => {
    const formatter = new Intl.DateTimeFormat(locale, { timeZone, hourCycle: "h23", ...options });
    return (seconds) => formatter.format(Math.round(seconds * 1000));
  };
  const [date, time] = [{ day: "numeric", month: "short" }, { hour: "2-digit", minute: "2-digit" }];
  const exact = { ...time, second: "2-digit" };
  const clock = {
    month: format({ month: "short", year: "numeric" }),
    day: format(date),
    date: format({ ...date, year: "numeric" }),
    minute: format(time),
    second: format(exact),
    tenth: format({ ...exact, fractionalSecondDigits: 1 }),
    instant: format({ ...exact, fractionalSecondDigits: 3 }),
    moment: format({ ...date, year: "numeric", ...time }),
    exactly: format({ ...date, year: "numeric", ...exact }),
  };
  const iso = format({ dateStyle: "short", timeStyle: "medium" }, "sv");
  clock.isoDate = (seconds) => iso(seconds).slice(0, 10);
  const offset = (seconds) => Date.parse(`${iso(seconds).replace(" ", "T")}Z`) / 1000 - Math.floor(seconds);
  const instant = (wall) => wall - offset(wall - offset(wall));

  function monthTicks(from, to, count) {
    const step = [1, 2, 3, 6, 12, 24, 60].find((months) => (to - from) / (months * 30 * DAY) <= count) ?? 120;
    const year = new Date(from * 1000).getUTCFullYear();
    const length = Math.ceil(((to - from) / (28 * DAY) + 12) / step) + 1;
    return Array.from({ length }, (_, index) => instant(Date.UTC(year, index * step) / 1000));
  }

  function evenTicks(from, to, step) {
    const shift = offset(from);
    const first = Math.floor((from + shift) / step);
    const walls = Array.from({ length: Math.ceil((to - from) / step) + 2 }, (_, index) => (first + index) * step);
    return walls.map((wall) => (step > HOUR ? instant(wall) : wall - shift));
  }

  clock.axis = (from, to, width) => {
    const count = Math.max(width / 85, 3);
    const step = TICK_STEPS.find((each) => (to - from) / each <= count);
    const ticks = (step ? evenTicks(from, to, step) : monthTicks(from, to, count)).filter((at) => from <= at && at <= to);
    const name = !step ? "month" : step >= DAY ? "day" : step >= MINUTE ? "minute" : step >= 1 ? "second" : "tenth";
    const newDay = (at, index) => step < DAY && (!index || clock.day(at) !== clock.day(ticks[index - 1]));
    const ticktext = ticks.map((at, index) => clock[name](at) + (newDay(at, index) ? `<br>${clock.day(at)}` : ""));
    return { type: "linear", range: [from, to], tickvals: ticks, ticktext, tickangle: 0, gridcolor: GRID, zeroline: false };
  };
  return clock;
}
