// History: a chart, and the readings, each of which leads to its correction.

import { tryLater } from "../api.js";
import { card, linkButton } from "../cards.js";
import { chart } from "../chart.js";
import { button, el, live } from "../dom.js";
import { fetchPeriod, shownReadings } from "../readings.js";
import { changed, state } from "../state.js";
import { capital, pressure, when } from "../words.js";

const PERIODS = { Week: 7, Month: 30, "3 months": 90 };
const PAGE = 20;

export function historyScreen() {
  let listed = PAGE;
  void fetchPeriod().catch(tryLater);

  const switches = Object.entries(PERIODS).map(([label, length]) => ({
    length,
    control: button(label, () => fetchPeriod(length)),
  }));
  const body = () => {
    for (const { length, control } of switches) control.ariaPressed = String(length === state.period?.days);
    const readings = shownReadings();
    const { period } = state;
    if (!period && !readings.length)
      return el("p", "", state.reachable ? "Loading…" : "Your history will show once this phone is online.");
    const more = button("Show older readings", () => {
      listed += PAGE;
      changed();
    });
    return [
      period &&
        readings.length + period.estimates.length > 0 &&
        el("div", "card", chart(period, readings, state.today?.limits.high)),
      card(
        "Cuff readings",
        readings.length ? el("ul", "rows", readings.slice(0, listed).map(row)) : el("p", "", "None in this time."),
        readings.length > listed && more,
        linkButton("Type a reading", "#/reading"),
      ),
    ];
  };

  return [
    el("h1", "", "History"),
    el(
      "div",
      { class: "switch", role: "group", "aria-label": "Period" },
      switches.map(({ control }) => control),
    ),
    live(() => [state.period, state.waiting, state.reachable, listed], body),
  ];
}

/** @param {import("../readings.js").ShownReading} reading */
function row(reading) {
  const unsent = reading.item && el("span", "badge", reading.item.refused ? "Not taken" : "Not sent yet");
  const pulse = reading.pulse !== null && ` · Pulse ${Math.round(reading.pulse)}`;
  return el(
    "li",
    "",
    el(
      "a",
      { href: `#/reading/${Date.parse(reading.time)}` },
      el(
        "span",
        "",
        el("strong", "", pressure(reading)),
        unsent,
        el("span", "quiet", capital(when(reading.time)), pulse),
      ),
      el("span", "link", "Change"),
    ),
  );
}
