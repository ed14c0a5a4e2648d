// What several screens show alike.

import { el } from "./dom.js";
import { pressure } from "./words.js";

/**
 * @param {string} title
 * @param {...(import("./dom.js").Child | import("./dom.js").Child[])} children
 */
export function card(title, ...children) {
  return el("section", "card stack", el("h2", "", title), ...children);
}

/**
 * @param {string} label
 * @param {string} href
 * @param {string} [kind]
 */
export function linkButton(label, href, kind = "") {
  return el("a", { class: `button ${kind}`.trim(), href }, label);
}

/** @param {Pressure} value */
export function figure(value) {
  return el("p", "figure", el("strong", "", pressure(value)), el("span", "", " mmHg"));
}

/**
 * An estimate never stands without its range and its standing.
 * @param {Interval} estimate
 * @param {{ standing_label: string, standing_reason: string } | null | undefined} standing
 */
export function rangeAndStanding(estimate, standing) {
  const span = (/** @type {number} */ low, /** @type {number} */ high) => `${Math.round(low)} to ${Math.round(high)}`;
  return [
    el(
      "p",
      "",
      `Likely ${span(estimate.sbp_low, estimate.sbp_high)}, over ${span(estimate.dbp_low, estimate.dbp_high)}.`,
    ),
    standing?.standing_label &&
      el(
        "details",
        "",
        el("summary", "", `How far to trust it: ${standing.standing_label}`),
        el("p", "quiet", standing.standing_reason),
      ),
  ];
}

/**
 * @param {Step} step
 * @param {import("./dom.js").Child} [action]
 */
export function stepCard(step, action) {
  return el(
    "section",
    { class: `card stack step${step.urgent ? " urgent" : ""}`, role: step.urgent ? "alert" : null },
    el("h2", "", step.urgent ? "Do this now" : "Next step"),
    el("p", "lead", step.action),
    step.reason && el("p", "", step.reason),
    action,
  );
}
