// A new cuff reading, or the correction of one.

import { listOwn, tryLater } from "../api.js";
import { linkButton } from "../cards.js";
import { ask, button, el } from "../dom.js";
import { putReading } from "../outbox.js";
import { readingForm } from "../reading-form.js";
import { shownReadings } from "../readings.js";
import { go } from "../routing.js";
import { state } from "../state.js";
import { pressure, when } from "../words.js";

/** @param {string} [moment] The time of the reading to correct, in milliseconds. It has that before it has an id. */
export function readingScreen(moment) {
  if (moment === undefined) {
    const form = readingForm((reading) => putReading(reading).then(() => go("#/today")));
    return [el("h1", "", "Type a reading"), el("div", "card", form)];
  }
  const place = el("div", "card stack", el("p", "", "Loading…"));
  void find(Number(moment)).then((old) => place.replaceChildren(...(old ? correction(old) : notFound())));
  return [el("h1", "", "Correct a reading"), place];
}

/**
 * @param {number} moment
 * @returns {Promise<import("../readings.js").ShownReading | undefined>}
 */
async function find(moment) {
  const known = shownReadings().find((reading) => Date.parse(reading.time) === moment);
  if (known?.item || Number.isNaN(new Date(moment + 1).getTime())) return known;
  const [from, to] = [moment, moment + 1].map((each) => new Date(each).toISOString());
  const stored = await listOwn("cuff-readings", { from, to }).catch(tryLater);
  return stored ? stored[0] : known;
}

/** @param {import("../readings.js").ShownReading} old */
function correction(old) {
  const replace = (/** @type {Reading | null} */ reading) => putReading(reading, old).then(() => go("#/history"));
  const remove = async () => {
    const text = `It was taken ${when(old.time)}. Delete it only if it is a mistake, or not yours.`;
    if (await ask({ title: `Delete ${pressure(old)}?`, text, yes: "Delete it", no: "Keep it" })) await replace(null);
  };
  return [readingForm(replace, old), button("Delete the reading", remove, "danger")];
}

function notFound() {
  const why = state.reachable
    ? "This reading has been changed or deleted."
    : "This reading can be corrected once this phone is online.";
  return [el("p", "", why), linkButton("See your readings", "#/history")];
}
