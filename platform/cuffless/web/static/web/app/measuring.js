// A measurement in progress: the connected sensors and cuff, the recording, and what the server makes of it.

import { call, listOwn, refreshToday, tryLater } from "./api.js";
import { connect } from "./bluetooth.js";
import { isPausing, onReading, putCuffPacket, send } from "./outbox.js";
import { connectSimulated } from "./simulated.js";
import { changed, listeners, messageOf, notify, report, state } from "./state.js";
import { checkStorage, newKey, patch, withLock, write } from "./store.js";
import { timeZone } from "./words.js";

const SIGNALS = ["ecg", "ppg"];
const TICK_MS = 2000;
const TICKS_PER_STORAGE_CHECK = 30;
// One window of 30 s is too noisy to be shown alone.
const ESTIMATE_OVER_MS = 150_000;
const ESTIMATE_EVERY_MS = 5000;
const GIVE_UP_MS = 10 * 60_000;
const MOST_UNSTORED = 2000;

/**
 * @typedef {object} Run
 * @property {string} key
 * @property {number} startedAt
 * @property {number} heardAt
 * @property {number} count How many packets have come.
 * @property {(Packet & { number: number })[]} unstored
 * @property {Promise<void> | null} storing
 * @property {() => void} release Lets go of the lock by which other tabs know that it is running.
 */

export const measuring = {
  sensors: /** @type {Sensor[]} */ ([]),
  simulated: /** @type {Awaited<ReturnType<connectSimulated>> | null} */ (null),
  cuff: /** @type {Sensor | null} */ (null),
  run: /** @type {Run | null} */ (null),
  preview: /** @type {Preview | null} */ (null),
  estimate: /** @type {(Interval & { calibrated: boolean }) | null} */ (null),
  /** When the patient's rest ends, once it has begun. */
  restUntil: /** @type {number | null} */ (null),
  /** The newest cuff reading of this measurement, and whether the sensors have learned from it. */
  reading: /** @type {(Pressure & { time: string, calibrates: boolean }) | null} */ (null),
};

let ticker = 0;
let ticks = 0;
let polling = false;
let estimatedAt = 0;
let usedAt = 0;
/** @type {string | undefined} */
let usedFor;
/** @type {Promise<WakeLockSentinel | null> | null} */
let wakeLock = null;

/** Which of the ECG and the pulse no connected sensor gives. */
export function missingSignals() {
  return SIGNALS.filter((signal) => !measuring.sensors.some((sensor) => sensor.gives.includes(signal)));
}

/** Let the patient pick a sensor. Recording starts once there are both signals. */
export async function addSensor() {
  const missing = missingSignals();
  const useful = state.profiles.filter((profile) => profile.gives.every((signal) => missing.includes(signal)));
  await add(await connect(useful, hear));
}

export async function addSimulatedSensor() {
  await add((measuring.simulated = await connectSimulated(hear)));
}

export async function addCuff() {
  const cuffs = state.profiles.filter((profile) => profile.gives.includes("cuff"));
  const cuff = await connect(cuffs, (packet) => {
    usedAt = Date.now();
    putCuffPacket(packet).catch(report);
  });
  if (measuring.cuff) return cuff?.close();
  measuring.cuff = cuff;
  inUse();
}

export async function removeCuff() {
  const { cuff } = measuring;
  measuring.cuff = null;
  if (!measuring.run) measuring.reading = null;
  inUse();
  await cuff?.close();
}

/** Stop every sensor, store what is left, and have it sent. */
export async function stop() {
  const { sensors, cuff, run } = measuring;
  Object.assign(measuring, { sensors: [], simulated: null, cuff: null, run: null });
  Object.assign(measuring, { preview: null, estimate: null, restUntil: null, reading: null });
  inUse();
  await Promise.all([...sensors, cuff].map((sensor) => sensor?.close()));
  if (!run) return;
  try {
    await run.storing?.catch(() => null);
    await store(run);
    await write(["recordings"], (rows) => patch(rows, run.key, { stopped: true }));
  } finally {
    run.release();
    void send();
  }
}

/** @param {Sensor | null} sensor */
async function add(sensor) {
  if (!sensor) return;
  // Another may have connected meanwhile.
  if (!sensor.gives.every((signal) => missingSignals().includes(signal))) return sensor.close();
  measuring.sensors.push(sensor);
  try {
    if (!missingSignals().length) await begin();
  } catch (error) {
    await stop();
    throw error;
  }
  inUse();
}

async function begin() {
  // A calibration belongs to the sensors together, in whichever order they were connected.
  const devices = measuring.sensors.map((sensor) => sensor.device).sort((a, b) => (a.kind < b.kind ? -1 : 1));
  const joined = (/** @type {keyof Device} */ part) => devices.map((each) => each[part]).join("+");
  const device = { ...devices[0], kind: joined("kind"), serial: joined("serial").slice(0, 128) };
  const key = newKey();
  /** @type {() => void} */
  const release = await new Promise((held) => void withLock(key, () => new Promise((done) => held(done))));
  const now = Date.now();
  measuring.reading = null;
  measuring.run = { key, startedAt: now, heardAt: now, count: 0, unstored: [], storing: null, release };
  /** @type {Recording} */
  const recording = {
    key,
    device,
    tz: timeZone(),
    sessionKey: key,
    sessionId: null,
    batches: 0,
    sealed: null,
    stopped: false,
  };
  await write(["recordings"], (rows) => rows.add(recording));
  ticks = 0;
}

