// Readings and packets are stored first and sent from storage, so each reaches the server once, whatever fails.

import { ApiError, call, callOwn, listOwn, loadKept, refreshToday, tryLater } from "./api.js";
import { fetchPeriod } from "./readings.js";
import { changed, notify, state } from "./state.js";
import { isLocked, keep, kept, newKey, patch, read, withLock, write } from "./store.js";
import { pressure, timeZone } from "./words.js";

const BATCH_PACKETS = 1000;
// A cuff sends its memory in one burst, which the server must see whole to tell old readings from new.
const BURST_MS = 2000;
const FIRST_PAUSE_MS = 2000;
const LONGEST_PAUSE_MS = 30_000;
// After these, only a new session can take the rest of a recording.
const SESSION_ENDED = [404, 409, 413];

/** Called with each new reading, when it is typed or when the server has read a cuff's packet. */
export const onReading = /** @type {Set<(reading: Pressure & { time: string }) => void>} */ (new Set());

let sending = Promise.resolve();
let queued = false;
let pauseMs = 0;
let retryTimer = 0;
let burstTimer = 0;

/**
 * Keep a new reading, or replace one by its correction or by null.
 * @param {Reading | null} reading
 * @param {{ id: string | null, item?: WaitingReading }} [replaced]
 */
export async function putReading(reading, replaced) {
  const item = replaced?.item;
  const earlier = item ? [...item.earlier, ...(item.reading ? [item.reading] : [])] : [];
  await write(["outbox"], (rows) => {
    // Under a new key, since the old one may be on its way and is removed when it has arrived.
    if (item) rows.delete(item.key);
    rows.add({ kind: "reading", reading, id: replaced?.id ?? null, earlier });
  });
  await countWaiting();
  if (reading && !replaced) for (const listener of onReading) listener(reading);
  void send();
}

/** @param {Packet} packet */
export async function putCuffPacket(packet) {
  clearTimeout(burstTimer);
  burstTimer = setTimeout(() => {
    burstTimer = 0;
    void send();
  }, BURST_MS);
  await write(["outbox"], (rows) => rows.add({ kind: "cuff", packet, tz: timeZone() }));
  await countWaiting();
}

/**
 * Say whether a user of a shared cuff is this patient.
 * @param {number} user
 * @param {boolean} mine
 */
export async function answerCuffUser(user, mine) {
  if (mine) await keep({ cuffUser: (state.cuffUser = user) });
  await write(["outbox"], (rows) => {
    for (const item of state.waiting) {
      if (item.kind !== "cuff" || !item.question) continue;
      if (mine) patch(rows, item.key, { question: undefined });
      else if (item.question.user === user) rows.delete(item.key);
    }
  });
  await countWaiting();
  void send();
}

/** Offer the server again what it has refused. */
export async function retryRefused() {
  await write(["outbox", "recordings"], (outbox, recordings) => {
    for (const { key } of state.waiting) patch(outbox, key, { refused: undefined });
    for (const { key } of state.recordings) patch(recordings, key, { refused: undefined });
  });
  await send();
}

export async function discardRefused() {
  await write(["outbox", "recordings", "packets"], (outbox, recordings, packets) => {
    for (const { key, refused } of state.waiting) if (refused) outbox.delete(key);
    for (const { key } of state.recordings.filter((each) => each.refused)) {
      recordings.delete(key);
      packets.delete(packetsOf(key));
    }
  });
  await countWaiting();
}

/** Bring `state.waiting` and `state.recordings` up to date. */
export async function countWaiting() {
  /** @type {Recording[]} */
  const recordings = await read("recordings", (rows) => rows.getAll());
  const spans = await Promise.all(recordings.map(({ key }) => waitingSeconds(key)));
  state.waiting = await read("outbox", (rows) => rows.getAll());
  state.recordings = recordings.map((each, at) => ({ ...each, waitingS: spans[at] }));
  changed();
}

/** Whether a failed attempt is being waited out. */
export function isPausing() {
  return retryTimer !== 0;
}

/** Send what is waiting. If that fails, it is tried again after a growing pause. */
export function send() {
  if (queued) return sending;
  queued = true;
  const start = () => {
    queued = false;
    return withLock("sending", sendAll);
  };
  return (sending = sending.then(start, start));
}

async function sendAll() {
  clearTimeout(retryTimer);
  retryTimer = 0;
  try {
    // Another tab may have paired the phone for someone else.
    if ((await kept("pairing"))?.token !== state.pairing?.token) await loadKept();
    await endOrphans();
    if (!state.pairing) return;
    // A reading may be dangerous, so readings go before any backlog of packets.
    do await sendReadings();
    while (await sendNextBatches());
    pauseMs = 0;
  } catch (error) {
    pauseMs = Math.min(2 * pauseMs || FIRST_PAUSE_MS, LONGEST_PAUSE_MS);
    retryTimer = setTimeout(send, pauseMs * (0.75 + Math.random() / 2));
    tryLater(error);
  } finally {
    await countWaiting();
  }
}

/** A recording whose tab was closed or reloaded is over, and nobody else will say so. */
async function endOrphans() {
  for (const { key } of await read("recordings", (rows) => rows.getAll())) {
    if ((await isLocked(key)) || (await read("recordings", (rows) => rows.get(key)))?.stopped !== false) continue;
    await write(["recordings"], (rows) => patch(rows, key, { stopped: true }));
    notify(
      "The recording ended when the app was closed. Nothing is lost. Connect again, or take the sensors off.",
      "warn",
    );
  }
}

