// The patient's cuff readings as they will be once the outbox is sent.

import { listOwn } from "./api.js";
import { changed, state } from "./state.js";
import { keep } from "./store.js";

/** @typedef {Reading & { id: string | null, item?: WaitingReading }} ShownReading */

const DAY_MS = 86_400_000;
let fetches = 0;

/** Fetch the last days' readings and estimates, and keep them for when there is no network. */
export async function fetchPeriod(days = state.period?.days ?? 7) {
  const [until, patient, number] = [Date.now(), state.pairing?.patient_id, ++fetches];
  const from = new Date(until - days * DAY_MS).toISOString();
  const [readings, means] = await Promise.all([
    listOwn("cuff-readings", { from, limit: "1000" }),
    listOwn("blood-pressure", { from, resolution: days > 7 ? "day" : "hour" }),
  ]);
  if (patient !== state.pairing?.patient_id || number !== fetches) return;
  const estimates = means.filter((each) => each.sbp !== null && each.status !== "calibration_free");
  state.period = { days, until, readings, estimates };
  changed();
  await keep({ period: state.period });
}

/** The newest first. */
export function shownReadings() {
  const items = state.waiting.filter((item) => item.kind === "reading");
  /** @type {ShownReading[]} */
  const waiting = items.flatMap((item) => (item.reading ? [{ ...item.reading, id: item.id, item }] : []));
  /** @type {ShownReading[]} */
  const stored = (state.period?.readings ?? []).filter((reading) => !items.some((item) => replaces(item, reading)));
  return [...waiting, ...stored].sort((a, b) => Date.parse(b.time) - Date.parse(a.time));
}

/**
 * @param {WaitingReading} item
 * @param {StoredReading} stored
 */
function replaces({ id, reading, earlier }, stored) {
  const same = (/** @type {Reading | null} */ it) =>
    it?.sbp === stored.sbp && it.dbp === stored.dbp && Date.parse(it.time) === Date.parse(stored.time);
  return id === stored.id || [reading, ...earlier].some(same);
}

/** The newest reading, if the server does not have it yet. */
export function newestUnsent() {
  const newest = shownReadings().find((reading) => reading.item);
  const known = state.today?.reading;
  return newest && (!known || known.id === newest.id || Date.parse(newest.time) >= Date.parse(known.time))
    ? newest
    : null;
}

/** The most pressing step. The server cannot warn of a reading that it does not have, so the phone does. */
export function nextStep() {
  const [unsent, limits] = [newestUnsent(), state.today?.limits];
  if (unsent && limits && Date.now() - Date.parse(unsent.time) < DAY_MS) {
    const high = unsent.sbp >= limits.severe.sbp || unsent.dbp >= limits.severe.dbp;
    if (high || unsent.sbp < limits.low.sbp || unsent.dbp < limits.low.dbp) {
      const action = `Rest for five minutes and measure again. If it stays so ${high ? "high" : "low"}, or you feel unwell, get medical help.`;
      return {
        kind: "cuff",
        action,
        reason: `This reading is ${high ? "very high" : "low"}, and your clinic does not have it yet.`,
        urgent: true,
      };
    }
  }
  if (unsent && state.today?.steps[0].kind === "cuff") {
    return {
      kind: "none",
      action: "Go online when you can.",
      reason: "Your reading will then be sent, and the next step shown.",
      urgent: false,
    };
  }
  return state.today?.steps[0] ?? null;
}
