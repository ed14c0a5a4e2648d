// Pairing this phone with one patient, keeping its token fresh, and unpairing it.

import { call, loadKept, refreshToday, tryLater } from "./api.js";
import { ask } from "./dom.js";
import { countWaiting, send } from "./outbox.js";
import { fetchPeriod } from "./readings.js";
import { renewReminders, stopReminders } from "./reminders.js";
import { state } from "./state.js";
import { keep, kept, newKey, withLock, write } from "./store.js";

const RENEW_WITHIN_MS = 180 * 86_400_000;
/** @type {string | undefined} */
let upkeptFor;

/**
 * The code in a pairing link, or the text itself.
 * @param {string} text
 */
export function codeIn(text) {
  return /#code=([\w-]+)/.exec(text)?.[1] ?? text.trim();
}

/**
 * Redeem a code, and say whether the phone is now paired by it.
 * @param {string} code
 */
export async function pair(code) {
  // With the same key, a code whose answer was lost can be redeemed again.
  const key = (await kept("pairingKey")) ?? newKey();
  await keep({ pairingKey: key });
  /** @type {Pairing} */
  const pairing = await call("POST", "auth/pair", { code, key, name: phoneName() }, null);
  const someoneElse = (await kept("owner")) !== pairing.patient_id;
  if (someoneElse && (await hasUnsent()) && !(await agreesToLoseOthersData())) {
    await call("DELETE", "auth/token", undefined, pairing.token).catch(tryLater);
    return false;
  }
  const replaced = state.pairing;
  await withLock("sending", async () => {
    if (someoneElse) await wipe();
    await keep({ pairing, owner: pairing.patient_id, pairingKey: null, revoked: null });
    await loadKept();
  });
  if (replaced) await call("DELETE", "auth/token", undefined, replaced.token).catch(tryLater);
  // Otherwise the browser may clear the phone's storage when it is short of room.
  void navigator.storage?.persist();
  await refresh();
  return true;
}

/** End the pairing, and leave nothing of the patient on the phone. */
export async function unpair() {
  await withLock("sending", async () => {
    await call("DELETE", "auth/token");
    await wipe();
    await loadKept();
  });
}

export async function hasUnsent() {
  await countWaiting();
  return state.waiting.length > 0 || state.recordings.some((each) => each.waitingS > 0);
}

/** Catch up with the server, as far as the network allows. */
export async function refresh() {
  void send();
  if (state.pairing) await catchUp().catch(tryLater);
}

async function catchUp() {
  const lastReading = JSON.stringify(state.today?.reading);
  await Promise.all([refreshToday(), upkeptFor !== state.pairing?.token && upkeep()]);
  // So that the newest readings can be seen and corrected without a network.
  if (!state.period || lastReading !== JSON.stringify(state.today?.reading)) await fetchPeriod();
}

/** What is needed only once each time that the app is opened or paired. */
async function upkeep() {
  const { results: profiles } = await call("GET", "sensor-profiles", undefined, null);
  await keep({ profiles });
  state.profiles = profiles;
  await renewToken();
  upkeptFor = state.pairing?.token;
  await renewReminders();
}

function renewToken() {
  return withLock("sending", async () => {
    const pairing = await kept("pairing");
    if (!pairing || Date.parse(pairing.expires_at) - Date.now() > RENEW_WITHIN_MS) return;
    await keep({ pairing: { ...pairing, ...(await call("POST", "auth/token/rotate", undefined, pairing.token)) } });
    await loadKept();
  });
}

async function wipe() {
  await stopReminders();
  await write(["kept", "outbox", "recordings", "packets"], (...tables) => tables.forEach((rows) => rows.clear()));
  await countWaiting();
}

function agreesToLoseOthersData() {
  return ask({
    title: "This code is for another person",
    text: "This phone still holds unsent measurements of the person it was paired for. They can go only to that person's record.",
    yes: "Delete them and pair",
    no: "Keep them",
  });
}

/** For the list of paired phones. */
function phoneName() {
  const system = /iPhone|iPad|Android|Windows|Mac|CrOS|Linux/g;
  const found = navigator.userAgent.match(system) ?? [];
  const name = found.find((each) => each !== "Linux")?.replace("CrOS", "Chromebook") ?? found[0];
  return name ? `App on ${name}` : "App";
}