async function sendReadings() {
  /** @type {Waiting[]} */
  const items = (await read("outbox", (rows) => rows.getAll())).filter((item) => !item.refused && !item.question);
  const typed = items.filter((item) => item.kind === "reading");
  const heard = burstTimer ? [] : items.filter((item) => item.kind === "cuff");
  if (!typed.length && !heard.length) return;
  for (const item of typed) await orSetAside([item], () => sendReading(item));
  for (const tz of new Set(heard.map((item) => item.tz))) {
    const together = heard.filter((item) => item.tz === tz);
    await orSetAside(together, () => sendCuffPackets(together, tz));
  }
  // They stay until the server's word on them is here, so the phone's own warning never ends before that begins.
  await Promise.all([refreshToday(), fetchPeriod()]);
  await write(["outbox"], (rows) => {
    for (const item of [...typed, ...heard]) {
      if (item.refused || ("question" in item && item.question)) patch(rows, item.key, item);
      else rows.delete(item.key);
    }
  });
  await countWaiting();
}

/**
 * What the server refuses for good stays on the phone with the reason, and holds nothing else up.
 * @param {Waiting[]} items
 * @param {() => Promise<void>} attempt
 */
async function orSetAside(items, attempt) {
  try {
    await attempt();
  } catch (error) {
    if (!(error instanceof ApiError) || error.retry) throw error;
    for (const item of items) item.refused = error.message;
  }
}

/** @param {WaitingReading} item */
async function sendReading({ reading, id, earlier }) {
  for (const { time, sbp, dbp } of id ? [] : earlier) {
    /** @type {StoredReading[]} */
    const then = await listOwn("cuff-readings", { from: time, to: new Date(Date.parse(time) + 1000).toISOString() });
    id ??= then.find((each) => each.sbp === sbp && each.dbp === dbp)?.id ?? null;
  }
  if (id) await call(reading ? "PATCH" : "DELETE", `cuff-readings/${id}`, reading ?? undefined);
  else if (reading) await callOwn("POST", "cuff-readings", reading);
}

/**
 * @param {WaitingCuffPacket[]} items
 * @param {string} tz
 */
async function sendCuffPackets(items, tz) {
  const body = { packets: items.map((item) => item.packet), tz, cuff_user: (await kept("cuffUser")) ?? undefined };
  const { results } = await callOwn("POST", "cuff-packets", body);
  for (const result of results) {
    if (result.outcome === "needs_cuff_user") {
      items[result.packet].question = { user: result.cuff_user, sbp: result.sbp, dbp: result.dbp };
    } else if (result.outcome === "created" || result.outcome === "duplicate") {
      for (const listener of onReading) listener(result);
    } else if (result.outcome === "other_user") {
      notify(
        `The cuff took ${pressure(result)} as user ${result.cuff_user}, so it was not saved. If it is yours, type it.`,
        "warn",
      );
    } else if (result.outcome === "unusable") {
      notify(`A reading from the cuff was not saved. ${result.reason} If you have just measured, type it.`, "warn");
    }
  }
}

/** Send one batch of each recording, and say whether any has more. */
async function sendNextBatches() {
  let more = false;
  for (const recording of await read("recordings", (rows) => rows.getAll())) {
    if (recording.refused) continue;
    try {
      more = (await sendBatch(recording)) || more;
    } catch (error) {
      if (!(error instanceof ApiError) || error.retry) throw error;
      const anew = SESSION_ENDED.includes(error.status) && {
        sessionKey: newKey(),
        sessionId: null,
        batches: 0,
        sealed: null,
      };
      await write(["recordings"], (rows) => patch(rows, recording.key, { refused: error.message, ...anew }));
    }
  }
  if (more) await countWaiting();
  return more;
}

/**
 * Send a recording's next batch, or close it after its last, and say whether it has more.
 * @param {Recording} recording
 */
async function sendBatch(recording) {
  const { key, batches, sealed, stopped } = recording;
  /** @type {(Packet & { number: number })[]} */
  const rows = await read("packets", (all) => all.getAll(packetsOf(key, sealed ?? Infinity), BATCH_PACKETS));
  if (!rows.length) {
    if (stopped) await close(recording);
    return false;
  }
  const sessionId = recording.sessionId ?? (await openSession(recording));
  const last = rows[rows.length - 1].number;
  await write(["recordings"], (all) => patch(all, key, { sessionId, sealed: last }));
  const packets = rows.map(({ characteristic, time, data }) => ({ characteristic, time, data }));
  await call("PUT", `sessions/${sessionId}/batches/${batches}`, { packets });
  await write(["recordings", "packets"], (all, sent) => {
    patch(all, key, { batches: batches + 1, sealed: null });
    sent.delete(packetsOf(key, last));
  });
  return stopped || sealed !== null || rows.length === BATCH_PACKETS;
}

/** @param {Recording} recording */
async function openSession({ device, sessionKey, tz }) {
  const registered = await callOwn("POST", "devices", device);
  return /** @type {string} */ (
    (await callOwn("POST", "live-sessions", { device: registered.id, key: sessionKey, tz })).id
  );
}

/** @param {Recording} recording */
async function close({ key, sessionId, batches }) {
  if (sessionId) await call("POST", `sessions/${sessionId}/close`, { batches });
  await write(["recordings"], (rows) => rows.delete(key));
}

/** @param {string} key */
async function waitingSeconds(key) {
  /** @param {IDBCursorDirection} from */
  const end = async (from) => (await read("packets", (rows) => rows.openCursor(packetsOf(key), from)))?.value.time;
  const [first, last] = [await end("next"), await end("prev")];
  return first && last ? Math.max(last - first, 1) : 0;
}

/** @param {string} key */
function packetsOf(key, last = Infinity) {
  return IDBKeyRange.bound([key, 0], [key, last]);
}
