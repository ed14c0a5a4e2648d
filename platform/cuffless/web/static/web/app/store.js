// What the phone keeps, in IndexedDB, and the locks by which several tabs share it.

import { changed, state } from "./state.js";

/** @typedef {"kept" | "outbox" | "recordings" | "packets"} Table */

// About a quarter of an hour of a patch's packets.
const RESERVE_BYTES = 4 << 20;
const LOW_BYTES = 50e6;
const FULL = "This phone's storage is full. Delete some photos or apps, and try again.";

/** @type {Promise<IDBDatabase> | null} */
let database = null;

function open() {
  const request = indexedDB.open("cuffless", 1);
  request.onupgradeneeded = () => {
    request.result.createObjectStore("kept");
    request.result.createObjectStore("outbox", { keyPath: "key", autoIncrement: true });
    request.result.createObjectStore("recordings", { keyPath: "key" });
    // The key is [the recording's key, the packet's number].
    request.result.createObjectStore("packets");
  };
  request.addEventListener("success", () => {
    const forget = () => (database = null);
    request.result.onclose = forget;
    request.result.onversionchange = () => {
      request.result.close();
      forget();
    };
  });
  return outcome(request);
}

/**
 * @template T
 * @param {IDBRequest<T>} request
 * @returns {Promise<T>}
 */
function outcome(request) {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

/**
 * @template T
 * @param {Table} table
 * @param {(rows: IDBObjectStore) => IDBRequest<T>} query
 */
export async function read(table, query) {
  return outcome(query((await (database ??= open())).transaction(table).objectStore(table)));
}

/**
 * Make several changes, all or none.
 * @param {Table[]} tables
 * @param {(...rows: IDBObjectStore[]) => unknown} change
 * @returns {Promise<void>}
 */
export async function write(tables, change) {
  const transaction = (await (database ??= open())).transaction(tables, "readwrite");
  change(...tables.map((table) => transaction.objectStore(table)));
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve();
    transaction.onabort = () => {
      const full = transaction.error?.name === "QuotaExceededError";
      reject(full ? new Error(FULL) : transaction.error);
      if (full) void giveUpReserve();
    };
  });
}

/**
 * Change a row as it stands now, unless it is gone.
 * @param {IDBObjectStore} rows
 * @param {IDBValidKey} key
 * @param {Partial<Recording> | Partial<Waiting>} changes
 */
export function patch(rows, key, changes) {
  const request = rows.get(key);
  request.onsuccess = () => request.result && rows.put({ ...request.result, ...changes });
}

/**
 * @template {keyof Kept} K
 * @param {K} name
 * @returns {Promise<Kept[K] | null>}
 */
export async function kept(name) {
  return (await read("kept", (rows) => rows.get(name))) ?? null;
}

/** @param {{ [K in keyof Kept]?: Kept[K] | null }} values Null removes one. */
export function keep(values) {
  return write(["kept"], (rows) => {
    for (const [name, value] of Object.entries(values)) {
      if (value === null) rows.delete(name);
      else rows.put(value, name);
    }
  });
}

/**
 * Notice when storage is running out. Browsers may not tell how much is left, so some is held in reserve:
 * when a write fails, giving that up leaves time to warn.
 */
export async function checkStorage() {
  const { quota = Infinity, usage = 0 } = (await navigator.storage?.estimate()) ?? {};
  if (!(await read("kept", (rows) => rows.count("reserve")))) {
    if (state.storageLow && state.recordings.length) return;
    // Random, since the browser would compress anything else.
    const reserve = new Uint8Array(RESERVE_BYTES);
    for (let at = 0; at < RESERVE_BYTES; at += 65536) crypto.getRandomValues(reserve.subarray(at, at + 65536));
    try {
      await keep({ reserve });
    } catch {
      return; // The failed write has raised the warning.
    }
  }
  state.storageLow = quota - usage < LOW_BYTES;
  changed();
}

async function giveUpReserve() {
  state.storageLow = true;
  changed();
  if (await read("kept", (rows) => rows.count("reserve"))) await keep({ reserve: null });
}

// Without HTTPS there are no Web Locks. Nor is there Bluetooth, and every write is safe to repeat.
const heldHere = new Set();

/**
 * Do something while no other tab does the same.
 * @param {string} name
 * @param {() => Promise<void>} work
 */
export async function withLock(name, work) {
  if (navigator.locks) return navigator.locks.request(name, work);
  heldHere.add(name);
  return work().finally(() => heldHere.delete(name));
}

/** @param {string} name */
export async function isLocked(name) {
  if (!navigator.locks) return heldHere.has(name);
  return Boolean((await navigator.locks.query()).held?.some((lock) => lock.name === name));
}

/** A new UUID, without hyphens. */
export function newKey() {
  return toHex(crypto.getRandomValues(new Uint8Array(16)));
}

/** @param {Uint8Array} bytes */
export function toHex(bytes) {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
