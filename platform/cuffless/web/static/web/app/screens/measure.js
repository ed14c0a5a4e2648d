// Measure: connecting, the live signals, and the way through a calibration.

import { hasBluetooth } from "../bluetooth.js";
import { card, figure, linkButton, rangeAndStanding, stepCard } from "../cards.js";
import { button, el, live } from "../dom.js";
import { addCuff, addSensor, addSimulatedSensor, measuring, missingSignals, removeCuff, stop } from "../measuring.js";
import { putReading } from "../outbox.js";
import { readingForm } from "../reading-form.js";
import { nextStep } from "../readings.js";
import { changed, state } from "../state.js";
import { trace } from "../trace.js";
import { pressure, stopwatch, timeZone } from "../words.js";

const REST_MS = 5 * 60_000;
// A reading calibrates by the signals of its last minute, so there must be some.
const LEAST_RECORDED_MS = 30_000;
// Two sensors' clocks take about this long to be compared, and a reading's window to be estimated.
const FIRST_ESTIMATE_MS = 150_000;
const LEARNING_MS = 75_000;
const SIGNALS = /** @type {const} */ ([
  ["ecg", "Heart (ECG)"],
  ["ppg", "Pulse"],
]);
/** @type {Record<string, string>} */
const QUALITY = { good: "Good", poor: "Poor", flat: "No signal", missing: "No signal", waiting: "Settling" };

export function measureScreen() {
  const urgent = () => (nextStep()?.urgent ? nextStep() : null);
  const warning = () => {
    const step = urgent();
    if (step) scrollTo(0, 0);
    return step && stepCard(step);
  };
  const mode = () => [
    measuring.run?.key,
    measuring.sensors.length,
    state.today?.consent.state === "withdrawn",
    state.today?.simulated,
  ];
  return [el("h1", "", "Measure"), live(urgent, warning), live(mode, body)];
}

function body() {
  if (state.today?.consent.state === "withdrawn") {
    return card(
      "Sharing is stopped",
      el("p", "", "Your clinic takes no new readings."),
      linkButton("Start sharing again", "#/sharing", "primary"),
    );
  }
  if (measuring.run) return recording();
  if (measuring.sensors.length) return secondSensor();
  const sensorsFirst = state.today?.has_sensors || state.today?.simulated;
  return sensorsFirst ? [withSensors(), withCuff()] : [withCuff(), withSensors()];
}

function withSensors() {
  const none =
    "This browser has no Bluetooth, so it cannot connect to sensors or cuffs. No iPhone's browser can; Chrome on Android can. Typing readings works as usual.";
  const insecure = "Bluetooth needs a secure address, one that begins with https. Ask your clinic for it.";
  return card(
    "With the sensors",
    hasBluetooth()
      ? [el("p", "", "Put the sensors on, and switch them on."), button("Connect a sensor", addSensor, "primary")]
      : el("p", "", isSecureContext ? none : insecure),
    state.today?.simulated && button("Try a simulated sensor", addSimulatedSensor),
  );
}

function withCuff() {
  const taken = () =>
    measuring.reading && el("p", "level normal", `Saved: ${pressure(measuring.reading)} from your cuff.`);
  return card(
    "With your cuff",
    el("p", "", "Sit and rest for five minutes first, with your back supported and your arm on a table."),
    live(() => measuring.reading, taken, { role: "status" }),
    linkButton("Type a reading", "#/reading", "primary"),
    cuffConnection(),
  );
}

function cuffConnection() {
  const unread = () => !state.reachable && state.waiting.some((item) => item.kind === "cuff");
  return live(
    () => [Boolean(measuring.cuff), unread()],
    () =>
      [
        unread() &&
          el(
            "p",
            "level uncertain",
            "The cuff's reading is kept, but cannot be checked without a connection. If it is very high or you feel unwell, get medical help.",
          ),
        measuring.cuff
          ? [el("p", "", "Your cuff will send its reading by itself."), button("Disconnect the cuff", removeCuff)]
          : hasBluetooth() && button("Connect a Bluetooth cuff", addCuff),
      ].flat(),
  );
}

function secondSensor() {
  const needed = missingSignals().includes("ecg") ? "the chest sensor" : "the pulse sensor";
  return card(
    `Now connect ${needed}`,
    el("p", "", `${measuring.sensors[0].label} is connected. An estimate needs ${needed} too.`),
    button(`Connect ${needed}`, addSensor, "primary"),
    button("Cancel", stop),
  );
}

function recording() {
  const problems = () =>
    measuring.sensors.filter((each) => each.problem).map((each) => `${each.label}: ${each.problem}`);
  return [
    measuring.simulated &&
      el("p", "banner warn", "Simulated sensor. These signals and numbers are from no real person."),
    live(problems, () => problems().map((text) => el("p", "banner bad", text)), { role: "status" }),
    live(() => [measuring.estimate, state.today?.estimate?.standing_label], estimate),
    live(stage, guide, { "aria-live": "polite" }),
    signals(),
    button("Stop recording", stop, "danger"),
  ];
}

