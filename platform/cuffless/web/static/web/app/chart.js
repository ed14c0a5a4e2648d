// The history's chart. Marks are placed by percentages, so its labels grow with the phone's text size.

import { el, svg } from "./dom.js";
import { count, date } from "./words.js";

const DAY_MS = 86_400_000;
const PARTS = /** @type {const} */ (["sbp", "dbp"]);

/**
 * @param {Period} period
 * @param {Reading[]} readings
 * @param {Pressure} [limit]
 */
export function chart({ days, until: fetchedAt, estimates }, readings, limit) {
  const until = Math.max(fetchedAt, ...readings.map((each) => Date.parse(each.time)));
  const from = fetchedAt - days * DAY_MS;
  const dots = readings.filter((each) => Date.parse(each.time) >= from);
  const values = [...dots, ...(limit ? [limit] : [])].flatMap(({ sbp, dbp }) => [sbp, dbp]);
  values.push(...estimates.flatMap((each) => [each.dbp_low, each.sbp_high]));
  const [least, most] = [Math.min(...values) - 4, Math.max(...values) + 4];
  const step = most - least > 110 ? 40 : 20;
  const [bottom, top] = [Math.floor(least / step) * step, Math.ceil(most / step) * step];
  const x = (/** @type {string} */ time) => 100 * Math.min(Math.max((Date.parse(time) - from) / (until - from), 0), 1);
  const y = (/** @type {number} */ value) => (100 * (top - value)) / (top - bottom);
  const rule = (/** @type {number} */ value, /** @type {string} */ kind) =>
    svg("line", { class: kind, x1: 0, x2: "100%", y1: `${y(value)}%`, y2: `${y(value)}%` });

  const grid = [];
  for (let value = bottom; value <= top; value += step) {
    grid.push(rule(value, "grid"), svg("text", { x: -8, y: `${y(value)}%` }, String(value)));
  }
  // Each hour or day is a mark of its own, so that no line bridges a time without sensors.
  const bands = PARTS.flatMap((part) => {
    const path = (/** @type {(each: Estimate) => string} */ rest) =>
      estimates.map((each) => `M${x(each.start)} ${rest(each)}`).join("");
    const band = path((it) => `${y(it[`${part}_low`])}V${y(it[`${part}_high`])}H${x(it.end)}V${y(it[`${part}_low`])}z`);
    return [
      svg("path", { class: `band ${part}`, d: band }),
      svg("path", { class: `mean ${part}`, d: path((it) => `${y(it[part])}H${x(it.end)}`) }),
    ];
  });
  const marks = dots.flatMap((each) =>
    PARTS.map((part) =>
      svg("circle", { class: part, cx: `${x(each.time)}%`, cy: `${y(each[part])}%`, r: days > 7 ? 2.5 : 4 }),
    ),
  );
  const label = `Chart of ${count(dots.length, "cuff reading")}${estimates.length ? " and the sensors' estimates" : ""}. The readings are listed below.`;

  return el(
    "figure",
    "chart",
    svg(
      "svg",
      { role: "img", "aria-label": label },
      grid,
      svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" }, bands),
      limit && PARTS.map((part) => rule(limit[part], "limit")),
      marks,
    ),
    el("div", { class: "dates", "aria-hidden": "true" }, el("span", "", date(from)), el("span", "", date(until))),
    el(
      "figcaption",
      "",
      el("span", "key dot sbp", "Top number"),
      el("span", "key dot dbp", "Bottom number"),
      estimates.length > 0 && el("span", "key band", "Estimate and its range"),
      limit && el("span", "key limit", "Your clinic's limit"),
    ),
  );
}
