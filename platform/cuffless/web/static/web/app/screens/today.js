// Today: one next step, the last reading and the estimate.

import { card, figure, linkButton, rangeAndStanding, stepCard } from "../cards.js";
import { el, live } from "../dom.js";
import { newestUnsent, nextStep } from "../readings.js";
import { state } from "../state.js";
import { capital, when } from "../words.js";

/** @type {Record<string, [string, string]>} */
const WAY_TO = {
  cuff: ["Take a reading", "#/measure"],
  calibrate: ["Start measuring", "#/measure"],
  sensors: ["Connect the sensors", "#/measure"],
  consent: ["Read and answer", "#/sharing"],
};

export function todayScreen() {
  const heading = () =>
    el("p", "quiet", state.today?.name, state.today?.simulated && el("span", "badge", "Simulated patient"));
  const asOf = () => (!state.reachable && state.todayAt ? `Last updated ${when(state.todayAt)}.` : "");
  return [
    el(
      "header",
      "",
      el("h1", "", "Today"),
      live(() => state.today?.name, heading),
    ),
    live(nextStep, step),
    live(() => [!state.today, state.today?.reading, newestUnsent(), new Date(Date.now()).getDate()], reading),
    live(() => [state.today?.estimate, new Date(Date.now()).getDate()], estimate),
    live(asOf, () => asOf() && el("p", "quiet", asOf())),
    el(
      "p",
      "quiet small",
      "Cuffless is not a medical device, and nobody watches it around the clock. If you feel unwell, get medical help.",
    ),
  ];
}

function step() {
  const next = nextStep();
  if (!next) return el("p", "", "Your values will show here once the clinic has been reached.");
  return stepCard(next, next.kind in WAY_TO && linkButton(...WAY_TO[next.kind], "primary"));
}

function reading() {
  const unsent = newestUnsent();
  const known = state.today?.reading;
  const last = unsent ?? known;
  if (!last)
    return (
      state.today && card("Last cuff reading", el("p", "", "None yet."), linkButton("Type a reading", "#/reading"))
    );
  return card(
    "Last cuff reading",
    figure(last),
    el("p", "quiet", capital(when(last.time)), last.pulse !== null && ` · Pulse ${Math.round(last.pulse)}`),
    unsent ? el("p", "level uncertain", "Not sent yet.") : el("p", `level ${known?.level}`, known?.words),
    linkButton("Correct it", `#/reading/${Date.parse(last.time)}`),
  );
}

function estimate() {
  const hour = state.today?.estimate;
  return (
    hour &&
    card(
      "Estimate from the sensors",
      figure(hour),
      el("p", "quiet", `Your last hour of wear, until ${when(hour.end)}`),
      el("p", `level ${hour.level}`, hour.words),
      rangeAndStanding(hour, hour),
    )
  );
}