function estimate() {
  const now = measuring.estimate;
  return (
    now &&
    card(
      "Estimate now",
      figure(now),
      !now.calibrated &&
        el("p", "level uncertain", "Calibration-free: a rough guess that no cuff has checked. Do not rely on it."),
      rangeAndStanding(now, now.calibrated ? state.today?.estimate : null),
    )
  );
}

function signals() {
  const isLive = () => state.reachable && !measuring.sensors.every((each) => each.problem);
  const seen = () => (isLive() ? measuring.preview : null);
  const rate = () => (seen()?.heart_rate ? `${seen()?.heart_rate} beats a minute` : "");
  const footer = () => {
    const length = stopwatch((Date.now() - (measuring.run?.startedAt ?? Date.now())) / 1000);
    return `Recording for ${length}. Keep the app open.${state.reachable ? "" : " The waves will show again once this phone is online."}`;
  };
  const waves = SIGNALS.map(([signal, label]) => {
    const verdict = () => [seen()?.[signal].quality ?? "", seen()?.[signal].advice ?? ""];
    const heading = () => {
      const [quality, advice] = verdict();
      return [
        el("h3", "", label, quality && el("span", `badge ${quality}`, QUALITY[quality])),
        advice && el("p", "", advice),
      ];
    };
    return el(
      "div",
      `wave ${signal}`,
      live(verdict, heading),
      trace(`${label}: the live wave`, () => seen()?.[signal]),
    );
  });
  return card(
    "Live signals",
    live(rate, () => rate() && el("p", "lead", rate())),
    waves,
    live(footer, () => el("p", "quiet small", footer())),
  );
}

function stage() {
  const { run, reading, restUntil } = measuring;
  if (!run || !reading) return restUntil === null ? "sit" : Date.now() < restUntil ? "rest" : "cuff";
  if (reading.calibrates && measuring.estimate) return "learned";
  if (!state.reachable) return "offline";
  return Date.now() < Math.max(Date.parse(reading.time) + LEARNING_MS, run.startedAt + FIRST_ESTIMATE_MS)
    ? "learning"
    : "not learned";
}

/** @param {number} ms */
function restFor(ms) {
  measuring.restUntil = Math.max(Date.now() + ms, (measuring.run?.startedAt ?? 0) + LEAST_RECORDED_MS);
  measuring.reading = null;
  changed();
}

function guide() {
  const saved = measuring.reading && el("p", "", `Your cuff reading of ${pressure(measuring.reading)} is saved.`);
  const again = (/** @type {string} */ kind) => button("Take another reading", () => restFor(60_000), kind);
  const left = () => stopwatch(((measuring.restUntil ?? 0) - Date.now()) / 1000);
  // Each stage must be seen, and so must the estimate above it.
  scrollTo(0, 0);
  switch (stage()) {
    case "sit":
      return card(
        "Step 1 of 3: Sit",
        el(
          "p",
          "",
          "The sensors learn from your cuff. Sit with your back supported and your feet flat. Put the cuff on the arm without the pulse sensor.",
        ),
        button("I am sitting", () => restFor(REST_MS), "primary"),
      );
    case "rest":
      return card(
        "Step 2 of 3: Rest",
        live(left, () => el("p", "figure", el("strong", "", left())), { role: "timer", "aria-live": "off" }),
        el("p", "", "Keep still, and do not talk."),
        button("I have already rested", () => restFor(0)),
        cuffConnection(),
      );
    case "cuff":
      return card(
        "Step 3 of 3: Take the cuff reading now",
        el("p", "", "Start the cuff, and keep still until it has finished."),
        measuring.simulated ? button("Use the simulated cuff", takeSimulatedReading) : cuffConnection(),
        readingForm((reading) => putReading(reading)),
      );
    case "learning":
      return card(
        "Keep still a little longer",
        saved,
        el("p", "", "The sensors are learning from it."),
        el("progress", { "aria-label": "Learning" }),
      );
    case "offline":
      return card(
        "Saved on this phone",
        saved,
        el("p", "", "The estimate will come once this phone is online."),
        again(""),
      );
    case "learned":
      return card(
        "The sensors have learned from your cuff",
        saved,
        el("p", "", "Go on wearing them, or stop."),
        again(""),
      );
    default:
      return card(
        "The sensors have not learned from it",
        saved,
        el("p", "", "You may have moved, or a signal was poor. Try again when both say “Good”."),
        again("primary"),
      );
  }
}

async function takeSimulatedReading() {
  const time = new Date(1000 * Math.floor(Date.now() / 1000)).toISOString();
  if (measuring.simulated) await putReading({ ...measuring.simulated.reading, time, flags: [], tz: timeZone() });
}