/** @param {Packet} packet */
function hear(packet) {
  const { run } = measuring;
  if (!run) return;
  run.heardAt = Date.now();
  run.unstored.push({ ...packet, number: run.count++ });
  if (run.storing) return;
  // What cannot be stored stays in memory, and is tried again with the next packet.
  store(run).catch((error) => {
    if (run.unstored.length > MOST_UNSTORED) void giveUp(messageOf(error));
  });
}

/** @param {Run} run */
async function store(run) {
  try {
    while (run.unstored.length) {
      const rows = [...run.unstored];
      await (run.storing = write(["packets"], (packets) =>
        rows.forEach((row) => packets.put(row, [run.key, row.number])),
      ));
      run.unstored = run.unstored.filter((row) => row.number > rows[rows.length - 1].number);
    }
  } finally {
    run.storing = null;
  }
}

/** @param {string} reason */
async function giveUp(reason) {
  await stop().catch(() => null);
  notify(`The recording has stopped. ${reason}`, "warn");
}

function isConnected() {
  return Boolean(measuring.sensors.length || measuring.cuff);
}

/** Keep the clock running and the screen awake for as long as anything is connected. */
function inUse() {
  usedAt = Date.now();
  usedFor = state.pairing?.patient_id;
  clearInterval(ticker);
  if (isConnected()) ticker = setInterval(tick, TICK_MS);
  keepAwake();
  changed();
}

function keepAwake() {
  void wakeLock?.then((held) => held?.release());
  // The phone may refuse, as when it saves battery. The Measure screen says to keep the app open.
  wakeLock = isConnected() && !document.hidden ? navigator.wakeLock?.request("screen").catch(() => null) : null;
}

async function tick() {
  const { run } = measuring;
  if (!run) return Date.now() - usedAt > GIVE_UP_MS && stop();
  if (Date.now() - run.heardAt > GIVE_UP_MS) return giveUp("Nothing came from the sensors for ten minutes.");
  const refused = state.recordings.find(({ key }) => key === run.key)?.refused;
  if (refused) return giveUp(refused);
  changed();
  if (polling) return;
  polling = true;
  try {
    if (ticks++ % TICKS_PER_STORAGE_CHECK === 0) await checkStorage();
    if (!isPausing()) await send();
    const sessionId = state.recordings.find(({ key }) => key === run.key)?.sessionId;
    if (sessionId && state.reachable && !document.hidden) await poll(run, sessionId).catch(tryLater);
  } finally {
    polling = false;
  }
}

/**
 * @param {Run} run
 * @param {string} sessionId
 */
async function poll(run, sessionId) {
  const preview = await call("GET", `sessions/${sessionId}/preview`);
  if (run !== measuring.run) return;
  measuring.preview = preview;
  changed();
  const { reading } = measuring;
  const awaited = reading && !(reading.calibrates && measuring.estimate);
  if (!awaited && Date.now() - estimatedAt < ESTIMATE_EVERY_MS) return;
  estimatedAt = Date.now();

  if (reading && !reading.calibrates) {
    /** @type {StoredReading[]} */
    const since = await listOwn("cuff-readings", { from: reading.time });
    reading.calibrates = since.some((each) => each.calibrates);
  }
  /** @type {Estimate[]} */
  const windows = await listOwn("blood-pressure", { from: new Date(Date.now() - ESTIMATE_OVER_MS).toISOString() });
  const estimate = meanOf(windows.filter((each) => each.session_id === sessionId && each.sbp !== null));
  // The standing that goes with it comes from there.
  if (estimate && (awaited || !measuring.estimate)) await refreshToday();
  if (run === measuring.run) measuring.estimate = estimate;
  changed();
}

/** @param {Estimate[]} windows */
function meanOf(windows) {
  const calibrated = windows.filter((each) => each.status !== "calibration_free");
  const used = calibrated.length ? calibrated : windows;
  if (!used.length) return null;
  const mean = (/** @type {keyof Interval} */ name) => used.reduce((sum, each) => sum + each[name], 0) / used.length;
  const [sbp, sbp_low, sbp_high] = [mean("sbp"), mean("sbp_low"), mean("sbp_high")];
  const [dbp, dbp_low, dbp_high] = [mean("dbp"), mean("dbp_low"), mean("dbp_high")];
  return { sbp, sbp_low, sbp_high, dbp, dbp_low, dbp_high, calibrated: calibrated.length > 0 };
}

onReading.add(({ sbp, dbp, time }) => {
  // A cuff also sends what it remembers from other days.
  const since = measuring.run?.startedAt ?? Date.now() - GIVE_UP_MS;
  if (!isConnected() || Date.parse(time) < since - 1000) return;
  if (measuring.reading && Date.parse(time) <= Date.parse(measuring.reading.time)) return;
  measuring.reading = { sbp, dbp, time, calibrates: false };
  changed();
});
listeners.add(() => {
  const ended = state.pairing?.patient_id !== usedFor || state.today?.consent.state === "withdrawn";
  if (ended && isConnected()) void stop();
});
document.addEventListener("visibilitychange", keepAwake);
// The page may be gone before this ends, but the stop commands are on their way by then.
addEventListener("pagehide", () => measuring.sensors.forEach((sensor) => void sensor.close()));
addEventListener("beforeunload", (event) => measuring.run && event.preventDefault());
