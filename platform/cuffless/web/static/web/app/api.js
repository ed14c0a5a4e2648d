// Calls to the public API, with the pairing's token and never a cookie.

import { changed, state } from "./state.js";
import { keep, kept } from "./store.js";

const PATIENCE_MS = 30_000;
const UNREACHABLE = "The clinic cannot be reached. Check that this phone is online, and try again.";

let todayAsked = 0;
let todayShown = 0;

/** A call that failed. Unless `retry` is set, the same call can never succeed. */
export class ApiError extends Error {
  /**
   * @param {string} message
   * @param {number} status 0 if there was no answer.
   * @param {boolean} retry
   */
  constructor(message, status, retry) {
    super(message);
    this.status = status;
    this.retry = retry;
  }
}

/**
 * @param {string} method
 * @param {string} path
 * @param {unknown} [body]
 * @param {string | null} [token]
 * @returns {Promise<any>}
 */
export async function call(method, path, body, token = state.pairing?.token ?? null) {
  let response, answer;
  try {
    response = await fetch(`/api/v1/${path}`, {
      method,
      headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
      body: body === undefined ? null : JSON.stringify(body),
      credentials: "omit",
      cache: "no-store",
      redirect: "error",
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    // What is not JSON is from a proxy or a hotel's login page, and says nothing of what the server has.
    answer = response.status === 204 ? null : await response.json();
  } catch {
    setReachable(false);
    throw new ApiError(UNREACHABLE, 0, true);
  }
  setReachable(response.status < 500);
  if (response.ok) return answer;
  if (response.status === 401 && token) await noteRevoked(token);
  const retry = answer?.retry !== false || response.status === 401;
  throw new ApiError(answer?.detail ?? UNREACHABLE, response.status, retry);
}

/**
 * A call under the paired patient's own path.
 * @param {string} method
 * @param {string} path
 * @param {unknown} [body]
 */
export async function callOwn(method, path, body) {
  if (!state.pairing) throw new ApiError("This phone is no longer paired.", 401, true);
  return call(method, `patients/${state.pairing.patient_id}/${path}`, body);
}

/**
 * Every page of one of the patient's lists.
 * @param {string} path
 * @param {Record<string, string>} query
 */
export async function listOwn(path, query) {
  const results = [];
  for (let search = `?${new URLSearchParams(query)}`; search;) {
    const page = await callOwn("GET", path + search);
    results.push(...page.results);
    search = page.next ? new URL(page.next).search : "";
  }
  return results;
}

/**
 * For `catch` where a failed call is already shown as "offline", and is made again later.
 * @param {unknown} error
 */
export function tryLater(error) {
  if (!(error instanceof ApiError)) throw error;
}

/** Fetch what the Today screen shows, and keep it for when there is no network. */
export async function refreshToday() {
  const [patient, number] = [state.pairing?.patient_id, ++todayAsked];
  const value = await callOwn("GET", "today");
  // An answer that was overtaken could hide a warning.
  if (patient !== state.pairing?.patient_id || number < todayShown) return;
  todayShown = number;
  Object.assign(state, { today: value, todayAt: Date.now() });
  changed();
  await keep({ today: { value, at: state.todayAt } });
}

/** Read into `state` what this tab or another has stored. */
export async function loadKept() {
  const [pairing, revoked, today, period, profiles, cuffUser] = await Promise.all([
    kept("pairing"),
    kept("revoked"),
    kept("today"),
    kept("period"),
    kept("profiles"),
    kept("cuffUser"),
  ]);
  Object.assign(state, { pairing, revoked: Boolean(revoked), period, profiles: profiles ?? [], cuffUser });
  Object.assign(state, { today: today?.value ?? null, todayAt: today?.at ?? 0 });
  changed();
}

/** @param {boolean} reachable */
function setReachable(reachable) {
  if (state.reachable === reachable) return;
  state.reachable = reachable;
  changed();
}

/**
 * The phone may be lost, so it stops showing the patient's data. What is unsent stays.
 * @param {string} token
 */
async function noteRevoked(token) {
  // Another tab may have renewed the token, or paired again.
  if ((await kept("pairing"))?.token === token) await keep({ pairing: null, today: null, period: null, revoked: true });
  await loadKept();
}
